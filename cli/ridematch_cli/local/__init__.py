"""A whole cluster on this machine: Redis, matchers and gateways under a supervisor."""

from ridematch_cli.local.cluster import LocalCluster
from ridematch_cli.local.embedded_redis import redis_binary
from ridematch_cli.local.running import RunningCluster

__all__ = ["LocalCluster", "RunningCluster", "redis_binary"]

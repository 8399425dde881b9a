"""Runs a whole cluster on this machine: Redis, matchers and gateways under a supervisor."""

from ridematch_cli.local.local_cluster import LocalCluster
from ridematch_cli.local.redis_program import redis_binary
from ridematch_cli.local.running_cluster import RunningCluster

__all__ = ["LocalCluster", "RunningCluster", "redis_binary"]

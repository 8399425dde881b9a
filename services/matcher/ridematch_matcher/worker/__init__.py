"""The process that serves one shard of a cluster."""

from ridematch_matcher.worker.process import run_matcher

__all__ = ["run_matcher"]

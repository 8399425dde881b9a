"""The service that callers talk to: one service layer behind HTTP routes and RQ jobs."""

from ridematch_gateway.process import run_gateway

__all__ = ["run_gateway"]

"""The service that callers talk to: one service layer behind an HTTP door and an RQ door."""

from ridematch_gateway.process import run_gateway

__all__ = ["run_gateway"]

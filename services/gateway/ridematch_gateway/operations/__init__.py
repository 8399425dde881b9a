"""The service layer: all that a route or a job can do, apart from how it was asked."""

from ridematch_gateway.operations.service import Service

__all__ = ["Service"]

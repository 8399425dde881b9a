"""All that a route or a job can do, apart from how it was asked. `table` lists it."""

from ridematch_gateway.operations.service import Service

__all__ = ["Service"]

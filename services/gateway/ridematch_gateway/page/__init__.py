"""The map page and the routes that only it needs. They are no part of the public API."""

from ridematch_gateway.page.routes import router

__all__ = ["router"]

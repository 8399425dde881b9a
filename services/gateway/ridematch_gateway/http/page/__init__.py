"""The map page and the routes that only it needs. They are no part of the public API."""

from ridematch_gateway.http.page.routes import router

__all__ = ["router"]

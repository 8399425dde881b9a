"""The searches of standard-covoiturage, through which French carpool operators share trips."""

from ridematch_gateway.http.covoiturage.routes import router

__all__ = ["router"]

"""The searches of standard-covoiturage, through which French carpool operators share trips."""

from ridematch_gateway.covoiturage.routes import router

__all__ = ["router"]

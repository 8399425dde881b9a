"""The searches of the French standard-covoiturage."""

from fastapi import APIRouter

router = APIRouter(prefix="/covoiturage")

__all__ = ["router"]

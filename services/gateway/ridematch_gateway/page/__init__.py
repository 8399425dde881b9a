"""The map page and the routes that only it needs."""

from fastapi import APIRouter

router = APIRouter()

__all__ = ["router"]

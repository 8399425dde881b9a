"""The routes that find or erase what is stored about one user."""

from fastapi import APIRouter

from ridematch_gateway.http.access import ServiceDep
from ridematch_gateway.http.inputs import PathId
from ridematch_gateway.http.problems import documented
from ridematch_gateway.operations.responses import ErasedUser, StoredUser

router = APIRouter(prefix="/v1/users", tags=["users"])


@router.get("/{user}", responses=documented(413))
async def get_user(service: ServiceDep, user: PathId) -> StoredUser:
    """A user's offers, standing requests, bookings and events. For a stranger all are empty."""
    return await service.users.find(user)


@router.delete("/{user}")
async def erase_user(service: ServiceDep, user: PathId) -> ErasedUser:
    """Erase all of that. The bookings that this cancels have their events."""
    return await service.users.erase(user)

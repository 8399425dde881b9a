"""The operations on a standing request."""

from ridematch.booking.planner import refuse_if_over
from ridematch.model.errors import InvalidInputError
from ridematch.model.fields import Id
from ridematch.model.inputs import Request
from ridematch.model.records import RequestRecord
from ridematch.model.results import RemovedRequest
from ridematch.operations.transaction import Transaction


def add_request(tx: Transaction, request: Request) -> Request:
    """Store a standing request. Each later offer that fits it causes one event."""
    if request.id is None:
        raise InvalidInputError("is required to store a request", field="id")
    tx.read(RequestRecord, [request.id])
    packed = tx.planner.packer.request(request)
    record = tx.planner.with_expiry(RequestRecord(request=request), packed)
    refuse_if_over(record, tx.now, "arrive_by" if request.arrive_by else "departure")
    tx.put(record, "edit")
    return request


def get_request(tx: Transaction, id: Id) -> Request:
    """A standing request."""
    return tx.get(RequestRecord, id).request


def remove_request(tx: Transaction, id: Id) -> RemovedRequest:
    """Remove a standing request."""
    tx.remove(RequestRecord, id, "removal")
    return RemovedRequest(id=id)

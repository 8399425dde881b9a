"""Storing encoded records in Redis as a gateway would, but past its rules."""

from ridematch.store.records.commits import Commits, Write
from ridematch.store.records.trip_store import TripStore


class RawRecords(TripStore):
    def __init__(self, client, max_changes):
        super().__init__(client)
        self.commit = Commits(client, max_changes).commit

    async def put(self, kind, encoded):
        """`encoded` has the bytes for each id, or None to remove it."""
        stored = await self.read(kind, [*encoded])
        steps = zip(encoded, stored, encoded.values(), strict=True)
        assert await self.commit([Write(kind.name, *step) for step in steps])

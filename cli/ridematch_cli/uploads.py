"""Storing many trips through a gateway: all are checked before the first is stored."""

import gc
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, NamedTuple

import msgpack

from ridematch.model.errors import ConflictError, InvalidInputError, RidematchError, TooLargeError
from ridematch_cli.client import GatewayClient
from ridematch_cli.console import Stages
from ridematch_cli.files.bad_rows import BadRows

# Well within a gateway's limits, and small enough not to hold up its other callers.
_BATCH_ITEMS = 1_000
_BATCH_BYTES = 2**20
_OFFERS = "/v1/offers"


class Item(NamedTuple):
    """One JSON object for the batch route `path`, and where it stands in its file."""

    path: str
    where: str
    body: bytes


class _Passed(NamedTuple):
    """Items that passed their check. If they are `prepared`, no gateway need read them again."""

    items: list[Item]
    prepared: str | None


def upload(
    client: GatewayClient, items: Iterable[Item], bad: BadRows, stages: Stages
) -> Counter[str]:
    """Check and store items. Counts the `offers`, `requests`, `expired` and `unplaced`."""
    with tempfile.TemporaryFile() as spool:
        total = 0
        for batch in _read_ahead(_batches(items)):
            for passed in _check(client, batch, bad):
                spool.write(msgpack.packb(passed))
                total += len(passed.items)
            gc.collect()  # httpx leaves each call's bodies in a cycle.
            stages("Checking", total)
        spool.seek(0)
        return _store(client, spool, total, stages)


def _batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    batch: list[Item] = []
    size = 0
    for item in items:
        is_full = len(batch) == _BATCH_ITEMS or size + len(item.body) > _BATCH_BYTES
        if batch and (is_full or item.path != batch[0].path):
            yield batch
            batch, size = [], 0
        batch.append(item)
        size += len(item.body)
    if batch:
        yield batch


def _read_ahead(batches: Iterator[list[Item]]) -> Iterator[list[Item]]:
    """Read the next batch while the gateway checks this one."""
    with ThreadPoolExecutor(1) as reader:
        batch = next(batches, None)
        while batch:
            following = reader.submit(next, batches, None)
            yield batch
            batch = following.result()


def _check(client: GatewayClient, batch: list[Item], bad: BadRows) -> Iterator[_Passed]:
    """Check a batch, and give the items that would be stored. One that is too large is halved."""
    path = batch[0].path.replace("/v1/", "/v1/checks/")
    options = {"prepare": True} if batch[0].path == _OFFERS else {}
    try:
        answer = _post(client, path, batch, **options)
    except InvalidInputError as error:
        if not isinstance(error, TooLargeError) and error.code != "invalid_json":
            raise
        if len(batch) == 1:
            bad.add(batch[0].where, error)
        else:
            yield from _check(client, batch[: len(batch) // 2], bad)
            yield from _check(client, batch[len(batch) // 2 :], bad)
        return
    causes = {fault["index"]: fault["detail"] for fault in answer["refused"]}
    for index, cause in sorted(causes.items()):
        bad.add(batch[index].where, cause)
    if passed := [item for index, item in enumerate(batch) if index not in causes]:
        yield _Passed(passed, answer.get("prepared"))


def _store(client: GatewayClient, spool: IO[bytes], total: int, stages: Stages) -> Counter[str]:
    counts: Counter[str] = Counter()
    done = 0
    for items, prepared in msgpack.Unpacker(spool):
        batch = [*map(Item._make, items)]
        try:
            answer = _send(client, batch, prepared)
        except RidematchError as error:
            cause = (
                f"{error} ({done:,} of {total:,} were stored, those before {batch[0].where};"
                " loading the file again is safe)"
            )
            raise type(error)(cause, code=error.code) from None
        counts[batch[0].path.rpartition("/")[2]] += answer["stored"]
        counts.update({name: len(answer.get(name, ())) for name in ("expired", "unplaced")})
        done += len(batch)
        gc.collect()
        stages("Storing", done, total)
    return counts


def _send(client: GatewayClient, batch: list[Item], prepared: str | None) -> Any:
    if prepared is not None:
        with suppress(ConflictError, TooLargeError):
            return client.call("POST", "/v1/prepared/offers", json={"prepared": prepared})
    return _post(client, batch[0].path, batch)


def _post(client: GatewayClient, path: str, batch: list[Item], **options: bool) -> Any:
    return client.call(
        "POST",
        path,
        params=options,
        content=b"[%b]" % b",".join(item.body for item in batch),
        headers={"Content-Type": "application/json"},
    )

"""Publishes, loads and prunes maps, in the same way for a folder and for a URL."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ridematch.maps.storage.contents import (
    DamageError,
    FormatError,
    PublishedMap,
    is_version,
    name_version,
    write_contents,
)
from ridematch.maps.storage.folder import POINTER, Folder
from ridematch.maps.storage.remote import Remote
from ridematch.model.errors import InvalidInputError, MapError, RidematchError


class StorageError(MapError):
    """The storage could not be reached or written. Trying again later may work."""


def publish(
    storage: str | Path, arrays: Mapping[str, NDArray[Any]], details: Mapping[str, Any]
) -> str:
    """Store a new version, make it the current one, and return its name.

    `details` go into the manifest, beside its own `format`, `published_at` and `arrays`.
    """
    with _using(storage, "write to") as store, store.draft() as draft:
        write_contents(draft, arrays, details)
        version = name_version(draft, store.versions())
        store.add(draft, version)
        store.write_pointer(version)
    return version


def load(storage: str | Path, version: str | None = None) -> PublishedMap:
    """Verify a version, by default the current one, and map its arrays into memory."""
    with _using(storage, "read") as store:
        if version is not None:
            return _load(store, version)
        while (current := _current(store)) is not None:
            try:
                return _load(store, current)
            except MapError:
                if _current(store) == current:  # Else it was replaced and pruned meanwhile.
                    raise
        raise MapError(f"no map is published in {store}; `ridematch preprocess` publishes one")


def current_version(storage: str | Path) -> str | None:
    """Name the current version, or give None if there is none. It is cheap to poll."""
    with _using(storage, "read") as store:
        return _current(store)


def versions(storage: str | Path) -> list[str]:
    """List the stored versions, oldest first."""
    with _using(storage, "read") as store:
        return store.versions()


def prune(storage: str | Path, keep: int) -> list[str]:
    """Delete all but the newest `keep` versions and the current one. Returns those deleted.

    A process that has one of them open can go on using it.
    """
    if keep < 1:
        raise InvalidInputError("must be at least 1", field="keep")
    with _using(storage, "write to") as store:
        older = store.versions()[:-keep]
        current = _current(store)
        deleted = [version for version in older if version != current]
        for version in deleted:
            store.remove(version)
        store.remove_abandoned()
    return deleted


def check_writable(storage: str | Path) -> None:
    """Fail now, rather than after a long build, if `publish` could not write here."""
    with _using(storage, "write to") as store:
        store.try_writing()


@contextmanager
def _using(storage: str | Path, action: str) -> Iterator[Folder | Remote]:
    where = os.fspath(storage).removeprefix("file://")
    if not where or "\0" in where:
        raise MapError("the storage must be a folder or a URL")
    store = Remote(where) if "://" in where else Folder(Path(where))
    try:
        yield store
    except RidematchError:
        raise
    except store.failures as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split()) or repr(error)
        raise StorageError(f"cannot {action} the storage {store}: {cause}") from error


def _current(store: Folder | Remote) -> str | None:
    if (pointer := store.read_pointer()) is None:
        return None
    if not is_version(version := pointer.decode(errors="replace").strip()):
        raise MapError(f"the storage {store} is damaged: the file `{POINTER}` names no version")
    return version


def _load(store: Folder | Remote, version: str) -> PublishedMap:
    try:
        if is_version(version):
            return store.read(version)
    except FormatError as error:
        raise MapError(f"map {version} in {store} {error}; preprocess it again") from None
    except DamageError as error:
        if version in store.versions():
            raise MapError(
                f"map {version} in {store} is damaged: {error}; preprocess it again"
            ) from None
    raise MapError(f"the storage {store} has no map of version {version!r}")

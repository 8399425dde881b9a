"""One version on disk: a .npy file for each array, and a manifest with their checksums.

A version's name ends in its manifest's checksum, so the name vouches for every byte.
"""

import hashlib
import json
import math
import mmap
import os
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FORMAT = 1
MANIFEST = "manifest.json"
# Real manifests take a few kilobytes.
MAX_MANIFEST_BYTES = 16 * 2**20

_VERSION = re.compile(r"[0-9]{6}-[0-9a-f]{12}")
_ARRAY_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]*")
_OWN_KEYS = frozenset({"format", "published_at", "arrays"})


class PublishedMap(NamedTuple):
    """A version whose checksums hold. Its arrays are read-only and shared by processes."""

    version: str
    manifest: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


class DamageError(Exception):
    """A version's files are not those that were published."""


class FormatError(Exception):
    """A version was written in a format that this release does not know."""


def is_version(name: str) -> bool:
    """Tell whether a name has the form of a version's."""
    return _VERSION.fullmatch(name) is not None


def name_version(folder: Path, earlier: list[str]) -> str:
    """Name the contents of `folder`, so that the name sorts after all `earlier` ones."""
    number = int(max(earlier).partition("-")[0]) + 1 if earlier else 1
    return f"{number:06}-{_short_checksum((folder / MANIFEST).read_bytes())}"


def write_contents(
    folder: Path, arrays: Mapping[str, NDArray[Any]], details: Mapping[str, Any]
) -> None:
    """Write the arrays into a folder, and then their manifest with `details` in it."""
    if taken := _OWN_KEYS & details.keys():
        raise ValueError(f"the manifest keeps these keys for itself: {sorted(taken)}")
    listed = {}
    for name, array in arrays.items():
        if not _ARRAY_NAME.fullmatch(name):
            raise ValueError(f"{name!r} cannot name an array's file")
        with (folder / f"{name}.npy").open("x+b") as file:
            np.save(file, np.asarray(array, order="C"), allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
            size = file.tell()
            file.seek(0)
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        listed[name] = {"bytes": size, "sha256": checksum}
    published_at = datetime.now(UTC).isoformat()
    manifest = {"format": FORMAT, "published_at": published_at, **details, "arrays": listed}
    with (folder / MANIFEST).open("x", encoding="utf-8") as text:
        json.dump(manifest, text, indent=2)
        text.flush()
        os.fsync(text.fileno())


def read_manifest(folder: Path, version: str) -> dict[str, Any]:
    """Read and check a version's manifest, or raise `DamageError` or `FormatError`."""
    try:
        with (folder / MANIFEST).open("rb") as file:
            text = file.read(MAX_MANIFEST_BYTES)
        manifest: dict[str, Any] = json.loads(text)
        written_in = manifest["format"]
    except FileNotFoundError:
        raise DamageError(f"{MANIFEST} is missing") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamageError(f"{MANIFEST} is not a manifest") from None
    if written_in != FORMAT:
        raise FormatError(f"has format {written_in!r:.20}, and this release reads format {FORMAT}")
    if not version.endswith(_short_checksum(text)):
        raise DamageError(f"{MANIFEST} does not match its checksum")
    listed = manifest.get("arrays")
    if not isinstance(listed, dict) or not all(
        _ARRAY_NAME.fullmatch(name) and isinstance(entry, dict) for name, entry in listed.items()
    ):
        raise DamageError(f"{MANIFEST} does not list the arrays")
    return manifest


def read_contents(folder: Path, version: str) -> PublishedMap:
    """Check a version's files, and map its arrays into memory."""
    manifest = read_manifest(folder, version)
    arrays = {
        name: _map_array(folder / f"{name}.npy", entry)
        for name, entry in manifest["arrays"].items()
    }
    return PublishedMap(version, manifest, arrays)


def _map_array(path: Path, entry: Mapping[str, Any]) -> NDArray[Any]:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size != entry.get("bytes"):
                raise DamageError(f"{path.name} has {size} bytes instead of {entry.get('bytes')}")
            if hashlib.file_digest(file, "sha256").hexdigest() != entry.get("sha256"):
                raise DamageError(f"{path.name} does not match its checksum")
            file.seek(0)
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return np.frombuffer(memory, dtype, math.prod(shape), file.tell()).reshape(shape)
    except FileNotFoundError:
        raise DamageError(f"{path.name} is missing") from None
    except ValueError:
        raise DamageError(f"{path.name} is not an array") from None


def _short_checksum(manifest: bytes) -> str:
    return hashlib.sha256(manifest).hexdigest()[:12]

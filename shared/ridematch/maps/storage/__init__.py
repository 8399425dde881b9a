"""Published maps: immutable versions of named arrays, and a pointer to the current one.

A storage is a folder or an fsspec URL. Whatever goes wrong with one is a MapError.
"""

from ridematch.maps.storage.contents import PublishedMap
from ridematch.maps.storage.publishing import (
    StorageError,
    check_writable,
    current_version,
    load,
    prune,
    publish,
    versions,
)

__all__ = [
    "PublishedMap",
    "StorageError",
    "check_writable",
    "current_version",
    "load",
    "prune",
    "publish",
    "versions",
]

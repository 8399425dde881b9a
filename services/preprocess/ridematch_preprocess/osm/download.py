"""Downloads an OSM file that is named by a URL."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote, urlsplit

from ridematch.model.errors import MapError
from ridematch_preprocess.progress import Progress

# How long a server may stay silent.
_TIMEOUT_S = 60


def public_name(source: str | Path) -> str:
    """Name a source for errors and the manifest: a URL loses its password and its query."""
    scheme, is_url, rest = str(source).partition("://")
    if not is_url:
        return str(source)
    host, slash, path = rest.partition("?")[0].partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


@contextmanager
def local_file(source: str | Path, progress: Progress) -> Iterator[Path]:
    """Give the source's path or, for a URL, that of a copy that lasts for the context."""
    scheme, is_url, _ = str(source).partition("://")
    if not is_url or scheme == "file":
        yield Path(unquote(urlsplit(str(source)).path) if is_url else source)
        return
    with tempfile.TemporaryDirectory(prefix="ridematch-") as folder:
        path = Path(folder) / "download"
        progress("downloading")
        with path.open("wb") as file:
            if scheme.lower() in ("http", "https"):
                _fetch_http(str(source), file, progress)
            else:
                _fetch_with_fsspec(str(source), file)
        yield path


def _fetch_http(url: str, file: BinaryIO, progress: Progress) -> None:
    import httpx

    try:
        with httpx.stream("GET", url, follow_redirects=True, timeout=_TIMEOUT_S) as response:
            if not response.is_success:
                status = f"{response.status_code} {response.reason_phrase}"
                raise MapError(f"{public_name(url)}: the server answered {status}")
            length = response.headers.get("content-length", "")
            megabytes = int(length) >> 20 if length.isdecimal() else None
            for chunk in response.iter_bytes():
                file.write(chunk)
                progress("downloading (MB)", response.num_bytes_downloaded >> 20, megabytes)
    except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
        raise MapError(f"{public_name(url)}: the download failed: {error}") from None


def _fetch_with_fsspec(url: str, file: BinaryIO) -> None:
    try:
        import fsspec

        with fsspec.open(url, "rb") as remote:
            shutil.copyfileobj(remote, file)
    except ImportError:
        raise MapError(f"{public_name(url)}: such a URL needs ridematch's `s3` extra") from None
    except Exception as error:  # Each file system fails in its own ways.
        cause = f"{type(error).__name__}: {error}"
        raise MapError(f"{public_name(url)}: the download failed: {cause}") from None

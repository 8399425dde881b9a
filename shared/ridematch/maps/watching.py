"""Follows a storage's current map for a running service, and refuses one that is damaged."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from ridematch.maps.road_map import RoadMap
from ridematch.maps.storage import StorageError, current_version, versions
from ridematch.maps.views import View
from ridematch.model.errors import MapError
from ridematch.runtime.settings import ServiceSettings

log = logging.getLogger(__name__)

# A refused map may only have been half copied, but checking it again reads all of it.
_RETRY_POLLS = 15
# At start, a storage that fails is tried this often.
_FIRST_TRIES, _FIRST_PAUSE_S = 3, 0.5
_SAMPLED_POINTS = 32


class MapWatch:
    """Holds a storage's newest undamaged map as `latest`. After `start`, a thread updates it.

    `seen` has the version of each map that has been the latest.
    """

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._stopped = threading.Event()
        self._refused: str | None = None
        self._retry_at = 0.0
        self.latest = self._open_first()
        self.seen = {self.latest.version}

    def lies_within(self, south: float, west: float, north: float, east: float) -> bool:
        """Tell whether most of the latest map's roads are in a box, even across 180°."""
        points = self.latest.grid.points
        sample = points[:: len(points) // _SAMPLED_POINTS + 1]
        return bool(View.of(south, west, north, east).holds(sample).mean() > 0.5)

    def start(self) -> None:
        """Begin looking for new maps."""
        threading.Thread(target=self._watch, name="map watch", daemon=True).start()

    def stop(self) -> None:
        """Stop looking."""
        self._stopped.set()

    def _open(self, version: str | None) -> RoadMap:
        radius = self._settings.snap_radius_m
        return RoadMap.open(self._settings.map, version=version, snap_radius_m=radius)

    def _open_first(self) -> RoadMap:
        for _ in range(_FIRST_TRIES - 1):
            with suppress(StorageError):
                return self._open_sound()
            time.sleep(_FIRST_PAUSE_S)
        return self._open_sound()

    def _open_sound(self) -> RoadMap:
        """Open the current map or, if it is damaged, the newest earlier one that is not.

        That is the map which running services have kept. A later version has been rolled back. If
        the storage itself fails, no version is to blame, and the error is raised.
        """
        current, refusals = current_version(self._settings.map), []
        for version in self._from_current(current):
            try:
                roads = self._open(version)
            except StorageError:
                raise
            except MapError as error:
                refusals.append(error)
            else:
                if refusals:
                    self._refuse(current, refusals[0])
                return roads
        raise refusals[0]

    def _from_current(self, current: str | None) -> Iterator[str | None]:
        yield None
        yield from (v for v in reversed(versions(self._settings.map)) if current and v < current)

    def _watch(self) -> None:
        while not self._stopped.wait(self._settings.map_poll_s):
            version = None
            try:
                version = current_version(self._settings.map)
                waiting = version == self._refused and time.monotonic() < self._retry_at
                if version not in (None, self.latest.version) and not waiting:
                    self.latest = self._open(version)
                    self.seen.add(self.latest.version)
                    log.info("found a new map", extra={"map": version})
            except Exception as error:  # Remote storage fails in its own ways; the old map stays.
                self._refuse(version, error)

    def _refuse(self, version: str | None, error: Exception) -> None:
        now = time.monotonic()
        if version != self._refused or now >= self._retry_at:
            cause = str(error) if isinstance(error, MapError) else type(error).__name__
            log.error("refused a map and kept the old one", extra={"map": version, "cause": cause})
            self._refused = version
            self._retry_at = now + _RETRY_POLLS * self._settings.map_poll_s

"""Follows a storage's current map for a running service, and refuses one that is damaged."""

import logging
import threading
import time
from contextlib import suppress

from ridematch.errors import MapError
from ridematch.roads.road_map import RoadMap
from ridematch.roads.storage import current_version, versions
from ridematch.settings import ServiceSettings

log = logging.getLogger(__name__)

# A refused map may only have been half copied, but checking it again reads all of it.
_RETRY_POLLS = 15


class MapWatch:
    """`latest` is the newest sound map. After `start`, a thread keeps it so."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._settings = settings
        self._stopped = threading.Event()
        self._refused: str | None = None
        self._retry_at = 0.0
        self.latest = self._open_first()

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
        """The current map or, like the services that refused it while running, an earlier one."""
        try:
            return self._open(None)
        except MapError as error:
            refusal = error
        with suppress(MapError):
            current = current_version(self._settings.map)
            for version in reversed(versions(self._settings.map)):
                if version != current:
                    with suppress(MapError):
                        roads = self._open(version)
                        self._refuse(current, refusal)
                        return roads
        raise refusal

    def _watch(self) -> None:
        while not self._stopped.wait(self._settings.map_poll_s):
            version = None
            try:
                version = current_version(self._settings.map)
                waiting = version == self._refused and time.monotonic() < self._retry_at
                if version not in (None, self.latest.version) and not waiting:
                    self.latest = self._open(version)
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

"""Reads `tests/samples/releases/`: what each release stored, and what it answered about that."""

import base64
import json

from tests.support.paths import SAMPLES

FOLDER = SAMPLES / "releases"
RELEASES = sorted(folder.name for folder in FOLDER.glob("*/"))


def read(release, name):
    return json.loads((FOLDER / release / name).read_text(encoding="utf-8"))


def map_of(release):
    """The storage with the map on which a release's times were recorded."""
    return (SAMPLES / "maps" / read(release, "shown.json")["map"]).resolve()


def replay(redis, commands):
    """Run commands whose binary parts are written as `{"base64": ...}`."""
    for command in commands:
        redis.execute_command(
            *(base64.b64decode(p["base64"]) if isinstance(p, dict) else p for p in command)
        )


def events_in(redis):
    """The entries of the stream of events, each with its match decoded."""
    entries = (fields for _, fields in redis.xrange("ridematch:events"))
    events = [{name.decode(): text.decode() for name, text in entry.items()} for entry in entries]
    return [event | {"match": json.loads(event["match"])} for event in events]

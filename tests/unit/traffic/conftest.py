import json
from itertools import count
from typing import NamedTuple

import pytest

from ridematch import RoadMap
from ridematch_preprocess import Report, preprocess
from tests.support.drawing import Drawing


class Published(NamedTuple):
    drawing: Drawing
    roads: RoadMap
    report: Report

    def seconds(self, letters, **options):
        start, end = (self.drawing[letter] for letter in letters)
        return self.roads.route(start, end, **options).duration_s

    @property
    def factors(self):
        return self.roads.manifest["traffic"]["factors"]


@pytest.fixture
def publish(tmp_path):
    """`publish(drawing, traffic=…, speeds=…, profile=…)` takes the contents of those files."""
    numbers = count()

    def build(drawing, timezone=None, **contents):
        files = {name: tmp_path / f"{name}.txt" for name in contents}
        for name, content in contents.items():
            text = json.dumps(content) if isinstance(content, dict | list) else content
            files[name].write_bytes(text if isinstance(text, bytes) else text.encode())
        storage = tmp_path / f"maps-{next(numbers)}"
        source = drawing.write(tmp_path / "drawn.osm")
        report = preprocess(source, storage, timezone=timezone, **files)
        return Published(drawing, RoadMap.open(storage), report)

    return build

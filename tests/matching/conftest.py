from functools import cache

import pytest

from tests.maps.drawing import random_town


@pytest.fixture(scope="session")
def town(draw_map):
    return cache(lambda seed: draw_map(random_town(seed)))

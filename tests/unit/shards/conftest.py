import pytest

from tests.support.callers import random_trips


@pytest.fixture(scope="module")
def trip(region):
    return random_trips(region, 1, seed=3)[0]

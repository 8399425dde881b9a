import pytest

from tests.planning.roads import Road


@pytest.fixture
def road(long_road):
    return Road(long_road)

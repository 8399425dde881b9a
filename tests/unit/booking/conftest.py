import pytest

from tests.support.long_road import Road


@pytest.fixture
def road(long_road):
    return Road(long_road)

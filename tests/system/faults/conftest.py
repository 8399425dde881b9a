import pytest

from tests.support.platforms import Platform


@pytest.fixture
def platform(cluster, region):
    """Fills the module's `cluster` afresh, once it has mended from the last test."""
    cluster.wait_until_ready()
    with Platform(cluster, region) as platform:
        yield platform

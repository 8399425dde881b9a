"""All that holds for publishing to a folder holds for a bucket too."""

import fsspec
import pytest

from tests.unit.maps.storage.test_publishing import *  # noqa: F403


@pytest.fixture
def place(bucket):
    return bucket


@pytest.fixture
def files(place):
    return fsspec.filesystem("s3", use_listings_cache=False)

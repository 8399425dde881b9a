import pytest

from tests.trip_files.saving import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)

import pytest

from tests.support.saving import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)

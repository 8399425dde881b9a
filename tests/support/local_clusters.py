"""Fixtures that run real clusters. pyproject.toml loads them for every test."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import pytest


@contextmanager
def _starter(storage, folders: pytest.TempPathFactory) -> Iterator[Callable]:
    from ridematch_cli.local import LocalCluster

    with ExitStack() as clusters:

        def start(storage=storage, data=None, **options) -> LocalCluster:
            data = data or folders.mktemp("cluster")
            return clusters.enter_context(LocalCluster(storage, data, **options))

        yield start


@pytest.fixture
def start_cluster(region_storage, tmp_path_factory):
    """`start_cluster(shards=2, ...)` gives a serving `LocalCluster`, stopped after the test."""
    with _starter(region_storage, tmp_path_factory) as start:
        yield start


@pytest.fixture(scope="module")
def start_module_cluster(region_storage, tmp_path_factory):
    """As `start_cluster`, for a cluster that the tests of one module share."""
    with _starter(region_storage, tmp_path_factory) as start:
        yield start

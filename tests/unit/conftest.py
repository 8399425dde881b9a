"""fakeredis, as the Redis of the tests that need no real one."""

import sys
from subprocess import PIPE, Popen

import pytest

from tests.support.paths import ROOT


@pytest.fixture(scope="module")
def redis_url():
    """It has a process of its own: it fails in one that has over 1,024 open files."""
    command = [sys.executable, "-m", "tests.support.fake_redis"]
    with Popen(command, cwd=ROOT, stdin=PIPE, stdout=PIPE) as server:
        yield f"redis://127.0.0.1:{int(server.stdout.readline())}"

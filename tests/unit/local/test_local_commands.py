"""What the local cluster's commands do without starting a server."""

import subprocess
import sys

import pytest

from ridematch import InvalidInputError
from ridematch_cli.local import LocalCluster
from ridematch_cli.local.log_tails import tail


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def up(region_storage, data):
    return "up", "--map", region_storage, "--data", data


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--host", "0.0.0.0"), "API key"),
        (("--shards", 0), "shards"),
        (("--shards", 40, "--replicas", 2), "at most 64"),
        (("--gateways", 0), "gateways"),
        (("--port", 70_000), "port"),
        (("--redis", "localhost"), "redis"),
    ],
)
def test_up_refuses_a_bad_option_before_it_makes_anything(ridematch, up, data, options, cause):
    assert cause in ridematch(*up, "--port", 0, *options).refusal()
    assert not data.exists()


def test_following_the_logs_gives_whole_lines_across_a_rotation(tmp_path):
    (log := tmp_path / "redis.log").write_text("one\ntwo\nthr")
    lines = tail(tmp_path, 1, follow=True)
    assert next(lines) == ("redis", "two")
    with log.open("a") as file:
        file.write("ee\n")
    assert next(lines) == ("redis", "three")
    log.rename(tmp_path / "redis.log.1")
    log.write_text("four\n")
    assert next(lines) == ("redis", "four")


def test_commands_for_a_running_cluster_say_when_there_is_none(ridematch, data):
    for command in ("status", "scale", "logs"):
        assert "no cluster" in ridematch(command, "--data", data).refusal()
    assert ridematch("down", "--data", data).status == 0


@pytest.mark.parametrize(
    "options", [{"redis_replicas": 9}, {"redis_replicas": 1, "redis_url": "unix://x"}]
)
def test_replicas_that_cannot_be_started_are_refused(tmp_path, options):
    with pytest.raises(InvalidInputError, match="redis_replicas"):
        LocalCluster(tmp_path, tmp_path, **options)


@pytest.mark.parametrize("command", [("up", "--data", "data"), ("demo",)])
def test_a_bad_option_is_refused_before_numba_is_imported(command, tmp_path):
    python = sys.executable, "-X", "importtime", "-m", "ridematch_cli"
    done = subprocess.run(
        [*python, *command, "--port", "70000"], cwd=tmp_path, capture_output=True, text=True
    )
    *imported, refusal = done.stderr.splitlines()
    assert (done.returncode, refusal.startswith("error: port")) == (2, True)
    assert [line for line in imported if line.endswith(" numba")] == []

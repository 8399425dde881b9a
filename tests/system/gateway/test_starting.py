import json
import logging
import os
import re
import socket
import subprocess
import sys

import pytest

from ridematch import InvalidInputError, UnavailableError
from ridematch.model import limits
from ridematch.runtime.logs import start_logging
from ridematch.runtime.redis_urls import public_url, read_url
from ridematch.runtime.settings import GatewaySettings, MatcherSettings
from ridematch.store.redis import keys
from ridematch.store.redis.connection import connect_checked
from ridematch_gateway import call_limits as gateway_limits
from tests.support.paths import ROOT
from tests.support.redis_servers import running_redis

MANUAL = ROOT / "docs/settings.md"


@pytest.mark.parametrize(
    ("kind", "given", "field"),
    [
        (GatewaySettings, {"host": "0.0.0.0"}, "api_key"),
        (GatewaySettings, {"api_key": "two secret words"}, "api_key"),
        (GatewaySettings, {"redis_url": "redis://:secret@host:port"}, "redis_url"),
        (GatewaySettings, {"redis_url": "redis+sentinel://:secret@a:1,b:2"}, "redis_url"),
        (GatewaySettings, {"redis_url": "redis+cluster://:secret@a:1/2"}, "redis_url"),
        (GatewaySettings, {"jobs_redis_url": "redis+cluster://:secret@a"}, "jobs_redis_url"),
        (GatewaySettings, {"search_key": "secret"}, "search_key"),
        (GatewaySettings, {"api_key": "secret", "search_key": "secret"}, "search_key"),
        (MatcherSettings, {"namespace": "a}:b"}, "namespace"),
        (GatewaySettings, {"timeout_s": "nan"}, "timeout_s"),
        (MatcherSettings, {"shard": "2", "shards": "2"}, "shard"),
    ],
)
def test_a_bad_setting_names_its_variable_and_quotes_no_secret(monkeypatch, kind, given, field):
    for name, value in given.items():
        monkeypatch.setenv(f"RIDEMATCH_{name.upper()}", value)
    with pytest.raises(InvalidInputError, match=f"RIDEMATCH_{field.upper()}") as refusal:
        kind.read(map="maps")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        (
            "rediss+sentinel://u:p%40@a:1,[::1],c/my%20one/3?ssl_ca_certs=x&sentinel_password=s",
            (
                "sentinel",
                "rediss://u:p%40@localhost/3?ssl_ca_certs=x",
                (("a", 1), ("::1", 26379), ("c", 26379)),
                "my one",
                (("password", "s"),),
            ),
        ),
        (
            "redis+sentinel://a/main",
            ("sentinel", "redis://localhost?", (("a", 26379),), "main", ()),
        ),
        ("redis+cluster://a:7000/0", ("cluster", "redis://localhost?", (("a", 7000),), "", ())),
    ],
)
def test_a_url_may_name_sentinels_or_a_cluster(url, expected):
    assert read_url(url) == expected
    assert "p%40" not in public_url(url)
    assert "password" not in public_url(url)


@pytest.mark.parametrize(
    "login", [":/secret", "app:12/secret", ":secret/x", ":secret#x", ":secret?x"]
)
@pytest.mark.parametrize("scheme", ["redis", "redis+cluster"])
def test_a_password_that_is_not_percent_encoded_is_refused_and_never_shown(scheme, login):
    url = f"{scheme}://{login}@db/0"
    with pytest.raises(ValueError, match="percent-encode"):
        read_url(url)
    assert public_url(url) == f"{scheme}://…"


@pytest.mark.parametrize("url", ["unix:///run/redis@1/socket", "redis://db/0?client_name=a@b"])
def test_an_at_sign_may_stand_in_a_sockets_path_and_in_an_option(url):
    assert (read_url(url).plain, public_url(url)) == (url, url.partition("?")[0])


def test_the_manual_has_every_setting_and_limit():
    manual = MANUAL.read_text()
    fields = GatewaySettings.model_fields | MatcherSettings.model_fields
    named = set(re.findall(r"^\| `RIDEMATCH_(\w+)`", manual, re.MULTILINE))
    assert named == {name.upper() for name in fields} | {"CACHE_DIR"}
    for name, value in (vars(limits) | vars(gateway_limits)).items():
        if name.startswith("MAX_") and value < 100_000:
            assert f" {value:,} " in manual, name


def test_an_unreachable_redis_is_one_line_without_its_password():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(UnavailableError, match=address) as refusal:
            connect_checked(f"redis://user:secret@{address}/0", 0)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "warned"),
    [
        ("--appendonly yes --appendfsync always", []),
        ("--appendonly yes --appendfsync everysec", ["appendfsync"]),
        ("--maxmemory-policy allkeys-lru", ["maxmemory-policy", "appendonly"]),
    ],
)
def test_a_redis_that_may_lose_writes_is_warned_of(caplog, options, warned):
    with running_redis(*options.split()) as url, caplog.at_level(logging.WARNING):
        connect_checked(url, 0).close()
    assert [record.cause.split()[0] for record in caplog.records] == warned


def test_the_data_of_a_later_version_is_left_alone(redis, redis_url):
    redis.set(keys.LAYOUT, keys.LAYOUT_VERSION + 1)
    with pytest.raises(UnavailableError, match="later version"):
        connect_checked(redis_url, 0)


def test_an_exception_is_logged_without_its_message(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.getLogger("ridematch"), "level", logging.NOTSET)
    start_logging("gateway", GatewaySettings(map="maps"))
    try:
        float("41.14,-8.61")
    except ValueError:
        logging.getLogger("ridematch").exception("failed")
    logging.captureWarnings(False)
    line = capsys.readouterr().err
    assert json.loads(line)["exception"] == "ValueError"
    assert "41.14" not in line


def test_a_matcher_removes_the_probe_files_of_its_predecessor_before_anything_else(tmp_path):
    for name in "alive", "ready":
        (tmp_path / name).touch()
    environment = os.environ | {"RIDEMATCH_PROBE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "ridematch_cli", "matcher", "--map", tmp_path]
    assert subprocess.run(command, env=environment, capture_output=True).returncode == 2
    assert [*tmp_path.iterdir()] == []

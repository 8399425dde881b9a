"""What every command has in common: help, and one line for a mistake."""

import os
import sys
import time
from importlib.metadata import version

import pytest
import typer.main

from ridematch_cli import console
from ridematch_cli.app import app

COMMANDS = sorted(typer.main.get_command(app).commands)


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["match", "--help"]])
def test_help_and_version_load_no_numba(spawn, arguments):
    process = spawn(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    out, imports = process.communicate()
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert process.returncode == 0
    assert "ridematch" in out
    assert "typer" in loaded
    assert not loaded & {"numba", "numpy", "fastapi"}


def test_version_is_the_distributions(ridematch):
    assert ridematch("--version") == (0, f"ridematch {version('ridematch')}\n", "")


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_names_every_command_and_option(command, pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "commands.md").read_text()
    assert f"ridematch {command}" in manual
    for parameter in typer.main.get_command(app).commands[command].params:
        assert parameter.param_type_name == "argument" or parameter.opts[0] in manual


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mtach"], "match"),
        (["route", "--trips", "trips.csv"], "--map"),
        (["up", "--data", "d", "--shards", "two"], "--shards"),
        (["prune", "--storage", "maps", "--keep", "0"], "--keep"),
        (["status", "--url", "localhost"], "url: must be like http://"),
        (["status", "--url", "http://[", "--data", "d"], "not both"),
    ],
)
def test_a_mistake_in_the_arguments_gets_one_line(ridematch, arguments, cause):
    assert cause in ridematch(*arguments).refusal()


def test_text_from_a_file_cannot_steer_the_terminal(capsys):
    console.notice("a\x1b[2Jb\nc")
    assert capsys.readouterr().err == "a\\x1b[2Jb\\nc\n"


def test_long_work_shows_its_progress_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(console, "_LOG_EVERY_S", 0.01)
    seen = ""
    with console.Stages() as stages:
        stages("storing", 1_000, 20_000)
        while not seen.endswith("\n"):
            time.sleep(0.01)
            seen += capsys.readouterr().err
    assert seen == "Storing: 1,000 of 20,000\n"


def test_long_work_shows_a_bar_on_a_terminal(monkeypatch):
    screen, terminal = os.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(terminal, "w") as stderr, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stderr)
        with console.Stages() as stages:
            stages("storing [bold]", 5, 10)
        stderr.write("the end\n")
        seen = b""
        while b"the end" not in seen:
            seen += shown.read(4096)
        monkeypatch.undo()
    assert b"Storing [bold]: 5 of 10" in seen

"""Both ways of installing, tried outside the checkout. `make test-installs` runs these."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from zipfile import ZipFile

import httpx
import pytest

pytestmark = pytest.mark.installs


def run(*command, **options) -> str:
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def python(version: str) -> str:
    """That version of Python or, with a warning, the one that runs the tests."""
    if found := shutil.which(f"python{version}"):
        asking = [found, "-c", "import sys; print(sys.executable)"]
        selecting = os.environ | {"PYENV_VERSION": version}
        asked = subprocess.run(asking, env=selecting, capture_output=True, text=True)
        if asked.returncode == 0:
            return asked.stdout.strip()
    warnings.warn(f"Python {version} is not installed, so it was not tried", stacklevel=2)
    return sys.executable


@pytest.fixture
def repository(pytestconfig, tmp_path) -> Path:
    """A repository of the working tree's files, committed or not."""
    root, copy = pytestconfig.rootpath, tmp_path / "repository"
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=root)
    for name in listed.split("\0"):
        if (root / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, copy / name)
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (("init",), ("add", "."), (*author, "commit", "--no-gpg-sign", "-m", "Copy")):
        run("git", *step, cwd=copy)
    return copy


def install_and_try(interpreter: str, requirement: object, repository: Path) -> None:
    """Install, remove the source, and run the demo with nothing but a new home to write to."""
    venv, home, empty = (repository.parent / name for name in ("venv", "home", "empty"))
    run(interpreter, "-m", "venv", venv)
    run(venv / "bin/pip", "install", "--constraint", repository / "constraints.txt", requirement)
    shutil.rmtree(repository)
    empty.mkdir()
    run("chmod", "-R", "a-w", venv, empty)
    # Root writes to read-only files unless it gives up the right to.
    as_user = []
    if os.geteuid() == 0:
        as_user = [shutil.which("setpriv"), "--bounding-set=-dac_override", "--inh-caps=-all"]
    assert subprocess.run([*as_user, "touch", venv / "x"], capture_output=True).returncode != 0
    demo = subprocess.Popen(
        [*as_user, venv / "bin/ridematch", "demo", "--port", "0"],
        cwd=empty,
        env={"HOME": str(home), "PATH": str(empty)},  # So no Redis is on it.
        stdout=subprocess.PIPE,
        text=True,
    )
    with demo:
        try:
            told = ""
            while "The map page" not in told and (line := demo.stdout.readline()):
                told += line
            assert "never comes within" in told
            url = re.search(r"page is at (\S+)", told)[1]
            with httpx.Client(base_url=url, trust_env=False) as http:
                linked = re.findall(
                    r'<(?:script|link)[^>]*(?:src|href)="([^":]+)"', http.get("/").text
                )
                assert linked
                assert {http.get(path).status_code for path in (*linked, "/docs")} == {200}
        finally:
            demo.terminate()
            run("chmod", "-R", "u+w", venv, empty)
    assert demo.returncode == 0
    shutil.rmtree(venv)


def test_a_wheel_runs_the_demo_on_python_3_11(repository, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
    (wheel,) = tmp_path.glob("*.whl")
    names = set(ZipFile(wheel).namelist())
    packages = {name.partition("/")[0] for name in names if ".dist-info/" not in name}
    assert len(packages) == 5
    assert {f"{package}/py.typed" for package in packages} < names
    install_and_try(python("3.11"), wheel, repository)


def test_an_install_from_a_git_url_runs_the_demo_on_python_3_14(repository):
    install_and_try(python("3.14"), f"git+{repository.as_uri()}", repository)

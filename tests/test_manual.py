"""The snippets of the README and the manual run as written, and what they point to exists."""

import json
import re
import shutil
import subprocess
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text()
PACKAGES = {
    folder.name: folder
    for pattern in ("shared/ridematch", "services/*/ridematch_*", "cli/ridematch_cli")
    for folder in sorted(ROOT.glob(pattern))
}


def snippets(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", r"a1 \d+\.\d\n"),
        (
            "docs/library.md",
            r"a1 \S+ 2027-03-01 .*\n\['origin', 'pickup', 'dropoff', 'destination'\]\n",
        ),
        ("docs/bookings.md", r"b1 held\nb1 confirmed\nb1 cancelled\n"),
        ("docs/walking-and-places.md", r"Market Street street Eastwick\nMarket Street\n"),
        ("docs/meeting-points.md", r"\[\]\nWalk \d+ s to \w.*\n"),
        ("docs/journeys.md", r"\['a1', 'a2'\] \w.*\nbooked\n"),
        ("docs/taxis.md", r"t1 \d+\.\d\n\['origin', 'pickup', 'dropoff'\]\n"),
        ("docs/plans.md", r"\['r2', 'r3'\]\ntaken True\n"),
        ("docs/maps.md", r"\d+ \d+\.\d \d+\.\d\n"),
    ],
)
def test_a_python_snippet_runs(page, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [snippet] = snippets(page, "python")
    exec(snippet, {})
    assert re.fullmatch(printed, capsys.readouterr().out)


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_calls_store_an_offer_and_find_it(start_cluster):
    [calls] = (snippet for snippet in snippets("README.md", "sh") if "curl" in snippet)
    calls = calls.replace("localhost:8000", f"--silent --write-out '\\n' {start_cluster().url}")
    stored, found = map(json.loads, subprocess.check_output(["sh", "-c", calls]).splitlines())
    assert [match["offer_id"] for match in found["matches"]] == [stored["id"]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def table_rows(text):
    """The code in each cell of each row."""
    rows = (line.split("|")[1:-1] for line in text.splitlines() if line.startswith("|"))
    return [[re.findall(r"`([^`]+)`", cell) for cell in row] for row in rows]


def source_file(name):
    package, _, rest = name.partition("/")
    return PACKAGES[package] / rest if package in PACKAGES else ROOT / name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    named = re.findall(r"`((?:ridematch\w*|tests|benchmarks)/[\w/.]*)`", page.read_text())
    assert [name for name in named if not source_file(name).exists()] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_the_architecture_shows_every_folder_of_a_package(package):
    section = ARCHITECTURE.split(f"### `{package}`")[1].split("\n#")[0]
    shown = {name for row in table_rows(section) for name in row[0]}
    folders = {f"{file.parent.name}/" for file in PACKAGES[package].glob("*/__init__.py")}
    assert {name for name in shown if name.endswith("/")} == folders
    assert [name for name in shown if not (PACKAGES[package] / name).exists()] == []


@pytest.mark.parametrize("way", ["match", "write"])
def test_each_step_on_a_way_through_the_code_is_where_the_architecture_says(way):
    section = ARCHITECTURE.split(f"## The way of a {way}")[1].split("\n#")[0]
    steps = [(name, files[0]) for _, names, files in table_rows(section) for name in names]
    assert steps
    for name, file in steps:
        module = import_module(file.removesuffix(".py").replace("/", "."))
        assert attrgetter(name)(module).__module__ == module.__name__, name

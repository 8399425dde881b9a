"""The snippets of the README and the manual run as written, and what they point to exists."""

import json
import re
import shlex
import shutil
import subprocess
from importlib import import_module
from itertools import pairwise
from operator import attrgetter
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ridematch_cli.app import app
from tests.support.paths import ROOT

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


def steps(page, language):
    """Each shell snippet of a page, with the next snippet if that is in the answers' language."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [
        (text, answer if following == language else None)
        for (kind, text), (following, answer) in pairwise([*blocks, ("", "")])
        if kind == "sh"
    ]


@pytest.fixture(scope="module")
def cluster(start_module_cluster):
    return start_module_cluster()


@pytest.fixture
def curl(cluster):
    """`curl(snippet)` gives its last answer. Shell variables last from one snippet to the next."""
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    preamble = ["""curl() { command curl --silent --show-error --fail -w '\\n' "$@"; }"""]

    def run(snippet):
        script = "\n".join([*preamble, snippet.replace("localhost:8000", cluster.url)])
        preamble.extend(re.findall(r"^\w+='[^']*'", snippet, re.MULTILINE))
        return json.loads(subprocess.check_output(["sh", "-ec", script]).splitlines()[-1])

    yield run
    run("curl -X DELETE localhost:8000/v1/offers/d1")


def shortened(answer, shown):
    """An answer with only the fields that are shown. Those that follow the clock are as shown."""
    if isinstance(shown, list):
        return [shortened(*pair) for pair in zip(answer, shown, strict=True)]
    if isinstance(shown, dict):
        clocked = {name: shown[name] for name in ("held_until", "next_cursor") if shown.get(name)}
        assert all(answer[name] for name in clocked)
        return {name: shortened(answer[name], shown[name]) for name in shown} | clocked
    return answer


@pytest.mark.parametrize("page", ["README.md", "docs/a-platforms-backend.md"])
def test_calls_get_the_answers_that_a_page_shows(page, curl):
    calls = [(call, json.loads(shown)) for call, shown in steps(page, "json") if "curl" in call]
    assert calls
    cursor = ""
    for call, shown in calls:
        answer = curl(re.sub(r"(?<=after=)[\w-]+", cursor, call))
        assert shortened(answer, shown) == shown
        cursor = answer.get("next_cursor", cursor)


def test_the_first_calls_of_the_http_page_store_an_offer_that_both_searches_find(curl):
    [match] = curl(snippets("docs/http.md", "sh")[0])["matches"]
    [journey] = curl(snippets("docs/covoiturage.md", "sh")[0])
    assert match["offer_id"] == journey["id"] == "d1"


def test_the_spreadsheets_give_the_tables_that_the_walk_through_shows(
    region_storage, tmp_path, monkeypatch
):
    page = "docs/from-a-spreadsheet.md"
    files = [(ROOT / "examples" / name).read_text() for name in ("drivers.csv", "riders.csv")]
    assert snippets(page, "csv")[:2] == files
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    (generate, _), (match, matches), (plan, seats) = steps(page, "csv")
    assert f"{generate}{match.rstrip()} > matches.csv\n" in snippets("README.md", "sh")

    exec(shlex.split(generate)[-1], {})
    assert Path("region.osm.pbf").exists()
    for command, shown in (match, matches), (plan, seats):
        words = shlex.split(command.replace("\\\n", ""))[1:]
        words[words.index("region.osm.pbf")] = str(region_storage)  # The same map, built already.
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert (result.exit_code, result.stdout) == (0, shown)
    assert "d2" in Path("plan.html").read_text()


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

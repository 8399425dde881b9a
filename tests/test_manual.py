"""The snippets of the README and the manual run as written, and their links lead somewhere."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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

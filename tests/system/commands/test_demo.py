"""The demo and its story."""

import re
import signal

import httpx


def test_the_demo_says_its_region_is_generated_tells_its_story_and_serves(spawn):
    process = spawn("demo", "--port", 0)
    told = ""
    while "The map page" not in told and (line := process.stdout.readline()):
        told += line
    assert "generated region" in told
    assert re.search(r"^ +1 +driver-\d+ ", told, re.MULTILINE)
    assert float(re.search(r"never comes within ([\d.]+) km", told)[1]) >= 1
    assert re.search(r"no ride from their door. With a short walk .*\n(  .*\n)*  walk \d", told)
    assert re.search(r"With a change of cars .*\n  ride to .*\n  ride to ", told)
    page = httpx.get(re.search(r"page is at (\S+)", told)[1], trust_env=False)
    assert page.headers["content-type"].startswith("text/html")
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 0


def test_the_demo_runs_on_real_roads(ridematch, real_storage):
    done = ridematch("demo", "--map", real_storage("porto"), "--exit")
    assert done.status == 0
    assert "generated" not in done.out
    assert "never comes within" in done.out
    assert "no ride from their door" in done.out

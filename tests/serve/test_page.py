"""The live page in a real browser."""

import json

import pytest

pytest.importorskip("uvicorn")

from tests.cli.running import wait_for, write
from tests.serve.browsing import chromium, look_up, resize, text
from tests.serve.serving import serving

MARKUP = "<img src=x onerror=\"document.title='run'\">" + "long" * 30


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def test_the_page_follows_a_stream_and_answers_questions(browser):
    with serving("-update_file=- --undirected --analytics sssp,kcore --batch-size 1 --watch 'kcore>=2'") as served:
        for source, target in ("ann", "bo"), ("bo", MARKUP):
            served.send(json.dumps({"source": source, "target": target}) + "\n")
        served.wait_until(batch=2)
        browser.get(served.url)
        wait_for(lambda: text(browser, "#edges") == "2")
        assert text(browser, "#watch") == "kcore>=2" and text(browser, "#changes") == ""
        look_up(browser, "ann", MARKUP)
        wait_for(lambda: f"annbo{MARKUP}" in text(browser, "#answer"))

        served.send(json.dumps({"source": MARKUP, "target": "ann"}) + "\n")
        wait_for(lambda: f"3{MARKUP}kcore1 → 2" in text(browser, "#changes"))
        browser.find_element("css selector", "#changes button").click()
        wait_for(lambda: "core2" in text(browser, "#answer"))
        wait_for(lambda: browser.execute_script("return document.querySelector('#rate .bars').getBBox().height > 0"))
        assert all(phase in text(browser, "#phases ul") for phase in ("read", "store", "sssp", "kcore"))

        assert browser.title == "streamgraph" and not browser.find_elements("css selector", "main img")
        for width, height in (1366, 768), (360, 740):
            resize(browser, width, height)
            wait_for(lambda width=width: browser.execute_script("return document.documentElement.scrollWidth") <= width)
        loaded = browser.execute_script("return performance.getEntriesByType('resource').map((each) => each.name)")
        assert loaded and all(name.startswith(served.url) for name in loaded)
        assert browser.get_log("browser") == []

        look_up(browser, "<b>nobody")
        wait_for(lambda: text(browser, "#answer") == "the graph has no vertex '<b>nobody'")
    wait_for(lambda: text(browser, "#state") == "no connection")
    browser.get("about:blank")
    browser.get_log("browser")


def test_a_page_opened_after_the_end_shows_the_last_changes_with_every_digit(browser):
    huge = 2**62 + 1
    write("core.txt", "1 2\n")
    write("updates.txt", "".join(f"2 {vertex}\n" for vertex in [*range(3, 40), huge]))
    with serving("-core_graph=core.txt -update_file=updates.txt --analytics sssp --batch-size 1") as served:
        served.wait_until(ended=True)
        browser.get(served.url)
        wait_for(lambda: text(browser, "#changes").startswith(f"38{huge}sssp"))
        assert text(browser, "#state") == "input ended"
        browser.get("about:blank")
    browser.get_log("browser")

"""The live page in a real browser."""

import json
import signal

import pytest

pytest.importorskip("uvicorn")
pytest.importorskip("selenium")

from selenium.webdriver import Keys

from stream_graph.pipeline.events import SourceStatus
from tests.cli.running import write
from tests.serve.browsing import (
    chromium,
    click,
    contrast,
    is_in_view,
    look_up,
    prefer,
    press,
    resize,
    text,
    texts,
    wait_for,
)
from tests.serve.serving import serving, without_a_loop

MARKUP = "<img src=x onerror=\"document.title='run'\">" + "long" * 30
FIELDS = "source", "target", "weight", "time"


@pytest.fixture(scope="module")
def started_browser():
    with chromium() as started:
        yield started


@pytest.fixture
def browser(started_browser):
    resize(started_browser, 1366, 768)
    yield started_browser
    started_browser.get("about:blank")
    started_browser.get_log("browser")


def send_edges(served, *edges):
    served.send("".join(json.dumps(dict(zip(FIELDS, edge, strict=False))) + "\n" for edge in edges))


def test_the_page_follows_a_stream_and_answers_questions(browser):
    with serving("-update_file=- --undirected --analytics sssp,kcore --batch-size 1 --watch 'kcore>=2'") as served:
        send_edges(served, ("ann", "bo"), ("bo", MARKUP))
        served.wait_until(batch=2)
        browser.get(served.url)
        wait_for(lambda: text(browser, "#edges") == "2")
        assert text(browser, "#watch") == "kcore>=2" and text(browser, "#changes") == ""
        look_up(browser, "ann", MARKUP)
        wait_for(lambda: f"annbo{MARKUP}" in text(browser, "#answer"))

        send_edges(served, (MARKUP, "ann"))
        wait_for(lambda: f"3{MARKUP}kcore1 → 2" in text(browser, "#changes"))
        click(browser, "#changes button")
        wait_for(lambda: "core2" in text(browser, "#answer") and f"{MARKUP}, core 2" in texts(browser, ".node title"))
        assert len(texts(browser, ".edge")) == 3 and not texts(browser, ".edge .head")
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


def test_a_page_opened_after_the_end_shows_the_last_changes_with_every_digit(browser):
    huge = 2**62 + 1
    write("core.txt", "1 2\n")
    write("updates.txt", "".join(f"2 {vertex}\n" for vertex in [*range(3, 40), huge]))
    with serving("-core_graph=core.txt -update_file=updates.txt --analytics sssp --batch-size 1") as served:
        served.wait_until(ended=True)
        browser.get(served.url)
        wait_for(lambda: text(browser, "#changes").startswith(f"38{huge}sssp"))
        assert text(browser, "#state") == "input ended"


def test_every_alert_is_counted_and_can_be_reached_and_the_focus_stays(browser):
    def send_leaves(first, last):
        send_edges(served, *((0, leaf) for leaf in range(first, last + 1)))

    options = "-update_file=- --undirected --analytics kcore,sssp --source 0 --watch 'kcore>=1' --watch 'sssp<=1'"
    with serving(options) as served:
        send_leaves(1, 9)
        served.wait_until(updates=9)
        browser.get(served.url)
        wait_for(lambda: text(browser, "#count") == "1–20 of 20 alerts")
        browser.execute_script(
            "arguments[0].focus()", focused := browser.find_element("css selector", "#changes button")
        )
        send_leaves(10, 11)
        wait_for(lambda: text(browser, "#count") == "1–24 of 24 alerts")
        assert browser.switch_to.active_element == focused
        send_leaves(12, 39)
        wait_for(lambda: text(browser, "#count") == "57–80 of 80 alerts; paused")
        assert browser.switch_to.active_element == focused

        click(browser, "#newest")
        wait_for(lambda: text(browser, "#count") == "1–50 of 80 alerts")
        seen = texts(browser, "#changes .who")
        click(browser, "#older")
        wait_for(lambda: text(browser, "#count").startswith("51–80 of 80"))
        assert sorted(map(int, seen + texts(browser, "#changes .who"))) == sorted(2 * list(range(40)))

        look_up(browser, "0")
        wait_for(lambda: "Cut short" in text(browser, "#picture"))
        assert len(texts(browser, ".node")) == 21


def test_names_are_no_quantities_and_a_phone_shows_them_whole(browser):
    card = 4111111111111111
    options = "-update_file=- --analytics sssp,components --source 1001 --window 1h --watch components --watch sssp"
    with serving(f"{options} --batch-size 2") as served:
        send_edges(served, (1001, 5, 12_345_678_906.25, 1.7e9), (card, card + 1, 1, 1.7e9))
        served.wait_until(batch=1)
        resize(browser, 360, 740)
        browser.get(served.url)
        wait_for(lambda: texts(browser, "#changes tr"))
        shown = [row.partition("UTC")[2] for row in texts(browser, "#changes tr")]
        assert {f"{card + 1}componentsabsent → {card}", "5componentsabsent → 5", "1001componentsabsent → 5"} <= set(
            shown
        )
        assert {"5ssspabsent → 12,345,678,906.25", f"{card}ssspabsent → unreachable"} <= set(shown)
        assert is_in_view(browser, "#changes td, #changes button")
        look_up(browser, f" {card + 1} ")
        wait_for(lambda: texts(browser, "#answer dd") == [str(card + 1), "unreachable", "none", str(card)])
        wait_for(lambda: texts(browser, ".node"))
        assert is_in_view(browser, ".node text") and len(set(texts(browser, ".node text"))) == 2


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs a signal that freezes a process")
def test_a_long_path_is_whole_and_nothing_old_looks_current(browser):
    write("core.txt", "".join(f"{vertex} {vertex + 1}\n" for vertex in range(2100)))
    with serving("-core_graph=core.txt --analytics none") as served:
        served.wait_until(ended=True)
        browser.get(served.url)
        look_up(browser, "0 ", " 2100")
        wait_for(lambda: texts(browser, "#answer dd") == ["0", "2100", "2,100", "2,100"])
        click(browser, "#answer .plain")
        assert texts(browser, "#answer li") == [str(vertex) for vertex in range(2101)]
        wait_for(lambda: len(texts(browser, ".edge.picked")) == 11)
        assert "the first 12 of its 2,101 places" in text(browser, "#picture")
        assert text(browser, "#answer-age").startswith("After batch 0, ")

        served.process.send_signal(signal.SIGSTOP)
        look_up(browser, "5", "4")
        assert text(browser, "#answer") == "Waiting for the answer…" and not texts(browser, ".node")
        wait_for(lambda: text(browser, "#state") == "no answer" and "from before" in text(browser, "#notice"))
        served.process.send_signal(signal.SIGCONT)
        wait_for(lambda: text(browser, "#answer") == "There is no path." and text(browser, "#notice") == "")

        look_up(browser, "nobody")
        wait_for(lambda: texts(browser, ".error"))
        browser.find_element("id", "from").send_keys("x")
        assert not texts(browser, ".error")


def test_a_ring_is_drawn_and_explored_by_keyboard_and_outlasts_a_resume(browser):
    options = "-update_file=- --analytics degree,cycles --combine sum --window 1m --batch-size 1 --checkpoint state"
    options += " --watch 'in_weight>=100' --changes feed.csv --cycles rings.csv"
    payments = [("a", "=b", 60), ("a", "=b", 45), ("=b", "c", 90), ("c", "shop", 2), ("c", "a", 80)]
    payments = [(*payment, 1.7e9 + second) for second, payment in enumerate(payments)]
    with serving(options) as served:
        send_edges(served, *payments)
        served.wait_until(batch=5)
        browser.get(served.url)
        wait_for(lambda: texts(browser, "#changes .who") == ["ring of 3: c → a → =b", "=b"])
        alerts = texts(browser, "#changes tr")
        browser.find_element("css selector", "#changes .ring").send_keys(Keys.ENTER)
        wait_for(lambda: texts(browser, ".node"))
        assert sorted(texts(browser, ".edge.picked title")) == ["=b → c: 90", "a → =b: 105", "c → a: 80"]
        assert len(texts(browser, ".edge .head")) == 4 and sorted(texts(browser, ".weight")) == ["105", "2", "80", "90"]
        assert texts(browser, ".node.shade-4 text") == ["=b"] and texts(browser, ".node.shade-0 text") == ["shop"]

        press(browser, Keys.TAB)
        while browser.switch_to.active_element.get_attribute("aria-label") != "=b, in_weight 105":
            press(browser, Keys.TAB)
        press(browser, Keys.ENTER)
        wait_for(lambda: texts(browser, ".node.core text") == ["=b"] and "in_weight105" in text(browser, "#answer"))
        assert len(texts(browser, ".edge.picked")) == 3
        click(browser, "#picture summary")
        click(browser, ".edges li:nth-child(2) button")
        wait_for(lambda: texts(browser, "#parts dd") == ["45", "60"])
        press(browser, Keys.ESCAPE)
        assert browser.switch_to.active_element.text.startswith("ring of 3")
        assert browser.get_log("browser") == []
        served.process.terminate()
        served.process.wait(60)

    with serving(f"{options} --resume", port=served.port) as served:
        wait_for(lambda: "resuming after batch 5: it waits for the input to repeat 5" in text(browser, "#notice"))
        assert (
            browser.find_elements("css selector", ".stale") and "batch 5" in served.get("/vertex?name=a", 503)["error"]
        )
        send_edges(served, *payments, ("x", "y", 1, 1.7e9 + 62.5))
        served.wait_until(batch=6)
        wait_for(lambda: text(browser, "#batch") == "6")
        assert "was resumed after batch 5" in text(browser, "#notice") and texts(browser, "#changes tr")[-2:] == alerts
        click(browser, "#changes .ring")
        wait_for(lambda: "2 edges of it have gone since" in text(browser, "#picture"))


def test_the_source_is_shown_and_every_badge_can_be_read(browser):
    standing = [SourceStatus(1200)]
    with without_a_loop(source_status=lambda: standing[0], rejected=3) as (_, served):
        browser.get(served.url)
        wait_for(lambda: (text(browser, "#lag"), text(browser, "#rejected")) == ("1,200 messages", "3"))
        standing[0] = SourceStatus(trouble="<b>no broker")
        wait_for(lambda: text(browser, "#state") == "source away" and "<b>no broker" in text(browser, "#notice"))
        browser.execute_script("window.fetch = () => new Promise(() => {}); window.setTimeout = () => {}")
        for scheme in "dark", "light":
            prefer(browser, scheme)
            for kind in "", "live", "lost":
                browser.execute_script("document.getElementById('state').className = arguments[0]", kind)
                assert contrast(browser, "#state") >= 4.5

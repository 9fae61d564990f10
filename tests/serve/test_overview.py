"""What the page is told: rates, alerts, those from before a resume, and how the source stands."""

import csv

import numpy as np
import pyarrow as pa
import pytest

pytest.importorskip("uvicorn")

from stream_graph.pipeline.engine import Run
from stream_graph.pipeline.events import SourceStatus, Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve import earlier_alerts, latest, tally
from tests.serve.serving import row_of, start_of, without_a_loop


@pytest.mark.parametrize("period", [0.01, 0.41, 1.02, 2.04])
def test_a_steady_stream_has_the_same_rate_in_every_second(period, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(tally, "monotonic", lambda: clock[0])
    counts, batches = tally.Tally(start_of(row_of(0)), batch_size=100_000), round(20 / period)
    for batch in range(1, batches + 1):
        clock[0] = batch * period
        counts.add(Step(row_of(batch, round(100 * period), total_ms=1.0), []))
    history = counts.history()
    whole = [updates for second, updates in history["rates"] if period <= second <= history["known"] - 1]
    assert len(whole) > 15 and whole == pytest.approx([100] * len(whole), abs=0.01)
    assert sum(dict(history["rates"]).values()) == pytest.approx(counts.status()["updates"], abs=0.1)

    clock[0] += 60  # a pause is not filled in by the batch that ends it
    counts.add(Step(row_of(batches + 1, 500), []))
    assert not any(22 <= second < 75 for second, _ in counts.history()["rates"])


def changes_of(vertices, places=None):
    columns = {"vertex": vertices, "old": [None] * len(vertices), "new": [np.inf] * len(vertices)}
    return pa.table(columns | ({} if places is None else {"place": pa.array(places, pa.int16())}))


def all_pages(kept):
    rows, newest = [], 1 << 60
    while not rows or newest > (page := kept.page(0))["count"] - page["kept"]:
        rows += kept.page(newest)["rows"]
        newest = rows[-1]["number"] - 1
    return rows


def test_the_pages_have_every_alert_once_and_the_newest_first():
    kept, many = latest.Latest(), list(range(100, 170))
    run = Run(2, {}, [("sssp", changes_of([1, 2], [0, 1])), ("kcore", changes_of([3], [0]))], np.array([0, 1000]))
    ring = pa.table({"batch": [2], "time": [None], "cycle": ["[7, 8, 9]"]})
    kept.add_step(Step({"batch": 3}, [("sssp", changes_of(many)), ("kcore", changes_of([4]))], earlier=run, rings=ring))
    kept.add_step(Step({"batch": 4}, [("sssp", changes_of([5]))]))
    rows = all_pages(kept)
    assert [(row["batch"], row.get("vertex") or row["ring"]) for row in rows] == [
        *[(4, "5"), *((3, str(vertex)) for vertex in many), (3, "4")],
        *[(2, ["7", "8", "9"]), (2, "2"), (1, "1"), (1, "3")],
    ]
    assert (rows[-3]["time"], rows[-3]["old"], rows[-3]["new"]) == ("1970-01-01T00:00:01Z", None, "inf")


def test_alerts_that_are_no_longer_kept_are_still_counted(monkeypatch):
    monkeypatch.setattr(latest, "MOST_KEPT", 60)
    kept = latest.Latest()
    for batch in range(1, 101):
        kept.add_step(Step({"batch": batch}, [("sssp", changes_of([batch]))]))
    assert [row["batch"] for row in all_pages(kept)] == list(range(100, 40, -1))
    assert kept.page(3)["count"] == 100 and kept.page(3)["rows"][-1]["batch"] == 41


def test_the_tail_of_a_feed_file_is_read_from_a_whole_row(monkeypatch):
    names = ['say "\n7,kcore,x,1,2\n"', "\n", "é,\r\n", "=A1", "007"]
    with open("feed.csv", "w", newline="", encoding="utf-8") as file:
        file.write("batch,analytic,vertex,old,new\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([batch, "kcore", name.replace("=", "'="), "", 2] for batch, name in enumerate(names, 1))
        marks = {"changes": {"bytes": file.tell()}}
        file.write("6,kcore,after the checkp")
    counts = set()
    for tail in range(1, marks["changes"]["bytes"] + 1):
        monkeypatch.setattr(earlier_alerts, "_TAIL_BYTES", tail)
        rows = earlier_alerts.earlier_alerts(Settings(changes="feed.csv"), marks, 5)
        assert [(row["vertex"], row["old"]) for row in rows] == [(name, None) for name in names[::-1][: len(rows)]]
        counts.add(len(rows))
    assert counts == set(range(6))


def test_the_source_and_the_rejected_rows_are_in_the_status_and_the_metrics():
    standing = [SourceStatus(12)]
    with without_a_loop(source_status=lambda: standing[0], rejected=1) as (server, served):
        run = Run(2, row_of(np.array([1, 2]), total_ms=np.zeros(2), rejected=np.array([2, 0])), [])
        server.record(Step(row_of(3, rejected=4), [], earlier=run))
        status, metrics = served.get("/status"), served.metrics()
        assert status["source"] == {"lag": 12, "unit": "messages", "trouble": None}
        assert status["rejected"] == metrics["streamgraph_rejected_rows_total",] == 7
        assert (metrics["streamgraph_source_lag", "messages"], metrics["streamgraph_source_up",]) == (12, 1)
        standing[0] = SourceStatus(trouble="the broker is away")
        assert served.get("/status")["source"]["trouble"] == "the broker is away"
        assert served.metrics()["streamgraph_source_up",] == 0
    with without_a_loop() as (_, served):
        assert set(served.get("/status")) == {"batch", "updates", "vertices", "edges", "ended", "report"}

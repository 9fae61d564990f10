import threading
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest
from pyarrow import csv

from ingest import ReadOptions
from stream_graph import ArgumentError, CoreNumbers, Graph, InputError, replay
from tests.cli.running import apply, rows, write
from tests.pipeline.naive import WindowModel, random_events, write_events

COUNTS = ("inserted", "deleted", "reweighted", "ignored")


def in_pieces(convert):
    table = csv.read_csv("events.csv")
    return (convert(table.slice(first, 37)) for first in range(0, len(table), 37))


SOURCES = {
    "path": lambda: "events.csv",
    "one table": lambda: csv.read_csv("events.csv"),
    "record batches": lambda: in_pieces(lambda table: table.to_batches()[0]),
    "pandas": lambda: in_pieces(lambda table: table.to_pandas()),
    "polars": lambda: in_pieces(polars.from_arrow),
}


@pytest.mark.parametrize("name", [int, "v{}".format])
@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--batch-size 25", {"batch_size": 25}),
        ("--batch-span 1m --window 99", {"batch_span": "1m", "window": timedelta(seconds=99)}),
        ("--batch-size 9 --window 50 --drop-isolated", {"batch_size": 9, "window": 50, "drop_isolated": True}),
    ],
)
def test_the_batches_are_the_commands(name, flags, keywords):
    write_events("events.csv", random_events(np.random.default_rng(4), 400, 60, name))
    apply(f"-update_file=events.csv --analytics kcore --report report.csv {flags}")
    expected = [[int(row[what]) for what in (*COUNTS, "vertices", "max_core")] for row in rows("report.csv")[1:]]
    for source in SOURCES.values():
        graph = Graph()
        cores = CoreNumbers(graph)
        found = [
            [*(getattr(batch.changes, count) for count in COUNTS), graph.num_vertices, cores.max_core]
            for batch in replay(graph, source(), **keywords)
        ]
        assert found == expected


def test_the_window_is_exact_while_snapshots_are_taken_and_subscribers_listen():
    events = random_events(np.random.default_rng(5), 200, 30)
    write_events("events.csv", events)
    graph, model, heard, snapshots = Graph(), WindowModel(True, 40), [], []
    graph.subscribe(lambda changes: heard.append(repr(changes)))
    for number, batch in enumerate(replay(graph, "events.csv", 5, window=40)):
        for event in (own := events[5 * number :][:5]):
            model.event(*event)
        assert {(u, v): weight for u, v, weight in graph.edges(weights=True)} == model.edges
        assert batch.time == datetime.fromtimestamp(max(event[-1] for event in own), UTC)
        assert heard[number:] == [repr(batch.changes)]
        snapshots.append(graph.snapshot())
    assert len(heard) == 40


def test_by_default_each_table_is_a_batch_and_is_taken_only_when_needed():
    taken, graph = [], Graph()

    def frames():
        for frame in (
            pd.DataFrame({"src": np.arange(3000), "dst": np.arange(3000) + 1}, index=np.arange(3000)[::-1]),
            pd.DataFrame({"src": [], "dst": []}),
            pd.DataFrame({"op": ["delete"], "src": [0], "dst": [1]}),
        ):
            taken.append(threading.current_thread())
            yield frame

    found = [(each.changes.inserted, each.changes.deleted, each.time, len(taken)) for each in replay(graph, frames())]
    assert found == [(3000, 0, None, 1), (0, 1, None, 3)]
    assert set(taken) == {threading.current_thread()}


def test_a_batch_that_spans_more_than_the_window_gets_a_warning():
    table = pa.table({"source": [1, 2], "target": [2, 3], "time": [datetime(2024, 3, 1), datetime(2024, 3, 9)]})
    with pytest.warns(UserWarning, match="batch_span"):
        (batch,) = replay(Graph(), table, window="7d")
    assert batch.time == datetime(2024, 3, 9, tzinfo=UTC)


def test_a_bad_row_leaves_the_batches_before_it():
    write("updates.txt", "1 2\n2 3\n3 4\n4 x\n")
    graph = Graph.from_edges([0], [1])
    with pytest.raises(InputError, match="line 4"):
        list(replay(graph, "updates.txt", 2, options=ReadOptions(columns="source,target")))
    assert graph.num_edges == 3
    with pytest.raises(InputError, match="table 2: row 1"):
        list(replay(graph, [{"source": [7], "target": [8]}, {"source": ["a"], "target": [8]}]))
    assert graph.num_edges == 4


def test_a_window_needs_times_in_every_table():
    timed = {"source": [1], "target": [2], "time": ["2024-03-01"]}
    for tables in [{"source": [1], "target": [2]}], [timed, {"source": [1], "target": [2]}]:
        with pytest.raises(InputError, match="no time column"):
            list(replay(Graph(), tables, batch_size=5, window=9))


@pytest.mark.parametrize(
    "keywords",
    [{"batch_size": 0}, {"window": "soon"}, {"window": -1}, {"batch_span": True}, {"drop_isolated": 1}, {"updates": 3}],
)
def test_bad_arguments_are_refused_at_the_call(keywords):
    with pytest.raises(ArgumentError):
        replay(**{"graph": Graph(), "updates": []} | keywords)

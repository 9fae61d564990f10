import gzip
import math
import shlex

import numpy as np
import pytest

from stream_graph import Op
from stream_graph.graph.retention import history
from stream_graph.pipeline.local import LocalEngine
from tests.cli.running import SAMPLE, apply, column, refusal, rows, saved_edges, write
from tests.pipeline.naive import WindowModel, random_events, windows_of, write_events


@pytest.fixture
def after_each_batch(monkeypatch):
    """Give it a function of the engine and the row, to be called as each batch ends."""

    def watch(check):
        def watched(engine, block, ends):
            run, row = original(engine, block[: ends[0]], ends[:1])
            check(engine, row)
            return run, row

        monkeypatch.setattr(LocalEngine, "apply", watched)

    original = LocalEngine.apply
    return watch


@pytest.mark.parametrize("seed", range(16))
def test_any_stream_in_any_batches_matches_a_replay_line_by_line(seed, after_each_batch, monkeypatch):
    monkeypatch.setattr(history, "LEAST_ROOM", 16)
    rng = np.random.default_rng(seed)
    directed, name, batch_size = seed % 2 == 0, "v{}".format if seed % 3 == 0 else int, (1, 7, 60, 900)[seed // 4]
    model, events = WindowModel(directed, 100), random_events(rng, 300 if batch_size == 1 else 1800, 14, name)
    core = [(Op.INSERT, name(u), name(u + 1), 3.0, 850 + 15 * u if seed % 4 < 2 else math.inf) for u in range(10)]
    write("core.csv", "source,target,weight" + ",time" * (seed % 4 < 2) + "\n")
    with open("core.csv", "a") as file:
        file.writelines(",".join(str(cell) for cell in event[1:] if cell != math.inf) + "\n" for event in core)
    write_events("events.csv", events)
    for event in core:
        model.event(*event)

    def check(engine, row):
        before = set(model.edges)
        for event in events[: row["updates"]]:
            model.event(*event)
        del events[: row["updates"]]
        model.assert_equals(engine._graph)
        assert (row["inserted"], row["deleted"]) == (len(model.edges.keys() - before), len(before - model.edges.keys()))
        assert 0 <= row["ignored"] <= row["updates"]

    after_each_batch(check)
    options = f"--window 100 --batch-size {batch_size} {'' if directed else '--undirected'}"
    apply(f"-core_graph=core.csv -update_file=events.csv {options} --analytics sssp,kcore --verify")
    assert not events


@pytest.mark.parametrize(
    ("name", "days", "batch_size"), [("CollegeMsg.txt.gz", 7, 1000), ("sx-mathoverflow.txt.gz", 30, 10_000)]
)
def test_real_streams_match_a_naive_replay_at_every_batch(shared_data, after_each_batch, name, days, batch_size):
    path = shared_data / "temporal" / name
    with gzip.open(path, "rt") as file:
        events = sorted((tuple(map(int, line.split())) for line in file), key=lambda event: event[2])
    expected = windows_of(events, days * 86_400, batch_size)

    def check(engine, row):
        assert (set(engine._graph.vertices()), set(engine._graph.edges())) == next(expected)
        assert row["expired"] == row["deleted"]
        assert row["ignored"] == row["updates"] - row["inserted"]

    after_each_batch(check)
    options = f"--window {days}d --batch-size {batch_size} --sort-by-time --analytics sssp,kcore --verify"
    apply(f"-update_file={shlex.quote(str(path))} {options}")
    assert next(expected, None) is None


def test_a_real_file_out_of_order(shared_data):
    path = shared_data / "temporal/soc-sign-bitcoinalpha.csv"
    events = np.loadtxt(path, delimiter=",", skiprows=1).astype(int)
    late = np.count_nonzero(events[:, 3] < np.maximum.accumulate(events[:, 3]))
    recent = {(u, v): w for u, v, w, time in events.tolist() if events[:, 3].max() - time < 365 * 86_400}
    options = f"-update_file={shlex.quote(str(path))} --analytics kcore --window 365d --batch-size 2000 --save-graph g"
    assert f"{late:,} updates came late" in (notes := apply(options).err)
    assert "--sort-by-time" in notes
    assert saved_edges("g") == recent
    assert "late" not in apply(f"{options} --sort-by-time").err
    assert saved_edges("g") == recent


def test_an_edge_goes_at_exactly_the_span_and_its_vertices_stay():
    write("events.csv", "source,target,time\n1,2,0\n3,4,59\n5,6,60\n7,8,0\n")
    apply("-update_file=events.csv --window 1m --batch-size 1 --analytics none --report report.csv")
    table = [[int(row[name]) for name in ("vertices", "edges", "deleted", "late")] for row in rows("report.csv")]
    assert table[1:] == [[2, 1, 0, 0], [4, 2, 0, 0], [6, 2, 1, 0], [8, 2, 0, 1]]


def test_memory_follows_the_live_edges(after_each_batch):
    write("events.csv", "source,target,time\n" + "".join(f"{i % 5},{i % 7},{i}\n" for i in range(100_000)))
    sizes = set()
    after_each_batch(lambda engine, row: sizes.add(len(engine._topology.history.log.ends)))
    apply("-update_file=events.csv --window 7d --batch-size 500 --analytics none")
    assert max(sizes) < 10_000


@pytest.mark.parametrize(("options", "sizes"), [("", [2, 4, 1]), ("--batch-size 3", [2, 3, 1, 1]), ("-size=3", [2, 1])])
def test_batches_are_cut_by_time(options, sizes):
    times = ["01T09:00", "01T23:59", "02T00:00", "01T05:00", "02T12:00", "02T13:00", "09T00:00"]
    write("events.txt", "".join(f"{i} {i + 1} 2024-03-{time}\n" for i, time in enumerate(times)))
    apply(f"-update_file=events.txt --batch-span 1d {options} --analytics none --report report.csv")
    assert column("report.csv", "updates")[1:] == sizes


def test_spans_longer_than_a_read_and_a_bad_line_after_them():
    write("events.txt", "".join(f"{i} {i + 1} {1_600_000_000 + i // 70_000}\n" for i in range(150_000)) + "1 x\n")
    error = apply("-update_file=events.txt --batch-span 1 --analytics none --report report.csv", 2).err
    assert "line 150001" in error
    assert column("report.csv", "updates") == [0, 70_000, 70_000]


@pytest.mark.parametrize("option", ["--window 1d", "--batch-span 1d", "--sort-by-time"])
def test_time_options_need_a_time_column(option):
    assert "no time column" in refusal(f"{SAMPLE} --analytics none {option}")

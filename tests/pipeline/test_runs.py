"""Small batches that are applied many at a time must leave every output as they would one by one."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from stream_graph import Op
from stream_graph.graph.update import compacting
from stream_graph.pipeline import advancing, local
from stream_graph.pipeline.local import LocalEngine
from stream_graph.report.journal import RowFormat
from stream_graph.report.outputs import Outputs
from tests.cli.running import apply, column, rows, started, write
from tests.pipeline.naive import drifting_events, random_events, write_events

RUN = "-core_graph=core.txt -update_file=events.csv --packages 4"
NAMES = {"small": int, "sparse": lambda v: (v * 7919 % 1009 - 500) << 40, "text": "={}".format}


def write_inputs(name=int, count=900, core_edges=150, first_weight=0):
    """New vertices keep coming, and a few are removed."""
    rng = np.random.default_rng(2)
    write("core.txt", "".join(f"{name(u)} {name(v)}\n" for u, v in rng.integers(40, size=(core_edges, 2)).tolist()))
    events = []
    for row, (op, u, v, weight, time) in enumerate(random_events(rng, count, 300)):
        op = op if op <= Op.INSERT or row % 3 == 0 else Op.DELETE
        known = 300 if row % 4 == 0 else 40
        events.append((op, name(u % known), name(v % known), weight if row >= first_weight else np.nan, time))
    write_events("events.csv", events)


def outputs_of(folder, *runs, status=0):
    """All that some runs, one after another, write and say, but for times."""
    os.mkdir(folder)
    files = "--report @/report.csv --changes @/changes.csv --save-graph @/graph.csv --out @/out"
    said = [apply(f"{run} {files}".replace("@", folder), status) for run in runs][-1]
    found = {str(path.relative_to(folder)): path.read_text() for path in Path(folder).glob("**/*.csv")}
    found["report.csv"] = [without_times(row) for row in rows(f"{folder}/report.csv")]
    lines = (said.out + said.err).replace(folder, "@").splitlines()
    return found, [line for line in lines if line.startswith(("updates ", "net effect", "error", "note", "Batch"))]


def without_times(row):
    return {name: value for name, value in row.items() if not name.endswith("_ms")}


@pytest.fixture
def in_runs(monkeypatch):
    """Makes runs as long as they can be on any machine, and lists their lengths."""
    lengths, apply_block = [], LocalEngine.apply

    def counting(*arguments):
        run, row = apply_block(*arguments)
        lengths.append(run.batches + 1 if run else 1)
        return run, row

    monkeypatch.setattr(LocalEngine, "apply", counting)
    monkeypatch.setattr(local, "RUN_SECONDS", 1e6)
    monkeypatch.setattr(advancing, "RUN_SECONDS", 1e6)
    return lengths


@pytest.fixture
def compare(in_runs, monkeypatch):
    def compare(*runs, status=0):
        together = outputs_of("in-runs", *runs, status=status)
        assert max(in_runs) > 3
        monkeypatch.setattr(advancing, "RUN_SECONDS", 0)
        assert together == outputs_of("one-by-one", *runs, status=status)

    return compare


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("options", ["--batch-size 1", "--batch-size 3 --undirected"])
def test_every_kind_of_name(compare, names, options):
    write_inputs(NAMES[names])
    compare(f"{RUN} {options}")


@pytest.mark.parametrize(
    "options",
    [
        "--batch-size 7 -size=500 --analytics sssp,kcore",
        "--batch-size 2 --unweighted --route-max-steps 2",
        "--batch-size 4 --sort-by-time --analytics kcore",
        "--batch-size 2 --watch kcore>=3 --watch sssp --analytics sssp,kcore",
        "--batch-size 1 --analytics none",
        "--batch-size 1 --window 60 --drop-isolated",
        "--batch-span 3 --window 90 --combine sum --analytics kcore,bfs,components --watch bfs,components,kcore",
        "--batch-size 3 --window 40 --tumbling --analytics sssp,pagerank,radii --watch pagerank,radii",
    ],
)
def test_options(compare, options):
    write_inputs(first_weight=200)
    compare(f"{RUN} {options}")


def test_a_graph_that_starts_empty(compare):
    write_inputs(core_edges=0)
    compare(f"{RUN} --batch-size 2")


def test_a_bad_line_in_the_middle_of_a_block(compare):
    write_inputs(count=2500)
    lines = Path("events.csv").read_text().splitlines(keepends=True)
    write("events.csv", "".join([*lines[:2404], "i,1,2,heavy,1000\n", *lines[2404:]]))
    compare(f"{RUN} --batch-size 5 --analytics sssp,kcore", status=2)
    assert column("in-runs/report.csv", "batch")[-1] == 480


def test_checkpoints_fall_on_their_batches_and_resume(compare, monkeypatch):
    from stream_graph.pipeline.checkpoints import Checkpoints

    saved, save = [], Checkpoints.save
    monkeypatch.setattr(Checkpoints, "save", lambda *given: saved.append(given[2].batch) or save(*given))
    write_inputs()
    run = f"{RUN} --batch-size 2 --analytics sssp,kcore --checkpoint @/state --checkpoint-every 100 --resume"
    compare(f"{run} -size=501", run)
    assert saved == [100, 200, 251, 251, 300, 400, 451] * 2


def test_a_signal_ends_the_run_between_two_batches(in_runs, monkeypatch):
    write_inputs()
    run, record = f"{RUN} --batch-size 2 --analytics sssp,kcore", Outputs.record

    def signalling(outputs, step):
        record(outputs, step)
        if step.earlier:
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(Outputs, "record", signalling)
        stopped, _ = outputs_of("stopped", run, status=130)
    batches = len(stopped["report.csv"]) - 1
    assert 2 < batches < 450
    monkeypatch.setattr(advancing, "RUN_SECONDS", 0)
    assert stopped == outputs_of("cut", f"{run} -size={2 * batches}")[0]


def test_a_step_gives_each_batch_as_the_files_have_it(in_runs, monkeypatch):
    write_inputs()
    steps, record = [], Outputs.record
    monkeypatch.setattr(Outputs, "record", lambda outputs, step: steps.extend(step.batches()) or record(outputs, step))
    apply(f"{RUN} --batch-size 2 --analytics sssp,kcore --report report.csv --changes changes.csv")
    assert max(in_runs) > 3
    for step, line in zip(steps, Path("report.csv").read_bytes().splitlines()[2:], strict=True):
        for ours, theirs in zip(RowFormat(step.row).line(step.row).strip().split(b","), line.split(b","), strict=True):
            assert ours == theirs or float(ours) == pytest.approx(float(theirs), abs=1.01e-4)
        assert step.row["total_ms"] >= sum(step.row[f"{phase}_ms"] for phase in ("read", "store", "sssp", "kcore"))
    listed = [
        (step.row["batch"], name, *change.values())
        for step in steps
        for name, table in step.changes
        for change in table.to_pylist()
    ]
    cells = [list(row.values()) for row in rows("changes.csv")]
    assert listed == [(int(batch), name, *[float(x) if x else None for x in rest]) for batch, name, *rest in cells]


def test_lines_on_a_pipe_are_answered_without_waiting_for_more():
    with started("-update_file=- --analytics kcore --batch-size 1 --report -") as process:
        process.stdin.write(b"0 1\n")
        assert [process.stdout.readline()[:2] for _ in range(3)] == [b"ba", b"0,", b"1,"]
        done = 1
        for burst in 1, 3000, 1:
            process.stdin.write(b"1 2\n" * burst)
            answered = [int(process.stdout.readline().split(b",")[0]) for _ in range(burst)]
            assert answered == list(range(done + 1, done + burst + 1))
            done += burst


def test_a_key_that_is_refused_leaves_the_batches_before_it_applied(in_runs):
    write("core.txt", "1 2\n")
    write("events.csv", "source,target,key\n" + "".join(f"{v},{v + 1},{'k' * (v == 25)}\n" for v in range(30)))
    said = apply(f"{RUN} --update-columns key=key --batch-size 1 --analytics kcore", 2)
    assert "Batches 1-25 were applied" in said.err


def test_a_graph_is_compacted_at_the_same_batch(compare, monkeypatch):
    monkeypatch.setattr(compacting, "LEAST_DEAD", 8)
    write_events("events.csv", drifting_events(np.random.default_rng(0), 900))
    compare("-update_file=events.csv --batch-size 1 --window 30 --drop-isolated --analytics sssp,kcore")

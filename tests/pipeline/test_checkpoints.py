import errno
import os
import random
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from stream_graph import Graph
from tests.cli.running import apply, column, line_count, refusal, rows, saved_edges, started, wait_for, write
from tests.pipeline.naive import random_events, write_events

RUN = "-core_graph=core.txt -update_file=events.csv --window 150 --batch-size 20 --packages 8"


def make_inputs(count=400, name=int):
    write("core.txt", "".join(f"{name(u)} {name((u * 7 + 1) % 30)} 2\n" for u in range(30)))
    write_events("events.csv", random_events(np.random.default_rng(5), count, 40, name))


def outputs(folder):
    return f"--out {folder} --report {folder}/report --changes {folder}/changes --save-graph {folder}/graph"


def left_in(folder):
    """All that must not depend on whether a run was broken off. Parents and routes may be other valid ones."""
    loose = ("_ms", "_method", "threads", "makespan", "makespan_bound")
    return {
        **{name: Path(folder, name).read_text() for name in ("changes", "graph", "kcore.csv")},
        "report": [
            [value for name, value in row.items() if not name.endswith(loose)] for row in rows(f"{folder}/report")
        ],
        "distances": [(row["vertex"], row["distance"]) for row in rows(f"{folder}/sssp.csv")],
        "packages": [(row["source"], row["target"]) for row in rows(f"{folder}/packages.csv")],
    }


@pytest.mark.parametrize("name", [int, "v{}".format])
@pytest.mark.parametrize("options", ["", "--undirected --sort-by-time", "--batch-span 1000d"])
def test_stopping_after_every_few_batches_changes_nothing(name, options):
    make_inputs(name=name)
    apply(f"{RUN} {options} {outputs('whole')}")
    for size in (0, 20, 140, 300, 400, 400):
        stores = f"-threads={1 + size % 3} {'-ppcsr' * (size > 100)}"
        apply(f"{RUN} {options} {outputs('parts')} -size={size} {stores} --checkpoint state --resume --verify")
    assert left_in("parts") == left_in("whole")
    assert Graph.load("state").num_edges == line_count("whole/graph") - 1


def test_after_kill_9_at_random_moments_a_run_resumes_to_the_same_results():
    make_inputs(6000)
    apply(f"{RUN} {outputs('whole')}")
    run, rng = f"{RUN} {outputs('killed')} --checkpoint state --checkpoint-every 3 --resume", random.Random(0)
    for lines in [1, *sorted(rng.sample(range(2, 300), 5))]:
        with started(run) as process:
            wait_for(lambda: line_count("killed/report") >= lines or process.poll() is not None)  # noqa: B023
            time.sleep(rng.random() / 100)
    apply(run)
    assert left_in("killed") == left_in("whole")
    assert len(set(os.listdir("state")) - {".lock"}) == 5


def test_a_full_disk_at_any_step_spoils_no_checkpoint(monkeypatch):
    make_inputs(60)
    apply(f"{RUN} {outputs('whole')}")
    run, fsync = f"{RUN} {outputs('parts')} --checkpoint state --checkpoint-every 1 --resume", os.fsync
    for step in range(9):
        shutil.rmtree("state", ignore_errors=True)
        apply(f"{run} -size=20")
        calls = iter(range(100))

        def failing(descriptor, calls=calls, step=step):
            if next(calls) == step:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            fsync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", failing)
            assert "No space left on device; free some space" in refusal(run)
        assert "resumed" in apply(run).out
        assert left_in("parts") == left_in("whole")


def test_a_removed_source_and_removed_pairs_are_remembered():
    write("core.txt", "1 2\n1 3\n2 3\n")
    write("updates.txt", "dv 1\ni 1 2\n")
    write("pairs.txt", "1 3\n")
    run = "-core_graph=core.txt -update_file=updates.txt --pairs pairs.txt --batch-size 1 --checkpoint state --resume"
    apply(f"{run} -size=1 --analytics sssp,route,bfs")
    result = apply(f"{run} --analytics sssp,route,bfs --verify --out out --report report.csv")
    assert column("out/sssp.csv", "distance") == column("out/bfs.csv", "level") == [0, 1, 2]
    assert column("out/packages.csv", "arrival") == [2]
    assert "begins with batch 2" in result.err


def test_a_producer_may_replay_from_any_point_up_to_the_checkpoint():
    lines = [f"{i} {i + 1}\n" for i in range(9)]
    run = "-update_file=updates.txt --analytics none --checkpoint state --resume --save-graph graph.csv"
    write("updates.txt", "".join(lines[:4]))
    apply(run)
    write("updates.txt", "".join(lines[2:7]))
    assert "does not begin with the 4 updates" in refusal(run)
    assert "would leave a gap" in refusal(f"{run} --replay-from 5")
    apply(f"{run} --replay-from 2")
    write("updates.txt", "".join(lines))
    assert "after batch 2 and 7 updates" in apply(run).out
    assert set(saved_edges("graph.csv")) == {(i, i + 1) for i in range(9)}


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (None, "--window 2m", "different options: --window 150, not --window 120"),
        (None, "--undirected", "not --undirected"),
        (None, "--analytics kcore", "--analytics sssp,kcore,route, not"),
        (None, "-size=20", "more than -size=20"),
        ("core.txt", "", "a different -core_graph"),
        ("events.csv", "", "does not begin with the 40 updates"),
        ("parts/report", "", "not the file that the checkpointed run was writing"),
        ("parts/changes", "", "not the file that the checkpointed run was writing"),
    ],
)
def test_a_different_run_is_refused_and_harms_nothing(change, options, words):
    make_inputs(40)
    run = f"{RUN} {outputs('parts')} --checkpoint state"
    apply(run)
    assert "pass --resume" in refusal(run)
    if change:
        write(change, Path(change).read_text().replace("1", "3"))
    before = {path: path.read_bytes() for path in Path().glob("*/*")}
    assert words in refusal(f"{run} --resume {options}")
    assert {path: path.read_bytes() for path in Path().glob("*/*")} == before


def test_a_checkpoint_of_format_1_opens():
    shutil.copytree(Path(__file__).parent / "format-1", ".", dirs_exist_ok=True)
    assert list(Graph.load("state").edges(weights=True)) == [("ann", "bo", 2), ("bo", "cy", 0.5), ("cy", "di", 1)]
    run = "-core_graph=core.csv -update_file=events.csv --window 1m --batch-size 2 --packages 2 --checkpoint state"
    assert "after batch 1 and 2 updates" in apply(f"{run} --resume --out out").out
    assert column("out/sssp.csv", "distance", str) == ["0", "2", "inf", "5"]


@pytest.mark.parametrize("options", ["", "--checkpoint-every 1", "--sort-by-time", "--batch-span 1d"])
def test_a_half_written_last_line_is_in_the_results_and_not_in_the_checkpoint(options):
    run = f"-update_file=log.csv --batch-size 1 --packages 0 {options}"
    resumed = f"{run} {outputs('parts')} --checkpoint state --resume"
    write("log.csv", "time,source,target\n1700000001,1,2\n1700000009,2,3\n1700000005,300,4")
    assert "the last line has no line end" in apply(resumed).err
    assert set(saved_edges("parts/graph")) == {(1, 2), (2, 3), (300, 4)}
    assert 300 not in Graph.load("state")
    write("log.csv", Path("log.csv").read_text() + "00\n1700000010,4,5\n")
    apply(resumed)
    apply(f"{run} {outputs('whole')}")
    assert left_in("parts") == left_in("whole")


def test_a_checkpoint_that_holds_a_last_line_without_its_end_resumes():
    run = "-update_file=log.txt --analytics none --checkpoint state --resume --save-graph graph.csv"
    write("log.txt", "1 2\n2 3\n")
    apply(run)
    write("log.txt", "1 2\n2 3")
    assert "after batch 1 and 2 updates" in apply(run).out
    assert set(saved_edges("graph.csv")) == {(1, 2), (2, 3)}

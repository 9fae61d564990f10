"""The harness on a tiny configuration. Nothing here depends on how long anything takes."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

for library in ("matplotlib", "networkit", "igraph"):
    pytest.importorskip(library, reason='the benchmarks need pip install ".[bench]"')

from benchmarks import __main__ as harness  # noqa: E402
from benchmarks import workloads  # noqa: E402
from benchmarks.config import HOME, load_config  # noqa: E402
from benchmarks.experiments import cluster, endless, hub, live  # noqa: E402
from benchmarks.results import DIFFERENT, SAME, Ratio, faster, within  # noqa: E402
from tests.benchmarks.running import TINY, notes, rows, run, stand_in  # noqa: E402

COMMANDS = "store", "startup", "growth", "cluster", "live", "endless", "payments"
STREAMS = "distances", "cores", "command", "dhb", "latency"
IN_PROCESS = [name for name in harness.EXPERIMENTS if name not in COMMANDS + STREAMS]


def test_experiments_run_and_their_sides_agree(no_plots):
    status, folder = run("--only", ",".join(IN_PROCESS))
    ratios, said = rows(folder, "ratios"), notes(folder)
    assert status == 0, said
    assert {row["experiment"] for row in ratios} == set(IN_PROCESS) - {"communities"}  # which needs its real graph
    assert {row["answers"] for row in ratios} <= {SAME, "peer is wrong", ""}
    assert "skipped the comparison with gap" in said and "skipped road/NY.gr.xz" in said
    assert "radii, social: every batch was met from scratch" in said
    assert not any(row["work"].startswith("radii") for row in ratios)


def test_commands_are_measured(no_plots, monkeypatch):
    monkeypatch.setattr(live, "STEPS", [live.save_and_restore, live.change_feed])
    monkeypatch.setattr(cluster, "STEPS", [cluster.rank_memory])
    monkeypatch.setattr(cluster, "_MEMORY_RANKS", 2)
    monkeypatch.setattr(endless, "STEPS", [endless.integer_names])
    monkeypatch.setattr(endless, "_WINDOWS", 2)
    status, folder = run("--only", "growth,live,cluster,endless")
    assert status == 0, notes(folder)
    assert [row["answers"] for row in rows(folder, "ratios") if row["experiment"] == "live"] == [SAME] * 4


def test_compiled_peers_are_parsed_and_checked(no_plots):
    ppcsr = stand_in("ppcsr", "echo Elapsed wall clock time: 999; echo Elapsed wall clock time: 70")
    pcsr = stand_in("pcsr", "echo milliseconds 12.5; echo edges 8000; echo bytes 2000000")  # right for insertions only
    status, folder = run("--only", "store", "--peer", ppcsr, pcsr)
    ratios = {row["work"]: (float(row["other"]), row["answers"]) for row in rows(folder, "ratios")}
    assert status == 1
    assert ratios["social, insert 2,000 in batches of 500"] == (12.5, SAME)
    assert ratios["social, delete 2,000 in batches of 500"] == (12.5, DIFFERENT)
    assert ratios["social, store memory"] == (2, "")
    assert ratios["social, delete 2,000 in one batch, -ppcsr"] == (70, "peer reports none")


@pytest.mark.parametrize(
    ("error", "expected", "later"), [(ValueError("broken"), 1, True), (KeyboardInterrupt, 130, False)]
)
def test_a_failure_loses_nothing_else(monkeypatch, error, expected, later):
    def failing(bench):
        bench.results.compare(*[bench.results.record("work", side, [1, 2, 6]) for side in "ab"], within(1), SAME)
        raise error

    monkeypatch.setattr(hub, "STEPS", [failing])
    status, folder = run("--only", "hub,partitions")
    summary = rows(folder, "summary")
    assert status == expected
    assert [float(summary[0][name]) for name in ("mean", "deviation", "median", "worst", "total")] == pytest.approx(
        [3, 7**0.5, 2, 6, 9]
    )
    assert [row["value"] for row in rows(folder, "repetitions")[:3]] == ["1", "2", "6"]
    assert (summary[-1]["experiment"] == "partitions") == (folder / "plots" / "partitions.png").exists() == later
    assert (folder / "plots" / "targets.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((folder / "machine.json").read_text())["libraries"]["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("target", "answers", "verdict"),
    [
        (faster(4), SAME, "met"),
        (faster(4.1), SAME, "missed"),
        (within(0.25), SAME, "met"),
        (within(0.2), SAME, "missed"),
        (faster(), SAME, ""),
        (faster(2), DIFFERENT, "void"),
    ],
)
def test_verdicts(target, answers, verdict):
    assert Ratio("area", "work", 10, "peer", 40, "ms", target, answers).verdict == verdict


def test_every_update_of_a_workload_changes_the_graph():
    config = load_config(TINY)
    for workload in workloads.social(config), workloads.road(config):
        changes = workload.plain_graph().apply(workload.stream)
        assert changes.inserted == changes.deleted == config.updates


def test_a_workload_from_files():
    texts = {"core_file": "a b\nb c\nb a\nc c\nc d\n", "insertion_file": "a b\nd e\n", "deletion_file": "b c\na e\n"}
    for name, text in texts.items():
        Path(name).write_text(text)
    workload = workloads.from_files(load_config(TINY, **{name: name for name in texts}))
    graph = workload.plain_graph()
    graph.apply(workload.stream)
    assert (len(workload.stream), list(graph.edges())) == (2, [(0, 1), (2, 3), (3, 4)])


@pytest.mark.parametrize(
    ("settings", "arguments", "message"),
    [
        ("edge = 5", [], "there is no setting 'edge'"),
        ("edges = 0", [], "edges must be like"),
        ("thread_counts = ['two']", [], "thread_counts must be like"),
        ("edges =", [], "cannot be read"),
        ("core_file = 'absent'", [], "must all name files"),
        ("stage_batches = [1]", [], "a number for each of stage_batch_sizes"),
        ("", ["--set", "edges"], "'edges' is no setting"),
        ("", ["--set", "edges=0"], "edges must be like"),
        ("", ["--only", "stor"], "there is no experiment 'stor'"),
        ("", ["--peer", f"other={sys.executable}"], "there is no peer 'other'"),
        ("", ["--peer", "gap=absent"], "the peer gap is not at 'absent'"),
    ],
)
def test_bad_settings_are_refused(capsys, settings, arguments, message):
    Path("run.toml").write_text(settings)
    assert harness.main(["run.toml", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not Path("benchmarks").exists()


def test_the_full_configuration_loads():
    assert load_config(HOME / "full.toml").edges == 10_000_000

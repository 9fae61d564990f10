import math
import operator
from datetime import datetime

import networkx as nx
import numpy as np
import pytest

from tests.cli.running import SAMPLE, apply, by_vertex, refusal, rows, write
from tests.cluster.launching import launch, needs_mpi
from tests.pipeline.naive import random_events, write_events

VALUES = {"bfs": "level", "pagerank": "rank", "radii": "radius", "decompose": "center", "components": "component"}


def write_inputs(name=int):
    write("core.txt", "".join(f"{name(u)} {name(u + 1)}\n" for u in range(9)))
    events = random_events(np.random.default_rng(3), 300, 50, name)
    write_events("events.csv", events)
    return events


@pytest.mark.parametrize("name", [lambda v: 7 - 3 * v, "v{}".format])
def test_the_feed_of_any_analytic_leads_from_its_first_results_to_its_last(name):
    write_inputs(name)
    run = f"-core_graph=core.txt -update_file=events.csv --batch-size 7 --analytics kcore,{','.join(VALUES)}"
    apply(f"{run} -size=0 --out first")
    apply(f"{run} --out last --changes changes.csv {' '.join(f'--watch {each}' for each in VALUES)}")

    def results(folder):
        tables = {each: rows(f"{folder}/{each}.csv") for each in VALUES}
        return {
            (each, row["vertex"]): row[VALUES[each]] for each in VALUES for row in tables[each] if row[VALUES[each]]
        }

    state = results("first")
    for change in rows("changes.csv"):
        key = change["analytic"], change["vertex"]
        assert state.pop(key, "") == change["old"] != change["new"]
        state |= {key: change["new"]} if change["new"] else {}
    assert state == results("last") != results("first")


@pytest.mark.parametrize("size", [1, 9])
def test_thresholds_keep_the_rows_that_cross_them_with_their_times(size):
    events = write_inputs()
    run = f"-core_graph=core.txt -update_file=events.csv --batch-size {size} --analytics sssp,kcore"
    apply(f"{run} --changes all.csv")
    apply(f"{run} --changes some.csv --watch kcore>=3 --watch 'sssp <= 2.5' --watch kcore!=1")
    tests = {"kcore": [(operator.ge, 3), (operator.ne, 1)], "sssp": [(operator.le, 2.5)]}

    def meets(row, side):
        return [bool(row[side]) and compare(float(row[side]), limit) for compare, limit in tests[row["analytic"]]]

    found = rows("some.csv")
    for row in found:
        batch = events[(int(row["batch"]) - 1) * size :][:size]
        assert datetime.fromisoformat(row.pop("time")).timestamp() == max(event[-1] for event in batch)
    assert found == [row for row in rows("all.csv") if meets(row, "old") != meets(row, "new")]
    assert {row["analytic"] for row in found} == {"sssp", "kcore"}


def test_without_times_the_column_is_empty():
    apply(f"{SAMPLE} --analytics sssp,kcore --batch-size 100 --watch kcore --changes changes.csv")
    assert {(row["analytic"], row["time"]) for row in rows("changes.csv")} == {("kcore", "")}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--watch route", "a value for each vertex"),
        ("--watch kcore=>5", "as in 'kcore>=5'"),
        ("--watch kcore>=", "must be a number after kcore>="),
        ("--watch kcore>nan", "must be a number"),
        ("--watch components>3 --analytics components", "no threshold"),
        ("--watch bfs --analytics kcore", "pass --analytics kcore,bfs"),
    ],
)
def test_a_watch_that_cannot_be_is_refused(options, words):
    assert words in refusal(f"{SAMPLE} --changes changes.csv {options}")


def test_a_resumed_run_may_watch_other_things():
    run = f"{SAMPLE} --analytics sssp,kcore --batch-size 100 --changes changes.csv --checkpoint state --resume"
    apply(f"{run} --watch kcore>=5 --watch sssp -size=200")
    assert "move this one away" in refusal(run)  # the feed would lose its column of times
    apply(f"{run} --watch sssp")
    assert {row["analytic"] for row in rows("changes.csv") if int(row["batch"]) > 2} == {"sssp"}
    assert rows("changes.csv")[-1]["batch"] == "10"


def test_a_batch_that_spans_more_than_the_window_gets_one_note():
    write("events.csv", "source,target,time\n" + "".join(f"{t},{t + 1},{100 * t}\n" for t in range(30)))
    run = "-update_file=events.csv --analytics kcore --window 500"
    assert apply(f"{run} --batch-size 10").err.count("--batch-span") == 1
    assert not apply(f"{run} --batch-size 6").err
    assert not apply(f"{run} --batch-span 500").err


def test_pagerank_follows_weights_and_refuses_negative_ones_only_if_asked():
    edges = [(1, 2, 9), (1, 3, 1), (2, 1, 2), (3, 2, 1)]
    write("core.csv", "source,target,weight\n" + "".join(f"{u},{v},{weight}\n" for u, v, weight in edges))
    write("updates.csv", "source,target,weight\n3,1,-4\n")
    run = "-core_graph=core.csv --analytics pagerank"
    apply(f"{run} --pagerank-weighted --out out")
    graph = nx.DiGraph([(str(u), str(v), {"weight": weight}) for u, v, weight in edges])
    expected = nx.pagerank(graph, tol=1e-12, max_iter=1000)
    assert all(
        math.isclose(rank, expected[v], abs_tol=1e-7) for v, rank in by_vertex("out/pagerank.csv", "rank").items()
    )
    apply(f"{run} -update_file=updates.csv")
    assert "line 2: the weight -4 is negative" in refusal(f"{run} -update_file=updates.csv --pagerank-weighted")


def test_times_are_part_of_a_checkpoints_updates_only_if_the_run_goes_by_them():
    for folder, options in ("untimed", ""), ("timed", "--window 1d"):
        run = f"-update_file=events.csv --analytics none --checkpoint {folder} --resume {options}"
        write("events.csv", "source,target,time\n1,2,1700000000\n")
        apply(run)
        write("events.csv", "source,target,time\n1,2,1700000001\n2,3,1700000002\n")
        apply(run, status=2 if options else 0)


@needs_mpi
def test_ranks_give_the_same_alerts(tmp_path):
    write_inputs()
    run = "-core_graph=core.txt -update_file=events.csv --batch-size 9 --analytics sssp,kcore --watch kcore>=2"
    apply(f"{run} --changes alone.csv")
    done = launch(2, "-m", "stream_graph", "apply", *run.split(), "--mpi", "--changes=ranks.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert rows("ranks.csv") == rows("alone.csv") != []

"""--on-error skip, --rejects, --max-time-jump and --where, and the outputs of the newer analytics."""

import json

import numpy as np
import pytest

from tests.cli.running import apply, column, refusal, rows, saved_edges, write
from tests.pipeline.naive import drifting_events, write_events

BAD = {3, 4, 17, 40}


def write_updates(count=41):
    lines = [f"{i},{i + 1},{'heavy' if i in BAD else 2}\n" for i in range(count)]
    write("updates.csv", "source,target,weight\n" + "".join(lines))


@pytest.mark.parametrize("size", [1, 5, 100])
def test_skipped_rows_are_counted_and_listed(size):
    write_updates()
    write("core.csv", "source,target,weight\n" + "0,1,1\n" * 20 + "=1,2,x\n")
    run = f"-core_graph=core.csv -update_file=updates.csv --analytics kcore --batch-size {size}"
    assert "--on-error skip" in refusal(run)
    apply(f"{run} --on-error skip --rejects bad.csv --report report.csv --save-graph graph.csv")
    assert [(row["input"], int(row["line"])) for row in rows("bad.csv")] == [
        ("core.csv", 22),
        *[("updates.csv", number + 2) for number in sorted(BAD)],
    ]
    assert rows("bad.csv")[0]["text"] == "'=1,2,x"
    rejected = column("report.csv", "rejected")
    assert (rejected[0], sum(rejected[1:]), len(saved_edges("graph.csv"))) == (1, 3, 37)


def test_a_resumed_run_skips_and_lists_the_same_rows():
    run = "-update_file=updates.csv --analytics kcore --batch-size 2 --on-error skip"
    for count, more in (5, ""), (30, "-size=10"), (30, ""), (41, ""):
        write_updates(count)
        apply(f"{run} {more} --rejects legs.csv --checkpoint state --resume")
    apply(f"{run} --rejects whole.csv")
    assert rows("legs.csv") == rows("whole.csv") and len(rows("whole.csv")) == 4


def test_a_run_that_stopped_at_a_bad_row_can_go_on_past_it():
    write_updates()
    run = "-update_file=updates.csv --analytics kcore --batch-size 1 --checkpoint state --resume --report report.csv"
    apply(run, 2)
    apply(f"{run} --on-error skip --save-graph graph.csv")
    assert len(saved_edges("graph.csv")) == 37


def test_a_mistyped_year():
    days = ["2024-03-01", "2024-03-02", "2042-03-03", "2024-03-04", "2024-03-05"]
    write("events.csv", "source,target,time\n" + "".join(f"{i},{i + 1},{day}\n" for i, day in enumerate(days)))
    run = "-update_file=events.csv --window 7d --analytics none --save-graph graph.csv --batch-size 1"
    assert "line 4 moved the clock" in apply(run).err
    assert "line 4" in refusal(f"{run} --max-time-jump 30d")
    limited = f"{run} --max-time-jump 30d --on-error skip --checkpoint state --resume"
    apply(f"{limited} -size=2")
    apply(limited)
    assert list(saved_edges("graph.csv")) == [(0, 1), (1, 2), (3, 4), (4, 5)]


def test_where():
    write("core.csv", 'source,target,kind\n1,2,wire\n2,3,"cash, small"\n3,4,card\n')
    apply("-core_graph=core.csv --where kind=wire --where 'kind=cash, small' --analytics none --save-graph graph.csv")
    assert list(saved_edges("graph.csv")) == [(1, 2), (2, 3)]


@pytest.mark.parametrize("size", [1, 3])
def test_rings_and_watched_columns_in_the_command(size):
    payments = [("=a", "b", 10), ("b", "c", 6000), ("c", "=a", 30), ("x", "c", 5000), ("c", "y", 1), ("y", "x", 1)]
    write("events.csv", "source,target,weight,time\n")
    with open("events.csv", "a") as file:
        file.writelines(f"{u},{v},{weight},{1_700_000_000 + i}\n" for i, (u, v, weight) in enumerate(payments))
    run = f"-update_file=events.csv --analytics degree,cycles --window 1h --combine sum --batch-size {size}"
    run += " --cycle-time-ordered --cycles rings.csv --watch in_weight>=10000 --changes c.csv --report r.csv --out out"
    apply(f"{run} --checkpoint state -size=3")
    apply(f"{run} --checkpoint state --resume --verify")
    rings = rows("rings.csv")
    apply(f"-update_file=events.csv --analytics cycles --cycle-time-ordered --batch-size {size} --cycles bare.csv")
    assert rows("bare.csv") == rings
    assert [json.loads(ring["cycle"]) for ring in rings] == [["c", "=a", "b"], ["y", "x", "c"]]
    assert list(rings[0].values())[:5] == [str(3 // size), "2023-11-14T22:13:22Z", "c", "'=a", "3"]
    assert sum(column("r.csv", "cycles_found")) == 2
    assert [list(row.values())[1:5] for row in rows("c.csv")] == [["in_weight", "c", "6000", "11000"]]


def test_the_newer_analytics_resume_as_an_unbroken_run_goes_on():
    write_events("events.csv", drifting_events(np.random.default_rng(0), 600))
    write("restarts.txt", "1\n140\n")
    run = "-update_file=events.csv --analytics communities,scc,triangles,degree,cycles,pagerank --window 80"
    run += " --drop-isolated --batch-size 2 --watch communities,scc,clustering,degree --pagerank-sources restarts.txt"
    apply(f"{run} --changes whole.csv --cycles whole-rings.csv --verify")
    for more in "-size=200", "-size=410", "":
        apply(f"{run} --changes legs.csv --cycles legs-rings.csv --checkpoint state --resume {more}")
    assert rows("legs.csv") == rows("whole.csv")
    assert rows("legs-rings.csv") == rows("whole-rings.csv") != []

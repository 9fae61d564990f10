"""--combine, keys and --drop-isolated in the command, and the folders that hold them."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from stream_graph import Graph, Op
from stream_graph.graph.update import compacting
from tests.cli.running import apply, by_vertex, column, refusal, rows, saved_edges, write
from tests.pipeline.naive import DroppingModel, PartsModel, drifting_events, with_random_keys, write_events

PAYMENTS = "source,target,weight,time\n1,2,100,1700000000\n1,2,50,1700000030\n1,2,70,1700000050\n"
ROADS = "u,v,key,length\n1,2,0,3\n1,2,1,5\n1,2,2,8\n2,3,0,1\n"


def format_of(folder):
    return json.loads(Path(folder, "manifest.json").read_text())["streamgraph_format"]


@pytest.mark.parametrize(
    ("combine", "keyed", "size"), [("sum", False, 7), ("count", False, 1), ("max", True, 50), ("last", True, 10)]
)
def test_a_resumed_run_matches_the_twin_and_its_feed_leads_there(combine, keyed, size, monkeypatch):
    monkeypatch.setattr(compacting, "LEAST_DEAD", 2)
    rng = np.random.default_rng(size)
    events = with_random_keys(rng, drifting_events(rng, 370)) if keyed else drifting_events(rng, 370)
    core = [(Op.INSERT, *event[1:3], 0.3, *event[4:]) for event in events[:60]]
    write_events("core.csv", core)
    write_events("events.csv", events[60:])
    roles = "op,source,target,weight,time" + ",key" * keyed
    run = f"-core_graph=core.csv -update_file=events.csv --columns {roles} --update-columns {roles} --window 40"
    run += f" --combine {combine} --drop-isolated --batch-size {size} --analytics sssp,kcore --verify"
    apply(f"{run} -size=0 --out first")
    run += " --checkpoint state --resume --save-graph graph.csv --changes changes.csv --out last"
    for end in 100, 200, 310:
        apply(f"{run} -size={end}")
        model = DroppingModel(PartsModel(True, combine, keyed, 40))
        for event in core + events[60 : 60 + end]:
            model.event(*event)
        model.assert_equals(Graph.load("state"))
        assert saved_edges("graph.csv") == model.edges
    cores = by_vertex("first/kcore.csv", "core")
    for row in rows("changes.csv"):
        if row["analytic"] == "kcore":
            assert cores.pop(row["vertex"], None) == (float(row["old"]) if row["old"] else None)
            cores |= {row["vertex"]: float(row["new"])} if row["new"] else {}
    assert cores == by_vertex("last/kcore.csv", "core")
    assert format_of("state") == 2


def test_payments_add_up_and_expire_one_by_one():
    write("pay.csv", PAYMENTS + "3,4,1,1700000065\n3,4,1,1700000200\n")
    run = "-update_file=pay.csv --combine sum --window 1m --batch-size 1 --analytics none --save-graph g.csv"
    for size, expected in (3, {(1, 2): 220}), (4, {(1, 2): 120, (3, 4): 1}), (5, {(3, 4): 1}):
        apply(f"{run} -size={size} --report report.csv")
        assert saved_edges("g.csv") == expected
    counts = [column("report.csv", name)[1:] for name in ("inserted", "reweighted", "expired", "ignored")]
    assert counts == [[1, 0, 0, 1, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 1], [0, 0, 0, 0, 1]]


@pytest.mark.parametrize(("role", "flag"), [("-core_graph", "--columns"), ("-update_file", "--update-columns")])
def test_a_sum_that_would_leave_the_amounts_out_is_refused(role, flag):
    write("pay.csv", PAYMENTS.replace("weight", "euros"))
    run = f"{role}=pay.csv --combine sum --analytics none --save-graph g.csv"
    assert f"pass {flag} weight=NAME" in refusal(run)
    apply(f"{run} {flag} weight=euros")
    assert saved_edges("g.csv") == {(1, 2): 220}


def test_closing_one_of_three_roads_leaves_the_others():
    write("roads.csv", ROADS)
    write("closed.csv", "op,u,v,key\ndelete,1,2,0\ndelete,1,2,\n")
    run = "-core_graph=roads.csv -update_file=closed.csv --analytics sssp --source 1 --out out"
    for size, distance in (0, 4), (1, 6), (2, math.inf):
        apply(f"{run} -size={size}")
        assert by_vertex("out/sssp.csv", "distance")["3"] == distance


def test_keys_that_the_core_graph_lacks_are_refused():
    write("roads.csv", "u,v,length\n1,2,3\n")
    write("closed.csv", "op,u,v,key\ndelete,1,2,1\n")
    run = "-core_graph=roads.csv -update_file=closed.csv --analytics none --save-graph g.csv"
    assert "--update-columns skip=NAME" in refusal(run)
    assert saved_edges("g.csv") == {(1, 2): 3}
    apply(f"{run} --update-columns skip=key")
    assert saved_edges("g.csv") == {}


def test_a_negative_sum_ends_the_run_before_its_batch_and_the_run_resumes():
    write("pay.csv", PAYMENTS + "1,2,-20,1700000051\n1,2,-900,1700000052\n")
    run = "-update_file=pay.csv --combine sum --batch-size 1 --analytics sssp --checkpoint state --resume"
    assert "pay.csv: shortest paths need weights of 0 or more; the sum for the edge from 1 to 2" in refusal(run)
    assert Graph.load("state").weight(1, 2) == 200
    write("pay.csv", Path("pay.csv").read_text().replace("-900", "-90"))
    apply(run)
    assert Graph.load("state").weight(1, 2) == 110
    assert "--combine sum, not --combine max" in refusal(run.replace("combine sum", "combine max"))


def test_a_resumed_run_notices_other_keys():
    write("roads.csv", ROADS)
    run = "-update_file=roads.csv --analytics none --checkpoint state --resume"
    apply(run)
    write("roads.csv", ROADS.replace("1,2,2,8", "1,2,3,8"))
    assert "does not begin with" in refusal(run)


def test_a_graph_without_parts_is_saved_in_format_1():
    write("pay.csv", PAYMENTS)
    apply("-update_file=pay.csv --window 1m --drop-isolated --analytics none --checkpoint state")
    assert format_of("state") == 1


STORED_RUN = "-core_graph=core.csv -update_file=events.csv --window 1m --batch-size 2 --packages 4 --source 1"


@pytest.mark.parametrize(
    ("sample", "options", "stored", "final"),
    [
        # Release 0.1.0 wrote this one. It passed over the keys, and its run goes on doing so.
        ("format-1-keys", "", 6, {(1, 2): 9, (2, 3): 4, (3, 4): 7, (5, 1): 2}),
        ("format-2", "--combine sum", 9, {(1, 2): 15, (2, 3): 4, (3, 4): 7, (5, 1): 2}),
    ],
)
def test_a_stored_run_with_keys_a_window_and_routing_resumes(sample, options, stored, final):
    shutil.copytree(Path(__file__).parent / sample, ".", dirs_exist_ok=True)
    assert Graph.load("state").weight(1, 2) == stored
    run = f"{STORED_RUN} {options} --checkpoint state --resume --verify --out out --save-graph graph.csv"
    assert "after batch 1 and 2 updates" in apply(f"{run} -size=4").out
    apply(run)
    assert saved_edges("graph.csv") == final
    assert column("out/packages.csv", "arrival", str) == ["1", "", "", ""]

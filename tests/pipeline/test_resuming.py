"""A resumed run reads as the run before it did, and destroys nothing that it wrote."""

from pathlib import Path

import pandas as pd
import pytest

from stream_graph import Graph, replay
from stream_graph.pipeline.sources.stream import UpdateStream
from tests.cli.running import apply, by_vertex, column, refusal, rows, write

RESUMING = "-update_file=updates --analytics kcore --checkpoint state --resume --save-graph graph.csv"
KEYED = "op,source,target,weight,key\ni,1,2,4,0\ni,1,2,9,1\n"


def saved():
    return [",".join(row.values()) for row in rows("graph.csv")]


@pytest.mark.parametrize(
    ("header", "start", "tail", "options"),
    [
        ("", "1 2 5\n2 3 7\n", "1 2 1\n2 3 0\n", ""),
        ("", "1 2 1\n2 3 0\n", "3 4\n1 2 0\n", ""),
        ("op,source,target,weight,key\n", "i,1,2,4,0\ni,1,2,9,1\ni,1,2,7,2\n", "i,3,4,1,500\nd,1,2,,0\n", ""),
        ("target,source\n", "ann,bo\nbo,cy\n", "cy,source\ndi,ann\n", ""),
        ("from,to\n", "a,b\n", "1,2\n", ""),
        ("source;target;weight\n", "1;2;0,5\n", "2;3;1,250\n", ""),
        ("op,source,target\n", "a,1,2\nr,1,2\na,2,3\na,3,4\n", "r,2,3\n", ""),
        ("source,target,date\n", "1,2,25/01/2024\n", "2,3,01/02/2024\n3,4,02/02/2024\n", "--window 3d"),
        ("", '{"source": 1, "target": 2, "cost": 3}\n', '{"target": 3, "source": 2}\n', ""),
    ],
)
@pytest.mark.parametrize("way", ["grown", "tail", "tail with header"])
def test_the_layout_is_settled_once(header, start, tail, options, way):
    write("updates", header + start + tail)
    apply(
        f"-update_file=updates --analytics none --save-graph graph.csv {options}"
        + " --update-columns key=key" * ("key" in header)
    )
    whole, applied = saved(), start.count("\n")
    write("updates", header + start)
    apply(f"{RESUMING} {options}")
    write("updates", {"grown": header + start, "tail": "", "tail with header": header}[way] + tail)
    apply(f"{RESUMING} {options} --replay-from {0 if way == 'grown' else applied}")
    assert saved() == whole


def test_a_column_that_may_yet_hold_operations_stays_watched():
    write("updates", "source,target,status\n1,2,active\n")
    apply(RESUMING)
    write("updates", "1,2,inactive\n")
    assert "'status' looks like operations" in refusal(f"{RESUMING} --replay-from 1")


@pytest.mark.parametrize(
    ("start", "rest", "options", "expected"),
    [
        ("1 2 5\n2 3 7\n", "1 2 1\n2 3 0\n", "--replay-from 2", ["1,2,1", "2,3,0"]),
        (KEYED, KEYED + "i,3,4,1,500\nd,1,2,,0\n", "", ["1,2,9", "3,4,1"]),
    ],
)
def test_a_checkpoint_without_a_layout_still_knows_of_weights_and_keys(monkeypatch, start, rest, options, expected):
    monkeypatch.setattr(UpdateStream, "settled", None)  # as release 0.2.0 kept none
    write("updates", start)
    apply(RESUMING)
    write("updates", rest)
    apply(f"{RESUMING} {options}")
    assert saved() == expected


@pytest.mark.parametrize("key", ["tunnel", 57])
def test_for_a_keyed_graph_a_key_column_is_the_key(key):
    frame = pd.DataFrame({"op": ["delete"], "source": [1], "target": [2], "key": [key]})
    frame.to_csv("updates", index=False)
    for update in (
        Graph.apply,
        lambda graph, frame: list(replay(graph, frame)),
        lambda graph, _: list(replay(graph, "updates")),
    ):
        graph = Graph.from_edges([1, 1], [2, 2], [4.0, 9.0], keys=[key, "pass"])
        update(graph, frame)
        assert graph.weight(1, 2) == 9
    write("core.csv", f"source,target,weight,road\n1,2,4,{key}\n1,2,9,pass\n")
    apply(f"{RESUMING} -core_graph=core.csv --columns key=road")
    assert saved() == ["1,2,9"]


def test_a_run_without_the_outputs_costs_them_no_rows():
    write("updates", "".join(f"{v} {v + 1}\n" for v in range(8)))
    run, outputs = f"{RESUMING} --batch-size 1", "--changes feed.csv --report report.csv"
    apply(f"{run} {outputs} -size=2")
    apply(f"{run} -size=4")
    assert apply(f"{run} {outputs} -size=6").err.count("keeps its rows, and goes on with batch 5") == 2
    assert "note" not in apply(f"{run} {outputs}").err
    assert column("report.csv", "batch") == [0, 1, 2, 5, 6, 7, 8]
    assert sorted(set(column("feed.csv", "batch"))) == [1, 2, 5, 6, 7, 8]


@pytest.mark.parametrize("content", ["my notes\n", "no line end", "batch,analytic,vertex,old,new\n9,kcore,1,0,1\n"])
def test_a_resumed_run_overwrites_no_other_file(content):
    write("updates", "1 2\n")
    apply(RESUMING)
    write("feed.csv", content)
    assert "not the file that the checkpointed run" in refusal(f"{RESUMING} --changes feed.csv")
    assert Path("feed.csv").read_text() == content


def test_sources_take_their_kind_of_names_from_the_updates():
    write("updates", "ann bo\nbo cy\n")
    write("sources", "bo\n")
    apply("-update_file=updates --analytics sssp --sources sources --out results")
    assert by_vertex("results/sssp.csv", "distance") == {"ann": float("inf"), "bo": 0, "cy": 1}

"""`combine` and keys in the library, against a twin that keeps a list of parts for each edge."""

import copy
import math
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from stream_graph import ArgumentError, Batch, Graph, Op, PageRank, ShortestPaths, VerificationError
from stream_graph.graph.retention import history
from stream_graph.graph.retention.rules import COMBINES
from stream_graph.graph.update import compacting
from tests.graph.test_interrupts import states_after_interrupts
from tests.pipeline.naive import (
    DroppingModel,
    Feeder,
    PartsModel,
    as_batch,
    drifting_events,
    random_events,
    with_random_keys,
)


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    monkeypatch.setattr(compacting, "LEAST_DEAD", 2)
    monkeypatch.setattr(history, "LEAST_ROOM", 4)
    monkeypatch.chdir(tmp_path)


def weights(graph):
    return {(source, target): weight for source, target, weight in graph.edges(weights=True)}


def saved(graph):
    graph.save("saved")
    return Graph.load("saved")


@pytest.mark.parametrize("combine", COMBINES)
@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 2, 6, 7, 8])
def test_any_stream_in_any_batches_matches_the_twin(combine, keyed, seed):
    rng, directed, size = np.random.default_rng(seed), seed % 2 == 0, (1, 9, 120)[seed % 3]
    name, span, dropping = "v{}".format if seed % 5 < 2 else int, (None, 30)[seed % 4 > 0], seed >= 6
    events = drifting_events(rng, 240, name) if dropping else random_events(rng, 240, 4, name)
    events = with_random_keys(rng, events) if keyed else events
    core = [(Op.INSERT, name(u), name(1), weight, math.inf) for u, weight in [(0, 0.1), (0, 0.2), (2, 5.0), (0, 0.1)]]
    core = [(*event, key) for event, key in zip(core, [0, 1, 0, 2], strict=True)] if keyed else core
    model = PartsModel(directed, combine, keyed, span)
    model = DroppingModel(model) if dropping else model
    first = as_batch(core)
    graph = Graph.from_edges(
        first.sources, first.targets, first.weights, directed=directed, keys=first.keys, combine=combine
    )
    for event in core:
        model.event(*event)
    feeder = Feeder(graph, span, dropping)
    for start in range(0, len(events), size):
        before, held = dict(model.edges), graph.snapshot() if start % 7 == 0 else None
        changes = feeder.apply(as_batch(events[start : start + size]))
        for event in events[start : start + size]:
            model.event(*event)
        model.assert_equals(graph)
        assert changes.deleted == len(before.keys() - model.edges.keys())
        assert changes.reweighted == sum(model.edges.get(edge, weight) != weight for edge, weight in before.items())
        assert 0 <= changes.ignored <= size
        if held is not None:
            held.verify()
            assert weights(held) == before


def test_a_sum_neither_drifts_nor_depends_on_the_batches():
    rng, count, results = np.random.default_rng(0), 3000, []
    amounts = rng.normal(size=count) * 10.0 ** rng.integers(-30, 30, count)
    amounts[-100:] = 0.1
    for size in 50, 1000, count:
        graph = Graph(combine="sum")
        feeder, seen = Feeder(graph, 100), []
        for first in range(0, count, size):
            ends = np.zeros(size, int)
            feeder.apply(Batch(ends, ends, None, amounts[first : first + size], np.arange(first, first + size)))
            seen.append(graph.weight(0, 0))
        results.append(seen)
    assert (results[0][19::20], results[2]) == (results[1], [math.fsum([0.1] * 100)])


def test_parts_that_never_expire_take_the_room_of_one():
    graph = Graph(combine="sum")
    for _ in range(20):
        graph.add_edges(np.zeros(500, int), np.ones(500, int), np.full(500, 0.1))
    assert graph.weight(0, 1) == math.fsum([0.1] * 10_000)
    assert len(graph._state.topology.history.log.ends) < 2000


@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, saved, lambda graph: pickle.loads(pickle.dumps(graph))], ids=range(4)
)
def test_parts_go_with_the_graph(twin_of):
    roads = Graph.from_edges(["a", "a", "b"], ["b", "b", "a"], [4, 9, 6], keys=[0, "x", 2], directed=False)
    sums = Graph.from_edges([1, 1], [2, 2], [1e20, 1], combine="sum")
    other_roads, other_sums, empty = twin_of(roads), twin_of(sums), twin_of(Graph(combine="count"))
    other_roads.remove_edge("b", "a", key="0")
    other_sums.add_edge(1, 2, -1e20)
    empty.add_edges(["a", "a"], ["b", "b"])
    assert [*map(weights, (roads, other_roads, empty))] == [{("a", "b"): weight} for weight in (4, 6, 2)]
    assert (sums.weight(1, 2), other_sums.weight(1, 2)) == (1e20, 1)


def test_constructors():
    multi = nx.MultiDiGraph([(1, 2, {"km": 3}), (1, 2, {"km": 5}), (2, 3, {"km": 1})])
    table = pa.table({"u": [1, 1, 2], "v": [2, 2, 3], "key": [0, 1, 0], "km": [3, 5, 1]})
    with open("roads.csv", "w") as file:
        file.write("source,target,key,length\n1,2,0,3\n1,2,1,5\n2,3,0,1\n")
    for make in (
        lambda **options: Graph.from_networkx(multi, "km", **options),
        lambda **options: Graph.from_table(table, "u", "v", "km", key="key", **options),
        lambda **options: Graph.read("roads.csv", **options),
    ):
        assert [make(combine=each).weight(1, 2) for each in (None, *COMBINES)] == [3, 5, 3, 5, 8, 2]
        graph = make()
        graph.remove_edges(np.array([1, 2]), np.array([2, 3]), keys=np.array([0, 7]))
        graph.add_edge(3, 4, 2.0)
        assert weights(graph) == {(1, 2): 5, (2, 3): 1, (3, 4): 2}
    longest = Graph.from_networkx(multi, lambda u, v, edges: max(edge["km"] for edge in edges.values()))
    assert longest.weight(1, 2) == 5
    assert not Graph.from_edges([1, 1], [2, 2], keys=[0, 1]).weighted


@pytest.mark.parametrize("kind", [ShortestPaths, lambda graph: PageRank(graph, weighted=True)])
def test_a_negative_sum_is_refused_and_loses_nothing(kind):
    graph = Graph.from_edges(["a", "b"], ["b", "c"], [100, 5], combine="sum")
    analytic = kind(graph)
    graph.add_edges(["a", "a"], ["b", "b"], [-130, 100])
    refund = Batch(["c", "a", "x"], ["c", "b", "y"], [Op.REMOVE_VERTEX, Op.INSERT, Op.INSERT], [None, -80, 1])
    with pytest.raises(ArgumentError, match="the sum for the edge from 'a' to 'b' would be -10"):
        graph.apply(refund)
    with pytest.raises(ArgumentError, match="too large"):
        graph.add_edges(["a", "a"], ["b", "b"], [1e308, 1e308])
    graph.add_edges(["a", "b"], ["b", "c"], [1, 1])
    assert (weights(graph), graph.vertices()) == ({("a", "b"): 71, ("b", "c"): 6}, ["a", "b", "c"])
    graph.verify()
    analytic.verify()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda graph: graph.remove_edge(1, 2, key=0), "edges have none"),
        (lambda graph: graph.add_edges([1], [2], keys=[0, 1]), "1 sources but 2 keys"),
        (lambda graph: graph.add_edge(1, 2, key=0.5), "integer or a string"),
        (lambda graph: Graph(combine="mean"), "one of last, min"),
        (lambda graph: Graph.from_table(graph.to_table(), key="lane"), "needs one column 'lane'"),
    ],
)
@pytest.mark.parametrize("combine", [None, "sum"])
def test_refusals(call, message, combine):
    graph = Graph.from_edges([1], [2], [3], combine=combine)
    with pytest.raises(ArgumentError, match=message):
        call(graph)
    assert weights(graph) == {(1, 2): 3}


def test_keys_may_begin_in_an_empty_graph():
    graph = Graph()
    before = graph.snapshot()
    graph.add_edges([1, 1], [2, 2], [7, 4], keys=["a", "b"])
    assert (graph.weight(1, 2), before._state.topology.history) == (4, None)


def test_verify_compares_the_parts_with_the_store():
    graph = Graph.from_edges([1], [2], [3], combine="max")
    graph._state.topology.outgoing.weights[:] = 4
    with pytest.raises(VerificationError, match="parts come to 3"):
        graph.verify()


def test_an_update_of_parts_is_whole_or_not_begun():
    def make():
        return Graph.from_edges([0, 0, 1], [1, 1, 2], [1, 2, 4], keys=[0, 1, 0], combine="sum")

    batch = Batch([0, 2, 0, 5], [1, 2, 1, 6], [Op.DELETE, Op.REMOVE_VERTEX, 1, 1], [0, 0, 8, 1], keys=[0, None, 3, 0])
    states = states_after_interrupts(lambda graph: graph.apply(batch), make, (ShortestPaths,), step=3)
    assert {is_made for _, _, is_made in states} == {True, False}


def test_a_plain_graph_does_not_import_the_parts():
    program = (
        "import sys, stream_graph; stream_graph.Graph; sys.exit('stream_graph.graph.retention.log' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0

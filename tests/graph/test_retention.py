"""A graph's own window and dropping, which work the same with and without parts."""

import copy
import json
import math
import pickle
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest

from stream_graph import ArgumentError, Batch, BreadthFirstSearch, Graph, Op, ShortestPaths, replay
from stream_graph.graph.retention import history
from tests.graph.test_interrupts import states_after_interrupts
from tests.pipeline.naive import DroppingModel, PartsModel, WindowModel, as_batch, drifting_events

KINDS = pytest.mark.parametrize("combine", [None, "last"])


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    monkeypatch.setattr(history, "LEAST_ROOM", 4)
    monkeypatch.chdir(tmp_path)


def events(*rows):
    """Each row is source, target, seconds and perhaps a weight."""
    names = ("source", "target", "time", "weight")
    return {name: list(column) for name, column in zip(names, zip(*rows, strict=True), strict=False)}


def saved(graph):
    graph.save("saved")
    return Graph.load("saved")


@pytest.mark.parametrize("combine", [None, "sum"])
@pytest.mark.parametrize("directed", [False, True])
def test_copies_pickles_and_folders_go_on_as_the_graph_would(combine, directed):
    stream = drifting_events(np.random.default_rng(1), 400)
    model = DroppingModel(PartsModel(directed, combine, False, 30) if combine else WindowModel(directed, 30))
    graph = Graph(directed=directed, combine=combine, window="30ms", drop_isolated=True)
    twins = [saved, copy.copy, lambda graph: pickle.loads(pickle.dumps(graph)), lambda graph: graph.subgraph(graph)]
    for turn, first in enumerate(range(0, 400, 16)):
        graph = twins[turn % 4](graph)
        graph.apply(as_batch(stream[first : first + 16]))
        for event in stream[first : first + 16]:
            model.event(*event)
        model.assert_equals(graph)


def test_only_a_graph_with_rules_needs_the_third_format():
    for options, version in ({}, 1), ({"combine": "sum"}, 2), ({"window": 5}, 3), ({"drop_isolated": True}, 3):
        Graph(**options).save("saved")
        with open("saved/manifest.json") as manifest:
            assert json.load(manifest)["streamgraph_format"] == version


@KINDS
def test_the_constructors_take_times(combine):
    table = pa.table(events((1, 2, 0), (2, 3, 50), (3, 4, 100)))
    with open("events.csv", "w") as file:
        file.write("source,target,time\n1,2,0\n2,3,50\n3,4,100\n")
    options = {"window": 60, "drop_isolated": True, "combine": combine}
    times = np.array([0, 50, 100], "datetime64[s]")
    for graph in (
        Graph.from_table(table, **options),
        Graph.read("events.csv", **options),
        Graph.from_edges([1, 2, 3], [2, 3, 4], times=times, **options),
    ):
        assert (graph.vertices(), list(graph.edges())) == ([2, 3, 4], [(2, 3), (3, 4)])
        graph.save("saved")
        assert list(Graph.load("saved", window=10).edges()) == [(3, 4)]
        assert graph.apply(events((4, 5, 110))).removed_vertices == [2]
    assert Graph.from_table(table, time=None, **options).num_edges == 3


@KINDS
def test_edges_from_before_a_replay_never_expire(combine):
    graph = Graph(combine=combine)
    list(replay(graph, events((1, 2, 0)), window=10))
    list(replay(graph, events((3, 4, 100), (5, 6, 200)), window=10))
    assert list(graph.edges()) == [(1, 2), (5, 6)]


@KINDS
def test_an_edge_that_is_added_during_a_replay_stays(combine):
    graph = Graph(combine=combine)
    for _ in replay(graph, events((1, 2, 0), (8, 9, 1), (3, 4, 100)), batch_size=1, window=10):
        if graph.num_edges == 1:
            graph.add_edges([8, 1], [9, 2])
    assert list(graph.edges()) == [(1, 2), (3, 4), (8, 9)]


@pytest.mark.parametrize("options", [{}, {"combine": "last"}, {"keys": ["a", "a", "a"]}])
def test_a_late_insertion_only_creates_its_vertices_and_a_late_deletion_deletes(options):
    graph = Graph(window=1, combine=options.get("combine"))
    graph.apply(Batch([1, 1, 3], [2, 2, 4], None, [5, 7, 1], [9000, 0, 0], options.get("keys")))
    assert (list(graph.edges(weights=True)), graph.vertices()) == ([(1, 2, 5)], [1, 2, 3, 4])
    assert graph.apply(Batch([1], [2], [Op.DELETE], times=[0])).deleted == 1


@KINDS
def test_edges_that_expire_in_the_batch_that_removes_their_vertex(combine):
    graph = Graph(window=1, combine=combine)
    graph.apply(Batch([1, 1, 1], [2, 3, 4], times=[0, 0, 0]))
    changes = graph.apply(Batch([5, 1], [6, 1], [Op.INSERT, Op.REMOVE_VERTEX], times=[5000, 5000]))
    assert (changes.inserted, changes.deleted, changes.ignored) == (1, 3, 0)


@KINDS
def test_a_tumbling_window_holds_the_events_since_its_last_multiple(combine):
    graph = Graph(combine=combine)
    stream = events((1, 2, 3, 5.0), (2, 3, 9, 1.0), (1, 2, 10, 2.0), (7, 8, 9, 1.0), (4, 5, 19, 1.0), (5, 6, 45, 1.0))
    seen = [list(graph.edges(weights=True)) for _ in replay(graph, stream, window=10, tumbling=True)]
    assert seen == [[(1, 2, 5), (2, 3, 1)], [(1, 2, 2), (4, 5, 1)], [(5, 6, 1)]]


def test_parts_lists_an_edge():
    graph = Graph(window="1h", combine="sum", directed=False)
    graph.apply(Batch([1, 2], [2, 1], None, [5, 7], [0, 1000], keys=["a", "b"]))
    graph.add_edge(1, 2, 9, key="c")
    times = [datetime(1970, 1, 1, 0, 0, second, tzinfo=UTC) for second in (0, 1)]
    assert graph.parts(2, 1).to_pydict() == {"key": ["a", "b", "c"], "weight": [5, 7, 9], "time": [*times, None]}
    assert Graph.from_edges([1], [2], [3]).parts(1, 2).to_pylist() == [{"key": None, "weight": 3, "time": None}]


def test_a_refused_batch_leaves_the_clock_and_the_late_parts_as_they_were():
    graph, model = Graph(window="20ms", combine="sum"), PartsModel(True, "sum", False, 20)
    paths, stream = ShortestPaths(graph), drifting_events(np.random.default_rng(2), 300)
    for first in range(0, 300, 5):
        with pytest.raises(ArgumentError, match="would be -"):
            graph.apply(as_batch([*stream[first : first + 30], (Op.INSERT, 0, 1, -99.0, 5000)]))
        graph.apply(as_batch(stream[first : first + 5]))
        for event in stream[first : first + 5]:
            model.event(*event)
        model.assert_equals(graph)
    paths.verify()


@KINDS
def test_an_update_under_a_window_is_whole_or_not_begun(combine):
    def make():
        return Graph.from_edges(
            [0, 1, 2], [1, 2, 3], times=[0, 5, 9], window="10ms", drop_isolated=True, combine=combine
        )

    batch = Batch([7, 2], [8, 3], None, [2.0, math.nan], [12, 16])
    states = states_after_interrupts(lambda graph: graph.apply(batch), make, (ShortestPaths,), step=7)
    assert {is_made for _, _, is_made in states} == {True, False}


@pytest.mark.parametrize("options", [{"combine": "sum"}, {}])
def test_a_stream_may_begin_with_deletions(options):
    graph = Graph(**options)
    assert graph.remove_edge("a", "b").ignored == graph.remove_edge("a", "b", key="x").ignored == 1


@pytest.mark.parametrize("kind", [BreadthFirstSearch, ShortestPaths])
@pytest.mark.parametrize("size", [1, 3, 5])
def test_the_default_source_is_the_first_vertex_in_batches_of_any_size(kind, size):
    graph = Graph()
    search = kind(graph)
    rows = Batch([1, 1, 2, 3, 1], [2, 1, 2, 4, 4], [Op.INSERT, *[Op.REMOVE_VERTEX] * 2, *[Op.INSERT] * 2])
    for first in range(0, 5, size):
        graph.apply(rows[first : first + size])
    assert search.source == 1
    search.verify()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Graph(window="soon"), "a length of time"),
        (lambda: Graph.from_edges([1], [2], times=[0]), "only under a window"),
        (lambda: Graph(window=1).apply(Batch([1], [2], times=[0.5])), "whole milliseconds"),
        (lambda: Graph(window=1).apply(Batch([1], [2], times=np.array(["NaT"], "datetime64[s]"))), "missing"),
        (lambda: replay(Graph(window=1), [], window=2), "a window of its own"),
        (lambda: replay(Graph(), [], tumbling=True), "needs a window"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ArgumentError, match=message):
        call()


@pytest.mark.parametrize("count", [1, 100])
@pytest.mark.parametrize("time", [-(1 << 63), (1 << 63) - 2])
def test_times_out_of_range_are_refused_in_plain_arrays_too(count, time):
    graph = Graph.from_edges([1], [2], times=[5], window=10)
    with pytest.raises(ArgumentError, match="too far from 1970"):
        graph.apply(Batch(np.full(count, 3), np.full(count, 4), times=np.full(count, time)))
    assert graph.vertices() == [1, 2] and graph.has_edge(1, 2)


@pytest.mark.parametrize(("refused", "taken"), [("ab", (1, 2)), ((1, 2), "ab"), ("ab", "cd"), ((1, 2), (3, 4))])
def test_a_refused_first_batch_does_not_settle_the_kind_of_names(refused, taken):
    graph = Graph(combine="sum")
    paths = ShortestPaths(graph)
    with pytest.raises(ArgumentError):
        graph.add_edge(*refused, -1)
    graph.add_edge(*taken, 2)
    assert paths.to_dict() == {taken[0]: 0, taken[1]: 2}


def test_a_refused_batch_of_many_new_names_leaves_changed_as_it_was():
    graph = Graph.from_edges([0, 1], [1, 2], [1.0, 1.0], combine="sum")
    searches = ShortestPaths(graph, 0), BreadthFirstSearch(graph, 0)
    graph.remove_edge(1, 2)
    with pytest.raises(ArgumentError):
        graph.add_edges(range(5000), range(1, 5001), [-9.0] * 5000)
    assert [search.changed for search in searches] == [[2], [2]]

"""The ids of removed vertices are given back, and nothing that a user can see changes with them."""

import gc

import numpy as np
import pytest

import stream_graph as sg
from stream_graph import Batch, Graph, Op, VertexIndex, VertexSubset
from stream_graph.graph.update import compacting
from tests.graph.test_interrupts import star, states_after_interrupts
from tests.pipeline.naive import DroppingModel, Feeder, WindowModel, as_batch, drifting_events

BY_VERTEX = (sg.ShortestPaths, sg.CoreNumbers, sg.BreadthFirstSearch, sg.Components, sg.PageRank, sg.Decomposition)


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(compacting, "LEAST_DEAD", 2)


def generation(graph):
    return graph._state.topology.numbering.generation


def values(graph, analytic):
    return dict(zip(graph.vertices(), analytic.to_numpy().tolist(), strict=True))


def chain(count=40, name=int):
    return Graph.from_edges(list(map(name, range(count - 1))), list(map(name, range(1, count))))


@pytest.mark.parametrize("name", [int, "v{}".format, lambda n: -n * 10**12])
@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("size", [1, 7, 90])
@pytest.mark.parametrize("span", [None, 25])
def test_dropping_matches_a_replay_line_by_line(name, directed, size, span):
    events = drifting_events(np.random.default_rng(size), 400, name)
    graph = Graph.from_edges([name(0)], [name(1)], directed=directed, vertices=[name(2)])
    model, feeder = DroppingModel(WindowModel(directed, span or 10**9)), Feeder(graph, span, drop_isolated=True)
    model.event(Op.INSERT, name(0), name(1), np.nan, np.inf)
    model.event(Op.ADD_VERTEX, name(2), name(2), np.nan, np.inf)
    for first in range(0, len(events), size):
        before, held = set(model.vertices), graph.snapshot() if first % 5 == 0 else None
        changes = feeder.apply(as_batch(events[first : first + size]))
        for event in events[first : first + size]:
            model.event(*event)
        model.assert_equals(graph)
        assert changes.added_vertices == sorted(model.vertices - before)
        assert changes.removed_vertices == sorted(before - model.vertices)
        assert 0 <= changes.ignored <= size
        assert span is None or graph._state.committer.cursor.expired <= changes.deleted
        assert held is None or held.vertices() == sorted(before)
    assert span is None or (generation(graph) > 1 and graph._state.topology.names.count < 60)


@pytest.mark.parametrize(("directed", "name"), [(True, lambda n: 999 - n), (False, "v{}".format)])
def test_analytics_and_their_changes_hold_across_compactions(directed, name):
    events, graph = drifting_events(np.random.default_rng(1), 600, name), Graph(directed=directed)
    graph.add_edges([name(-1), name(-2)], [name(-2), name(-3)])
    events = [row for i, event in enumerate(events) for row in [event, (1, name(-3), *event[2:])][: 1 + (i % 4 == 0)]]
    analytics = [kind(graph) for kind in BY_VERTEX]
    router = sg.Router(graph, [(name(-1), name(n)) for n in range(-3, 150, 2)])
    feeder, earlier = Feeder(graph, 25, drop_isolated=True), []
    for first in range(0, len(events), 15):
        before = [values(graph, analytic) for analytic in analytics]
        routes = [(router.arrival(package), router.route(package)) for package in range(77)]
        changes = feeder.apply(as_batch(events[first : first + 15]))
        earlier.append((changes, changes.to_table(), changes.removed_vertices))
        for analytic, old in zip(analytics, before, strict=True):
            analytic.verify()
            new = values(graph, analytic)
            assert analytic.changed == sorted(v for v in old.keys() | new.keys() if old.get(v) != new.get(v))
            if analytic._name in ("sssp", "kcore", "pagerank"):
                for row in analytic._change_table(graph._state.topology).to_pylist():
                    assert (row["old"], row["new"]) == (old.get(row["vertex"]), new.get(row["vertex"]))
        router.verify()
        assert router.changed == [p for p, old in enumerate(routes) if old != (router.arrival(p), router.route(p))]
    assert generation(graph) > 2
    assert all((each.to_table(), each.removed_vertices) == (table, gone) for each, table, gone in earlier)


@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize(("added_at", "stays"), [(1, False), (2, True)])
def test_a_vertex_that_is_added_after_its_last_edge_has_expired_stays(size, added_at, stays):
    events, graph = [(Op.INSERT, 1, 2, 1, 0), (Op.INSERT, 3, 4, 1, 50), (Op.DELETE, 1, 2, 1, 50)], Graph()
    events.insert(added_at, (Op.ADD_VERTEX, 1, 1, 1, 0))
    feeder = Feeder(graph, 10, drop_isolated=True)
    for first in range(0, 4, size):
        feeder.apply(as_batch(events[first : first + size]))
    assert graph.vertices() == [1] * stays + [3, 4]


def test_removing_vertices_frees_their_memory_and_that_of_the_analytics():
    alone, followed = chain(20_000), chain(20_000)
    analytics = [kind(followed) for kind in BY_VERTEX[:2]]
    for graph in alone, followed:
        assert graph.remove_vertices(np.arange(10, 20_000)).removed_vertices == list(range(10, 20_000))
    followed.add_edge(0, 5)
    assert alone._state.topology.ids == followed._state.topology.ids < 40
    assert [len(analytic._values) for analytic in analytics] == [followed._state.topology.ids] * 2
    alone.remove_vertices(range(10))
    with pytest.raises(sg.ArgumentError, match="vertices are integers"):
        alone.add_edge("a", "b")


def test_given_shifts_stay_with_their_vertices():
    graph = chain()
    balls = sg.Decomposition(graph, shifts={0: 7, 38: 9})
    graph.remove_vertices(range(30))
    graph.add_edge(0, 39)
    assert (generation(graph), balls.shift(0), balls.shift(38)) == (1, 7, 9)


@pytest.mark.parametrize("hold", [VertexSubset, VertexIndex, lambda graph: VertexIndex(graph).array(0)])
def test_ids_stay_while_a_user_holds_them(hold):
    graph = chain()
    held, feeder = hold(graph), Feeder(graph, drop_isolated=True)
    feeder.apply(Batch(np.arange(30), np.arange(1, 31), np.zeros(30, np.uint8)))
    assert generation(graph) == 0
    del held
    gc.collect()
    graph.add_vertex(38)
    assert generation(graph) == (hold is VertexSubset)  # an index may have been copied
    feeder.apply(Batch([39], [30]))
    assert generation(graph) == 1


@pytest.mark.parametrize("name", [int, "v{:02}".format])
def test_a_subset_of_an_old_snapshot_names_the_same_vertices(name):
    graph = chain(name=name)
    before = graph.snapshot()
    graph.remove_vertices([name(n) for n in range(30)])
    old, new = VertexSubset(before, [name(3), name(35)]), VertexSubset(graph, [name(35), name(36)])
    index = VertexIndex(graph)
    assert (generation(graph), index.names(index.of(old))) == (1, [name(35)])
    assert [list(old & new), list(old - new)] == [[name(35)], [name(3)]]
    assert list(old | new) == [name(3), name(35), name(36)]


def test_an_update_that_compacts_is_whole_or_not_begun():
    def make():
        graph = star(True)
        graph.add_vertices(range(20, 40))
        graph.pin = VertexSubset(graph)  # so that the compaction waits for the update
        graph.remove_vertices(range(20, 40))
        return graph

    def update(graph):
        graph.pin = None
        graph.snapshot()  # after which an update looks whether compacting is due
        return graph.add_edges([2, 4], [3, 2])

    states = states_after_interrupts(update, make, BY_VERTEX[:2], step=7)
    assert {(generation(graph), is_made) for graph, _, is_made in states} == {(0, False), (1, False), (1, True)}

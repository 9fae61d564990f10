import gc
import math
import sys
import time
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from stream_graph import ArgumentError, DistanceIndex, Graph, VerificationError
from stream_graph.analytics.index import distance_index, ordering, searching
from stream_graph.errors import MissingExtraError
from tests.analytics.test_sssp import WEIGHTS
from tests.effort import sampled
from tests.model import Model, random_batch

pytest.importorskip("pymetis")


def town(side, directed=False, seed=0):
    """A grid with missing and one-way streets, of which some cost nothing."""
    rng, cells = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    streets = np.hstack([[cells[:, :-1].ravel(), cells[:, 1:].ravel()], [cells[:-1].ravel(), cells[1:].ravel()]])
    streets = np.hstack([streets, streets[::-1]]) if directed else streets
    streets = streets[:, rng.random(streets.shape[1]) < 0.8]
    weights = rng.integers(6, size=streets.shape[1])
    return Graph.from_edges(*streets, weights, directed=directed, vertices=cells.ravel(), threads=2)


def check(graph, rng, ends=12):
    names = np.array(graph.vertices())
    if not len(names):
        return
    rows, columns = rng.integers(len(names), size=(2, ends))
    expected = dijkstra(graph.to_scipy().astype(float), indices=rows)[:, columns]
    sources, targets = names[rows].tolist(), names[columns].tolist()
    np.testing.assert_allclose(graph.distance_matrix(sources, targets), expected, rtol=1e-12)
    found = graph.distances(np.repeat(sources, ends), np.tile(targets, ends))
    np.testing.assert_allclose(found, expected.ravel(), rtol=1e-12)
    for source, target, length in zip(sources, targets, expected.diagonal(), strict=True):
        assert graph.distance(source, target) == pytest.approx(length, rel=1e-12, abs=0)
        path = graph.shortest_path(source, target)
        assert (path is None) == (length == math.inf)
        if path is not None:
            assert (path[0], path[-1], len(set(path))) == (source, target, len(path))
            assert sum(graph.weight(*edge) for edge in pairwise(path)) == pytest.approx(length, rel=1e-12, abs=0)


def check_without_searches(graph, rng, ends=12):
    before = graph._searcher.seconds
    check(graph, rng, ends)
    assert graph._searcher.seconds == before


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_any_stream_matches_scipy(directed, weights):
    for seed in sampled(15):
        rng = np.random.default_rng(seed)
        vertices = int(rng.integers(2, 60))
        graph, model = Graph(directed=directed, threads=2), Model(directed)
        index = DistanceIndex(graph)
        for size in (3 * vertices, 1, 1, 2, 3, 5, 100, 1, 5):
            batch = random_batch(rng, model, size, vertices, weights=WEIGHTS[weights], vertex_ops=0.04)
            graph.apply(batch)
            model.apply(batch)
            check(graph, rng, ends=2)
            index.verify()
            check_without_searches(graph, rng)


@pytest.mark.parametrize("directed", [True, False])
def test_traffic_is_followed_without_building_again(directed):
    graph, rng = town(40, directed), np.random.default_rng(1)
    streets, index = np.array(list(graph.edges())), DistanceIndex(graph)
    hierarchy = index._hierarchy
    for size in [1, 3, 10, 40, 600] * 6:
        chosen = streets[rng.integers(len(streets), size=size)].T
        if rng.random() < 0.3:
            graph.remove_edges(*chosen)
            graph.remove_vertex(int(chosen[0, 0]))
        else:
            graph.add_edges(*chosen, rng.choice([0, 0.1, 1, 2, 7.3], size))
        check_without_searches(graph, rng)
        repaired = hierarchy.weights.copy()
        index._weigh(graph._state.topology)
        assert np.array_equal(repaired, hierarchy.weights)
    assert index._hierarchy is hierarchy


def test_paths_have_no_loops_where_nothing_has_a_cost():
    graph = town(40)
    graph.add_edges([(*edge, 0) for edge in graph.edges()])
    _index = DistanceIndex(graph)
    check_without_searches(graph, np.random.default_rng(0), ends=40)


def test_questions_make_it_catch_up_and_closed_roads_are_remembered():
    graph, rng = town(30), np.random.default_rng(2)
    index, street = DistanceIndex(graph), next(graph.edges())
    graph.remove_edge(*street)
    graph.add_edges([(5, 5000, 1), (5000, 880, 1)])
    assert "behind" in repr(index)
    while "behind" in repr(index):
        assert graph.distance(5, 880) == 2
    graph.add_edge(*street, 0)
    check_without_searches(graph, rng)


def test_it_outlasts_a_compaction():
    graph, rng = town(50), np.random.default_rng(3)
    index = DistanceIndex(graph)
    graph.remove_vertices(range(2000))
    check_without_searches(graph, rng)
    for weight in (1, 2):
        graph.add_edge(2100, 2101, weight)
        check(graph, rng)
        index.verify()
        check_without_searches(graph, rng)
    assert graph._state.topology.numbering.generation == 1


def test_a_process_orders_a_large_map_and_orders_it_again(monkeypatch):
    monkeypatch.setattr(ordering, "_FEW_ARCS", 0)
    graph, rng, told = town(50), np.random.default_rng(4), []
    index = DistanceIndex(graph, _progress=told.append)
    assert {"ordering the vertices", "adding shortcuts", "weighing shortcuts, 0%"} <= set(told)
    order = index._order
    graph.add_edges(*rng.integers(2500, size=(2, 150)), np.full(150, 20))
    index.verify()
    assert index._ordering is not None
    while index._ordering is not None:
        check(graph, rng, ends=2)
        time.sleep(0.02)
    assert index._order is not order
    check_without_searches(graph, rng)


def test_an_interrupt_stops_the_build_and_its_process(monkeypatch):
    def interrupt(words):
        if words.startswith("ordering"):
            raise KeyboardInterrupt

    begun, begin = [], distance_index._begin_ordering
    monkeypatch.setattr(ordering, "_FEW_ARCS", 0)
    monkeypatch.setattr(distance_index, "_begin_ordering", lambda graph: begun.append(begin(graph)) or begun[0])
    graph = town(50)
    with pytest.raises(KeyboardInterrupt):
        DistanceIndex(graph, _progress=interrupt)
    assert begun[0]._process.returncode is not None
    assert not graph._state.followers.living()


def test_an_interrupted_update_leaves_no_stale_answer(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    graph, rng = town(30), np.random.default_rng(5)
    index = DistanceIndex(graph)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(distance_index, "weigh_from", interrupt)
        graph.add_edges([(*edge, 9) for edge in graph.edges()])
    check(graph, rng)
    index.verify()
    check_without_searches(graph, rng)


@pytest.mark.parametrize(("vertices", "edges"), [(1500, 15_000), (100_000, 300_000)])
def test_a_graph_without_small_separators_is_refused(vertices, edges):
    graph, told = Graph.from_edges(*np.random.default_rng(0).integers(vertices, size=(2, edges))), []
    with pytest.raises(ArgumentError, match="no small separators"):
        DistanceIndex(graph, _progress=told.append)
    assert told == ["looking for separators"]


def test_a_map_that_loses_its_separators_is_searched_until_it_has_them_again():
    graph, rng = town(50), np.random.default_rng(6)
    index, streets = DistanceIndex(graph), set(graph.edges())
    flights = [pair for pair in map(tuple, np.sort(rng.integers(2500, size=(9000, 2))).tolist()) if pair not in streets]
    graph.add_edges(flights)
    index.verify()
    check(graph, rng)
    assert "behind" in repr(index)
    graph.remove_edges(flights)
    index.verify()
    check_without_searches(graph, rng)


def test_a_closure_is_searched_for_only_if_it_is_in_the_way():
    graph = Graph.from_edges([("a", "b", 1), ("b", "c", 1), ("a", "c", 5)], directed=False)
    _index = DistanceIndex(graph)
    assert graph._path_and_distance("a", "c", [("a", "c")]) == (["a", "b", "c"], 2)
    assert graph._searcher.seconds == 0
    assert graph._path_and_distance("a", "c", [("c", "b")]) == (["a", "c"], 5)
    assert graph.distance("a", "c", avoid=[("b", "a"), ("c", "a")]) == math.inf


def test_large_questions_are_answered_in_parts(monkeypatch):
    monkeypatch.setattr(searching, "_BLOCK", 17)
    monkeypatch.setattr(searching, "_PAIRS_PER_CALL", 100)
    snapshot = town(20, directed=True).snapshot()
    _index = DistanceIndex(snapshot)
    check_without_searches(snapshot, np.random.default_rng(0), ends=40)


def test_an_index_that_is_dropped_or_detached_no_longer_answers():
    graph = Graph.from_edges([0, 1], [1, 2])
    dropped, detached = DistanceIndex(graph), DistanceIndex(graph)
    detached.detach()
    del dropped
    gc.collect()
    graph.add_edge(1, 2, 5)
    assert graph.distance(0, 2) == 6
    assert graph._searcher.seconds > 0
    detached.verify()


def test_faults_and_bad_calls_are_told(monkeypatch):
    graph = town(10)
    index = DistanceIndex(graph)
    with pytest.raises(ArgumentError, match="a distance index needs weights of 0 or more"):
        graph.add_edge(0, 1, -1)
    with pytest.raises(ArgumentError, match="has no table"):
        index.to_table()
    index._hierarchy.weights[:] += 1
    with pytest.raises(VerificationError):
        index.verify()
    monkeypatch.setitem(sys.modules, "pymetis", None)
    with pytest.raises(MissingExtraError, match=r"streamgraph\[roads\]"):
        DistanceIndex(graph)

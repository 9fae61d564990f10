import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from stream_graph import ArgumentError, Graph, NotFoundError
from tests.analytics.test_sssp import WEIGHTS
from tests.model import Model, random_batch


def streamed_graphs(directed, weights):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        vertices = int(rng.integers(4, 40))
        graph, model = Graph(directed=directed, threads=2), Model(directed)
        for size in (4 * vertices, 5):
            batch = random_batch(rng, model, size, vertices, weights=WEIGHTS[weights], vertex_ops=0.04)
            graph.apply(batch)
            model.apply(batch)
            yield rng, graph, model.to_networkx()


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_matrices_and_ranges_match_networkx(directed, weights):
    for rng, graph, twin in streamed_graphs(directed, weights):
        expected = dict(nx.all_pairs_dijkstra_path_length(twin))
        sources, targets = rng.choice(graph.vertices(), 7).tolist(), rng.choice(graph.vertices(), 3).tolist()
        found = graph.distance_matrix(sources, targets)
        assert found.tolist() == [[expected[u].get(v, math.inf) for v in targets] for u in sources]
        for source in sources:
            limit = float(rng.choice([*expected[source].values(), math.inf]))
            near = sorted((far, name) for name, far in expected[source].items() if far <= limit)
            assert graph._within(source, limit, len(near) - 1) is None
            assert list(graph._within(source, limit, len(near)).items()) == [(name, far) for far, name in near]
            assert graph.within(source, limit) == {name: far for far, name in near}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_avoiding_edges_is_like_removing_them(directed, weights):
    for rng, graph, twin in streamed_graphs(directed, weights):
        avoid = [edge for edge in graph.edges() if rng.random() < 0.3] + [(0, 1), (0, 999), (999, 0)]
        closed, before = graph.copy(), graph.to_table()
        closed.remove_edges(avoid)
        twin.remove_edges_from(avoid)
        for source in graph.vertices()[:2]:
            expected = nx.single_source_dijkstra_path_length(twin, source)
            for target in graph.vertices():
                length, path = expected.get(target, math.inf), closed.shortest_path(source, target)
                assert graph.distance(source, target, avoid=avoid) == length
                assert graph._path_and_distance(source, target, avoid) == (path, length)
        assert graph.to_table() == before


def test_a_matrix_on_many_threads_matches_scipy_bit_for_bit():
    rng = np.random.default_rng(0)
    graph = Graph.from_edges(*rng.integers(3000, size=(2, 9000)), rng.random(9000), vertices=range(3000), threads=16)
    expected = dijkstra(graph.to_scipy(), indices=range(60))[:, ::7]
    assert np.array_equal(graph.distance_matrix(range(60), range(0, 3000, 7)), expected)
    assert (graph.distance_matrix([], [1]).shape, graph.distance_matrix([1, 2], []).shape) == ((0, 1), (2, 0))


def test_a_range_labels_only_what_it_gives():
    graph = Graph.from_edges(range(9999), range(1, 10_000), directed=False)
    assert graph.within(5000, 1) == {5000: 0, 4999: 1, 5001: 1}
    assert np.isfinite(graph._searcher._space.distance).sum() == 3
    assert graph._within(5000, 1e9, 10) is None
    assert np.isfinite(graph._searcher._space.distance).sum() <= 11


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("naming", [int, lambda number: -7 * number, str])
def test_neighborhoods_match_networkx(directed, naming):
    rng = np.random.default_rng(1)
    pairs = [*rng.integers(700, size=(700, 2)).tolist(), *([3, leaf] for leaf in range(0, 700, 2)), [3, 3]]
    edges = [(naming(u), naming(v), float(rng.integers(9))) for u, v in pairs]
    graph = Graph.from_edges(edges[:400], directed=directed, vertices=map(naming, range(700 if naming is int else 9)))
    graph.add_edges(edges[400:])
    twin = graph.to_networkx().to_undirected()
    for vertex in map(naming, range(6)):
        for hops in (0, 1, 2, 50):
            levels = nx.single_source_shortest_path_length(twin, vertex, hops)
            order = sorted(levels, key=lambda name: (levels[name], name))
            for limit in (1, 2, 30, len(order), None):
                expected = graph.subgraph(order[:limit]).to_table()
                names, table, is_cut = graph._neighborhood(vertex, hops, limit)
                assert (names, table, is_cut) == (order[:limit], expected, order[:limit] != order)
                part = graph.snapshot().neighborhood(vertex, hops, limit)
                assert (part.vertices(), part.to_table(), part.directed) == (sorted(names), expected, directed)


def test_bad_questions_are_refused():
    graph = Graph.from_edges([0, 1], [1, 2])
    for avoid in ((0, 1), "01", 5, [(0, 1, 2)], [("0", "1")], [(0, None)]):
        with pytest.raises(ArgumentError):
            graph.distance(0, 2, avoid=avoid)
    for limit in (-1, math.nan, "3", None):
        with pytest.raises(ArgumentError, match="the limit"):
            graph.within(0, limit)
    for arguments in ({"hops": -1}, {"hops": 1.5}, {"limit": 0}):
        with pytest.raises(ArgumentError, match=r"hops|the limit"):
            graph.neighborhood(0, **arguments)
    questions = [lambda vertex: graph.within(vertex, 1), lambda vertex: graph.distance_matrix([0], [vertex])]
    for ask in (graph.neighborhood, *questions):
        with pytest.raises(NotFoundError, match="no vertex 7"):
            ask(7)
    graph.add_edge(1, 2, -1)
    for ask in questions:
        with pytest.raises(ArgumentError, match="1 to 2 is negative"):
            ask(0)


@pytest.mark.parametrize("names", [[0, 1, 5], [-3, 1 << 40, 5], ["a", "b", "c"]])
def test_has_edge_knows_only_the_edges(names):
    first, second, third = names
    graph = Graph.from_edges([first, second], [second, third])
    strangers = [-1, 2, 69, 70, 71, 1 << 20, 1 << 70, "z", None, 1.0, True]
    found = [(u, v) for u in [*names, *strangers] for v in [*names, *strangers] if graph.has_edge(u, v)]
    assert found == [(first, second), (second, third)]
    assert not Graph().has_edge(first, second)

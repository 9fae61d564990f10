import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from stream_graph import ArgumentError, Graph, NotFoundError, ShortestPaths
from tests.analytics.test_sssp import WEIGHTS
from tests.model import Model, random_batch


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_pairs_match_networkx_on_random_streams(directed, weights):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        vertices = int(rng.integers(2, 40))
        graph, model = Graph(directed=directed, threads=2), Model(directed)
        for size in (3 * vertices, 5):
            batch = random_batch(rng, model, size, vertices, weights=WEIGHTS[weights], vertex_ops=0.04)
            graph.apply(batch)
            model.apply(batch)
            names, expected = graph.vertices(), dict(nx.all_pairs_dijkstra_path_length(model.to_networkx()))
            found = graph.distances(np.repeat(names, len(names)), np.tile(names, len(names)))
            assert found.tolist() == [expected[u].get(v, math.inf) for u in names for v in names]
        for source in names[:2]:
            paths = ShortestPaths(graph.snapshot(), source)
            assert [graph.shortest_path(source, v) for v in names] == [paths.path(v) for v in names]


def test_many_pairs_on_many_threads_match_scipy_bit_for_bit():
    rng = np.random.default_rng(0)
    graph = Graph.from_edges(*rng.integers(3000, size=(2, 9000)), rng.random(9000), vertices=range(3000), threads=16)
    sources, targets = rng.integers(20, size=5000), rng.integers(3000, size=5000)
    expected = dijkstra(graph.to_scipy(), indices=range(20))[sources, targets]
    assert np.array_equal(graph.distances(sources, targets), expected)


def test_ties_go_by_name_whatever_the_arrival_order():
    graph = Graph()
    for edge in ["az", "zd", "am", "md", "ab", "bd"]:
        graph.add_edge(*edge)
    before, _ = graph.snapshot(), graph.remove_vertex("b")
    assert (before.shortest_path("a", "d"), graph.shortest_path("a", "d")) == (["a", "b", "d"], ["a", "m", "d"])
    assert (graph.shortest_path("a", "a"), graph.distance("a", "a")) == (["a"], 0)
    assert (graph.shortest_path("d", "a"), graph.distance("d", "a")) == (None, math.inf)
    assert graph.distances([], []).tolist() == []


def test_a_search_labels_only_what_is_near():
    graph = Graph.from_edges(range(9999), range(1, 10_000), np.ones(9999), directed=False)
    assert graph.distance(5000, 5010) == 10
    assert np.isfinite(graph._searcher._space.distance).sum() < 50


def test_bad_questions_are_refused():
    graph = Graph.from_edges([0, 1], [1, 2], [1, -1])
    for ask in (graph.distance, graph.shortest_path, lambda u, v: graph.distances([u], [v])):
        with pytest.raises(ArgumentError, match="1 to 2 is negative"):
            ask(0, 1)
        with pytest.raises(NotFoundError, match="no vertex 7"):
            ask(0, 7)
    with pytest.raises(ArgumentError, match="2 sources but 1 targets"):
        graph.distances([0, 1], [2])
    graph.add_edge(1, 2, 4)
    assert graph.distance(0, 2) == 5
    graph.add_edge(2, 0, -3)
    with pytest.raises(ArgumentError, match="2 to 0 is negative"):
        graph.distance(0, 2)

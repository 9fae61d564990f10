import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from stream_graph import ArgumentError, Batch, Graph, NotFoundError, Op, ShortestPaths, VerificationError
from tests.effort import sampled
from tests.model import Model, random_batch

STRATEGIES = ["auto", "serial", "parallel", "async"]
WEIGHTS = {
    "unweighted": None,
    "ties": [1, 2, 3, math.nan],
    "zeros": [0, 0, 0, 1],
    "wide": [1e-9, 3e-9, 0.1, 0.2, 0.3, 7, 1e12],
}


def every_strategy(graph, source):
    return [ShortestPaths(graph, source, strategy=strategy) for strategy in STRATEGIES]


def oracle(model, source):
    found = nx.single_source_dijkstra_path_length(model.to_networkx(), source) if source in model.vertices else {}
    return {vertex: found.get(vertex, math.inf) for vertex in sorted(model.vertices)}


def assert_tree(paths, model, source, expected):
    parents = dict(zip(expected, paths.to_table()["parent"].to_pylist(), strict=True))
    for vertex, parent in parents.items():
        assert (parent is None) == (vertex == source or expected[vertex] == math.inf)
        if parent is not None:
            assert expected[parent] + model.edges[model.key(parent, vertex)] == expected[vertex]
    assert nx.is_directed_acyclic_graph(nx.DiGraph([pair for pair in parents.items() if pair[1] is not None]))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_random_streams_match_networkx(directed, weights):
    for seed in sampled(260):
        rng = np.random.default_rng(seed)
        vertices = int(rng.integers(2, 30))
        graph, model = Graph(directed=directed, threads=2), Model(directed)
        followers, before = every_strategy(graph, 0), {}
        for step in range(5):
            size = int(rng.integers(1, 8 if step else 3 * vertices))
            batch = random_batch(rng, model, size, vertices, weights=WEIGHTS[weights], vertex_ops=0.04)
            graph.apply(batch)
            model.apply(batch)
            expected = oracle(model, 0)
            changed = sorted(v for v in expected.keys() | before.keys() if expected.get(v) != before.get(v))
            for paths in followers:
                assert paths.to_numpy().tolist() == list(expected.values())
                assert paths.changed == changed
            before = expected
        for paths in followers:
            paths.verify()
            assert paths.to_table() == followers[0].to_table()
        assert_tree(followers[0], model, 0, expected)


@pytest.mark.parametrize("threads", [1, 2, 16])
@pytest.mark.parametrize("shape", ["grid", "skewed"])
@pytest.mark.parametrize("weights", WEIGHTS)
def test_streams_aimed_at_tree_edges_match_scipy(threads, shape, weights):
    rng = np.random.default_rng(threads)
    if shape == "grid":
        cells = np.arange(110 * 110).reshape(110, 110)
        sources = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
        targets = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
    else:
        sources, targets = (rng.random((2, 50_000)) ** 4 * 8000).astype(int)

    def draw(count):
        return WEIGHTS[weights] and np.nan_to_num(rng.choice(WEIGHTS[weights], count), nan=4)

    graph = Graph.from_edges(sources, targets, draw(len(sources)), directed=shape == "skewed", threads=threads)
    followers = every_strategy(graph, 0)
    for size in [1, 30, 1000, 5, 200]:
        tree = followers[0].to_table().drop_null()
        rows = rng.integers(len(tree), size=size)
        ends = [tree[column].to_numpy()[rows] for column in ("parent", "vertex")]
        ends = [np.concatenate([end, rng.choice(sources, size // 3)]) for end in ends]
        graph.apply(Batch(*ends, np.arange(len(ends[0])) >= size * 0.7, draw(len(ends[0]))))
        expected = dijkstra(graph.to_scipy(), indices=0)
        for paths in followers:
            assert np.array_equal(paths.to_numpy(), expected)
            paths.verify()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_zero_weight_cycle_does_not_hold_itself_up(strategy):
    # 0 -> 1 -> 2 -> 3 -> 1
    graph = Graph.from_edges([0, 1, 2, 3], [1, 2, 3, 1], [5, 0, 0, 0])
    paths = ShortestPaths(graph, 0, strategy=strategy)
    assert paths.path(3) == [0, 1, 2, 3]
    graph.remove_edge(0, 1)
    assert [paths.distance(3), paths.path(3), paths.parent(3)] == [math.inf, None, None]
    graph.add_edge(0, 2, 1)
    assert (paths.distance(1), paths.path(1), paths.parent(0)) == (1, [0, 2, 3, 1], None)


def test_an_edge_made_heavier_and_lighter_in_one_batch():
    graph = Graph.from_edges([0, 1], [1, 2], [5, 1])
    followers = every_strategy(graph, 0)
    for weights, distance in [([9, 5], 6), ([9, 2], 3), ([1, 8], 9)]:
        graph.add_edges([0, 0], [1, 1], weights)
        assert [paths.distance(2) for paths in followers] == [distance] * 4


def test_cutting_and_rejoining_half_the_graph():
    graph = Graph.from_edges(range(39_999), range(1, 40_000), directed=False)
    followers = every_strategy(graph, 0)
    graph.remove_edge(19_999, 20_000)
    assert [len(paths.changed) for paths in followers] == [20_000] * 4
    assert [paths._recomputed for paths in followers] == [True, False, False, False]
    graph.add_edge(0, 39_999)
    for paths in followers:
        assert paths.to_numpy().tolist() == [*range(20_000), *range(20_000, 0, -1)]


def test_removing_and_restoring_the_source():
    graph = Graph.from_edges(["a", "b"], ["b", "c"])
    paths = ShortestPaths(graph, "a")
    graph.remove_vertex("a")
    assert (paths.to_numpy().tolist(), paths.changed) == ([math.inf] * 2, ["a", "b", "c"])
    with pytest.raises(NotFoundError):
        paths.distance("a")
    graph.add_edge("a", "c")
    assert (paths.path("c"), paths.distance("b")) == (["a", "c"], math.inf)


def test_paths_follow_the_parents_of_the_table_whatever_the_arrival_order():
    rng = np.random.default_rng(0)
    sources, targets = rng.integers(60, size=(2, 200))
    weights = (sources + targets) % 3
    whole, pieces = Graph.from_edges(sources, targets, weights), Graph()
    late = ShortestPaths(pieces, int(sources[0]))
    for row in range(199, -1, -1):
        pieces.add_edge(sources[row], targets[row], weights[row])
    found = {vertex: late.path(vertex) for vertex in pieces.vertices()}
    table = ShortestPaths(whole, sources[0]).to_table()
    assert late.to_table() == table
    assert [path[-2] if path and len(path) > 1 else None for path in found.values()] == table["parent"].to_pylist()


def test_the_default_source():
    assert ShortestPaths(Graph.from_edges([5, 9, 9, 7, 7], [1, 1, 2, 1, 2])).source == 7
    graph = Graph()
    paths = ShortestPaths(graph)
    graph.apply(Batch([1, 8], [2, 3], [Op.DELETE, Op.INSERT]))
    assert (paths.source, paths.distance(3)) == (8, 1)


def test_negative_weights_are_refused_only_while_they_are_there():
    graph = Graph.from_edges([0, 1], [1, 2], [1, -1])
    with pytest.raises(ArgumentError, match="1 to 2 is negative"):
        ShortestPaths(graph, 0)
    graph.remove_edge(1, 2)
    paths = ShortestPaths(graph, 0)
    with pytest.raises(ArgumentError, match="0 or more"):
        graph.add_edges([1, 1], [3, 4], [1, -2])
    assert (graph.vertices(), paths.distance(1)) == ([0, 1, 2], 1)


@pytest.mark.parametrize("distance", [1.5, 2.5, math.inf])
def test_verify_notices_a_wrong_distance(distance):
    paths = ShortestPaths(Graph.from_edges([0, 1], [1, 2]), 0)
    paths._values[2] = distance
    with pytest.raises(VerificationError):
        paths.verify()

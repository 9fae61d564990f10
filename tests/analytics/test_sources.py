import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from stream_graph import ArgumentError, Batch, Graph, NotFoundError, ShortestPaths
from tests.analytics.test_sssp import STRATEGIES, WEIGHTS
from tests.effort import sampled
from tests.model import Model, random_batch


def oracle(model, sources, reverse, cutoff):
    """Each vertex's distance and nearest source, from one search for each source."""
    graph = model.to_networkx()
    graph = graph.reverse() if reverse and model.directed else graph
    found = {s: nx.single_source_dijkstra_path_length(graph, s, cutoff) for s in sources if s in graph}
    return {
        vertex: min(
            ((lengths[vertex], s) for s, lengths in found.items() if vertex in lengths), default=(math.inf, None)
        )
        for vertex in sorted(model.vertices)
    }


def assert_path(paths, model, vertex, distance, nearest, reverse):
    path = paths.path(vertex)
    assert paths.nearest(vertex) == nearest
    if nearest is None:
        assert (path, paths.parent(vertex)) == (None, None)
        return
    assert nx.path_weight(model.to_networkx(), path, "weight") == distance
    path = path[::-1] if reverse else path
    assert (path[0], path[-1], paths.parent(vertex)) == (nearest, vertex, [None, *path][-2])


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weights", ["unweighted", "ties", "zeros"])
def test_random_streams_match_networkx(directed, weights):
    for seed in sampled(40):
        rng = np.random.default_rng(seed)
        vertices, reverse, cutoff = int(rng.integers(2, 30)), seed % 2 == 1, [None, 0, 2, 3.5, None][seed % 5]
        sources = rng.integers(vertices + 2, size=rng.integers(1, 6)).tolist()
        graph, model, before = Graph(directed=directed, threads=2), Model(directed), {}
        options = {"sources": sources, "reverse": reverse, "cutoff": cutoff}
        followers = [ShortestPaths(graph, strategy=strategy, **options) for strategy in STRATEGIES]
        followers.append(ShortestPaths(graph, recompute=True, **options))
        for step in range(6):
            size = int(rng.integers(1, 8 if step else 2 * vertices))
            batch = random_batch(rng, model, size, vertices, weights=WEIGHTS[weights], vertex_ops=0.1)
            graph.apply(batch)
            model.apply(batch)
            expected = oracle(model, sources, reverse, cutoff)
            now = {vertex: distance for vertex, (distance, _) in expected.items()}
            for paths in followers:
                assert paths.to_numpy().tolist() == list(now.values())
                assert paths.changed == sorted(v for v in now.keys() | before.keys() if now.get(v) != before.get(v))
            for vertex in rng.permutation(list(expected))[:3].tolist():
                followers[0]._last_lineage = None  # or all but the first answer come from the whole forest
                assert_path(followers[0], model, vertex, *expected[vertex], reverse)
            before = now
        parents = [followers[1].parent(vertex) for vertex in expected]
        for paths in followers:
            paths.verify()
            assert paths.to_table()["nearest"].to_pylist() == [nearest for _, nearest in expected.values()]
            assert paths.to_table()["parent"].to_pylist() == parents


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize(("reverse", "cutoff"), [(False, 6), (True, 6), (True, math.inf)])
def test_a_large_graph_matches_scipy(weighted, reverse, cutoff):
    rng = np.random.default_rng(0)
    ends, sources = rng.integers(15_000, size=(2, 45_000)), list(range(20))
    graph = Graph.from_edges(*ends, rng.random(45_000) * 3 if weighted else None, vertices=range(15_000), threads=2)
    followers = [ShortestPaths(graph, sources=sources, reverse=reverse, cutoff=cutoff, strategy=s) for s in STRATEGIES]
    for size in (0, 100, 3000):
        rows = rng.integers(45_000, size=size)
        graph.apply(Batch(*ends[:, rows], rows % 2, rng.random(size) if weighted else None))
        matrix = graph.to_scipy().T if reverse else graph.to_scipy()
        expected = dijkstra(matrix, indices=sources, limit=cutoff, min_only=True)
        for paths in followers:
            assert np.array_equal(paths.to_numpy(), expected)
            paths.verify()


def test_a_source_goes_and_comes_back_and_the_rest_is_repaired_meanwhile():
    graph = Graph.from_edges(["z", "a", "m"], ["m", "m", "n"])
    paths = ShortestPaths(graph, sources={"z", "a"})
    assert (paths.path("n"), paths.sources, paths.source) == (["a", "m", "n"], ["a", "z"], None)
    graph.remove_vertex("a")
    for tail, head in ("no", "op", "zp"):
        graph.add_edge(tail, head)
        assert (paths.changed, paths.nearest(head), paths._recomputed) == ([head], "z", False)
    graph.add_edge("a", "p")
    assert (paths.nearest("p"), paths.nearest("n")) == ("a", "z")
    assert repr(paths) == "<ShortestPaths: 6 of 6 vertices reached from 2 sources, the farthest at 3>"


def test_what_lies_beyond_the_cutoff_is_not_touched():
    graph = Graph.from_edges(range(49_999), range(1, 50_000), np.ones(49_999))
    paths = ShortestPaths(graph, 0, cutoff=10)
    graph.add_edge(0, 1, 3)  # without the cutoff this moves every vertex, and starts over
    assert (paths.changed, paths._recomputed, paths.distance(8)) == (list(range(1, 11)), False, 10)
    assert paths.to_table().column_names == ["vertex", "distance", "parent"]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"source": 0, "sources": [1]}, ArgumentError, "either"),
        ({"source": [0, 1]}, ArgumentError, "sources="),
        ({"sources": []}, ArgumentError, "at least one"),
        ({"sources": "ab"}, ArgumentError, "must be a list"),
        ({"sources": [0, 9]}, NotFoundError, "no vertex 9"),
        ({"cutoff": -1}, ArgumentError, "0 or more"),
        ({"cutoff": math.nan}, ArgumentError, "cutoff must"),
        ({"reverse": "yes"}, ArgumentError, "True or False"),
    ],
)
def test_bad_options_are_refused(options, error, words):
    with pytest.raises(error, match=words):
        ShortestPaths(Graph.from_edges([0], [1]), **options)


def test_depots_and_pairs_on_the_roads_of_rome_match_networkx(shared_data):
    graph, rng = Graph.read(shared_data / "road/rome99.gr"), np.random.default_rng(0)
    depots, places = rng.choice(graph.vertices(), (2, 20)).tolist()
    paths = ShortestPaths(graph, sources=depots, reverse=True, cutoff=9000)
    for seed in range(3):
        jammed = graph.to_pandas().sample(200, random_state=seed)
        graph.apply(jammed.assign(weight=3 * jammed["weight"]))
        roads, reached = graph.to_networkx(), {v: d for v, d in paths.to_dict().items() if d < math.inf}
        assert reached == nx.multi_source_dijkstra_path_length(roads.reverse(), depots, 9000)
    expected = [nx.dijkstra_path_length(roads, *pair) for pair in zip(places, depots, strict=True)]
    assert graph.distances(places, depots).tolist() == expected

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from ingest import Op, StreamGraphError
from stream_graph.generate.graphs import grid_graph, random_graph, random_weights, rmat_graph, shuffled_rmat_process
from stream_graph.generate.sampling import Edges
from stream_graph.generate.updates import arrival_times, update_stream


def replay(edges, weights, stream, directed):
    """Apply the updates one by one, checking that each changes the graph, and count what they did."""
    graph, done = (nx.DiGraph if directed else nx.Graph)(), Counter()
    graph.add_nodes_from(range(max(map(max, edges)) + 1))
    graph.add_weighted_edges_from(zip(*edges, weights, strict=True))
    for u, v, op, weight in zip(stream.sources, stream.targets, stream.ops, stream.weights, strict=True):
        assert (u in graph and v in graph) == (op != Op.ADD_VERTEX)
        if op == Op.INSERT:
            assert u != v
            assert weight != graph.get_edge_data(u, v, {}).get("weight")
            done["reweight" if graph.has_edge(u, v) else "insert"] += 1
            graph.add_edge(u, v, weight=weight)
        elif op == Op.DELETE:
            assert graph[u][v]["weight"] == weight
            graph.remove_edge(u, v)
            done["delete"] += 1
        else:
            (graph.add_node if op == Op.ADD_VERTEX else graph.remove_node)(u)
            done["vertex"] += 1
    return done


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("insertions", ["uniform", "rmat", "nearby"])
@pytest.mark.parametrize("count", [200, 5000])  # the longer stream deletes more edges than the graph has
def test_every_update_does_what_its_share_says(directed, insertions, count):
    edges = random_graph(300, 900, directed=directed)
    weights = random_weights(900, max_weight=2)
    shares = {"deletions": 0.4, "reweights": 0.18, "vertex_changes": 0.02}
    stream = update_stream(
        edges, count, **shares, insertions=insertions, weights=weights, max_weight=2, directed=directed
    )
    expected = {"insert": 0.4, "delete": 0.4, "reweight": 0.18, "vertex": 0.02}
    assert replay(edges, weights, stream, directed) == {kind: round(share * count) for kind, share in expected.items()}
    assert weights.tolist() == random_weights(900, max_weight=2).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_graph_of_one_edge_never_runs_out(seed):
    edges = Edges(np.array([0]), np.array([40]))
    stream = update_stream(edges, 300, weights=np.ones(1), seed=seed)
    assert replay(edges, [1], stream, True) == {"insert": 150, "delete": 150}


def test_parallel_edges_are_deleted_once_at_their_lightest():
    edges, weights = Edges(np.array([0, 1, 1]), np.array([1, 0, 2])), np.array([5.0, 3.0, np.nan])
    stream = update_stream(edges, 2, deletions=1, weights=weights, directed=False)
    assert sorted(zip(stream.sources, stream.targets, stream.weights, strict=True)) == [(0, 1, 3), (1, 2, 1)]
    with pytest.raises(StreamGraphError, match="run out of edges"):
        update_stream(edges, 3, deletions=1, directed=False)


def test_nearby_insertions_span_two_to_four_hops():
    stream = update_stream(grid_graph(50, 50), 2000, deletions=0, insertions="nearby", directed=False)
    hops = np.abs(np.subtract(divmod(stream.sources, 50), divmod(stream.targets, 50))).sum(axis=0)
    assert set(hops.tolist()) == {2, 3, 4}
    assert stream.weights is None


@pytest.mark.parametrize("insertions", ["rmat", shuffled_rmat_process(12)])
def test_rmat_insertions_favour_the_graphs_hub(insertions):
    edges = rmat_graph(12, 20_000)
    stream = update_stream(edges, 5000, deletions=0, insertions=insertions)
    assert np.bincount(stream.sources).argmax() == np.bincount(edges.sources).argmax()


def test_times_rise_at_the_rate():
    gaps = np.diff(arrival_times(10_000, rate=4))
    assert gaps.min() >= 0
    assert gaps.mean() == pytest.approx(250, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"deletions": 0.9, "vertex_changes": 0.2}, "add up to 1"),
        ({"deletions": float("nan")}, "add up to 1"),
        ({"reweights": 0.1}, "no weights"),
        ({"deletions": 0}, "found only 8 of 20"),
        ({"deletions": 0, "vertex_changes": 1}, "cannot remove 10 of 4"),
        ({"vertices": 2}, "numbered from 0"),
        ({"insertions": "far"}, "uniform, rmat or nearby"),
    ],
)
def test_impossible_streams(options, message):
    with pytest.raises(StreamGraphError, match=message):
        update_stream(grid_graph(2, 2), 20, **options)

"""Triangles and clustering, against networkx."""

import itertools

import networkx as nx
import numpy as np
import pytest

from stream_graph import Batch, Graph, Triangles, VerificationError
from tests.analytics.streams import assert_follows, every_stream, follow, follow_messages, twin_of


def expected_of(twin):
    simple = nx.Graph(twin)
    counts, clustering = nx.triangles(simple), nx.clustering(simple)
    return {vertex: (counts[vertex], clustering[vertex]) for vertex in simple}


@every_stream
def test_every_batch_leaves_the_right_counts(stream, monkeypatch):
    assert_follows(follow(stream, Triangles, monkeypatch), expected_of)


def test_triangles_among_real_messages(shared_data):
    assert_follows(follow_messages(shared_data, Triangles), expected_of)


@pytest.mark.parametrize("directed", [False, True])
def test_one_batch_changes_any_sides_of_a_triangle(directed):
    arcs = list((itertools.permutations if directed else itertools.combinations)(range(5), 2))
    graph, rng = Graph(directed=directed), np.random.default_rng(0)
    graph.add_vertices(range(5))
    triangles = Triangles(graph)
    for _ in range(400):
        graph.apply(Batch(*zip(*arcs, strict=True), (rng.random(len(arcs)) < rng.random()).astype(np.uint8)))
        expected = expected_of(twin_of(graph))
        assert {v: (triangles.triangles(v), triangles.clustering(v)) for v in range(5)} == expected
        assert 3 * triangles.total == triangles.to_numpy().sum() and not triangles._recomputed


@pytest.mark.parametrize(("cell", "what"), [(0, "count of triangles"), (1, "clustering")])
def test_verify_finds_a_wrong_value(cell, what):
    triangles = Triangles(Graph.from_edges([0, 1, 2], [1, 2, 0]))
    assert repr(triangles) == "<Triangles: 1 triangle, mean clustering 1.0000>"
    triangles._values[cell] = 0
    with pytest.raises(VerificationError, match=f"{what} of vertex 0"):
        triangles.verify()

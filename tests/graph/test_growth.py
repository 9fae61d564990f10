"""Streams of small batches must not pay for the whole graph again and again."""

import numpy as np
import pytest

from stream_graph import Batch, Graph, ShortestPaths
from stream_graph.graph.names.texts import TextNames
from stream_graph.store.packed_array import PackedArray
from tests.model import Model


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(None) or method(*args))
    return calls


def test_few_edges_among_many_vertices_come_and_go_without_a_rebuild(monkeypatch):
    graph = Graph.from_edges([], [], vertices=np.arange(50_000))
    rebuilds = calls_of(monkeypatch, PackedArray, "_rebuild")
    for sources, targets in np.random.default_rng(0).integers(0, 50_000, (20, 2, 200)):
        assert graph.add_edges(sources, targets).inserted == graph.remove_edges(sources, targets).deleted == 200
    graph.verify()
    assert not rebuilds


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("threads", [1, 4])
def test_growth_at_one_spot_borrows_room_from_other_partitions(monkeypatch, directed, threads):
    rng = np.random.default_rng(0)
    graph, model = Graph(directed=directed, threads=threads, partitions_per_domain=256), Model(directed)
    batches = [Batch(*rng.integers(0, 5000, (2, 50_000)), weights=rng.random(50_000))]
    for step in range(20):
        sources, targets = 5000 + 4 * step + rng.integers(-2, 4, 300), rng.integers(0, 5000, 300)
        batches.append(Batch(sources, targets, rng.random(300) < 0.9, rng.random(300)))
    rebuilds = calls_of(monkeypatch, PackedArray, "_rebuild")
    for batch in batches:
        graph.apply(batch)
        model.apply(batch)
    model.assert_equals(graph)
    assert len(rebuilds) <= 3  # two of them for the first batch


def test_a_path_to_a_new_text_vertex_does_not_sort_all_names(monkeypatch):
    graph = Graph.from_edges(["s", "s", "y", "x"], ["y", "x", "t", "t"])
    leaves = [f"leaf {number}" for number in range(10_000)]  # a tiny graph is cheaper to answer whole
    graph.add_edges(["s"] * len(leaves), leaves)
    paths = ShortestPaths(graph, "s")
    assert paths.path("t") == ["s", "x", "t"]
    sorts = calls_of(monkeypatch, TextNames, "sort_keys")
    graph.add_edge("t", "u")
    assert (paths.path("u"), sorts) == (["s", "x", "t", "u"], [])
    graph.add_edges(["s", "a"], ["a", "t"])
    assert (paths.parent("t"), paths.path("u"), sorts) == ("a", ["s", "a", "t", "u"], [])

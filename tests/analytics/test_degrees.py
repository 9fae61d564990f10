"""Degrees and summed weights, against networkx and exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest

from stream_graph import Degrees, Graph, VerificationError
from stream_graph.analytics import degrees as degrees_module
from tests.analytics.streams import assert_follows, every_stream, follow, follow_messages


def expected_of(twin):
    sides = (twin.pred, twin.succ) if twin.is_directed() else (twin.adj, twin.adj)
    weights = {vertex: [[edge["weight"] for edge in side[vertex].values()] for side in sides] for vertex in twin}
    return {vertex: (*map(len, lists), *map(math.fsum, lists)) for vertex, lists in weights.items()}


@every_stream
def test_every_batch_leaves_the_exact_sums(stream, monkeypatch):
    monkeypatch.setattr(degrees_module, "HUB_DEGREE", 3)
    assert_follows(follow(stream, Degrees, monkeypatch), expected_of)


def test_counts_of_real_messages(shared_data):
    assert_follows(follow_messages(shared_data, Degrees, combine="count"), expected_of)


@pytest.mark.parametrize("leaves", [5, 200])
@pytest.mark.parametrize("exponents", [(-1074, -1040), (-60, 60), (-1074, 1015)])
def test_sums_of_any_size_and_sign_do_not_drift(leaves, exponents):
    rng, graph, weights = np.random.default_rng(0), Graph(), {}
    graph.add_edge(0, 0, 0.0)
    degrees = Degrees(graph)
    for _ in range(1500):
        leaf = int(rng.integers(1, leaves + 1))
        if rng.random() < 0.3:
            graph.remove_edge(0, leaf)
            weights.pop(leaf, None)
        else:  # powers of two make ties
            weights[leaf] = math.ldexp(rng.choice([1, -1, rng.uniform(-1, 1)]), int(rng.integers(*exponents)))
            graph.add_edge(0, leaf, weights[leaf])
        assert degrees.out_weight(0) == math.fsum(weights.values())
    assert degrees._state.hubs.count == (leaves > 100)
    degrees.verify()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tiny_weight_breaks_a_tie_and_a_sum_comes_back_from_infinity(sign):
    graph = Graph.from_edges([0, 0], [1, 2], [sign * 2.0**53, sign * 1.0])
    degrees = Degrees(graph)
    assert degrees.out_weight(0) == sign * 2**53
    graph.add_edge(0, 3, sign * 5e-324)
    assert degrees.out_weight(0) == sign * (2**53 + 2)
    graph.add_edges([0, 0], [1, 2], [sign * 1.5e308] * 2)
    assert degrees.out_weight(0) == sign * math.inf
    degrees.verify()
    graph.add_edge(0, 3, -sign * 1.4e308)
    assert degrees.out_weight(0) == float(sign * (2 * Fraction(1.5e308) - Fraction(1.4e308)))
    degrees.verify()


def test_a_graph_that_gets_weights_and_more_hubs_than_there_was_room_for():
    graph = Graph.from_edges([0] * 100, range(100), vertices=range(200))
    degrees = Degrees(graph)
    assert (degrees.out_degree(0), degrees.out_weight(0), degrees.in_degree(0)) == (100, 100.0, 1)
    graph.add_edge(0, 5, 0.25)
    assert (degrees.out_weight(0), degrees.in_weight(5), degrees.changed) == (99.25, 0.25, [0, 5])
    assert degrees._change_table(graph._state.topology, 1).schema.field("new").type == "int64"
    recomputed = 0
    for hub in range(1, 60):
        graph.add_edges([hub] * 70, range(70), [0.5] * 70)
        recomputed += degrees._recomputed
        assert degrees.out_weight(hub) == 35
    assert 0 < recomputed < 5
    degrees._values[3] += 1e-13
    with pytest.raises(VerificationError, match="out_weight of vertex 0"):
        degrees.verify()

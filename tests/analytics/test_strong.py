"""Strong components, against networkx."""

import networkx as nx
import numpy as np
import pytest

from stream_graph import Batch, Graph, StrongComponents, VerificationError
from stream_graph.analytics.strong import components
from tests.analytics.streams import assert_follows, every_stream, follow, follow_messages, twin_of
from tests.effort import sampled


def expected_of(twin):
    groups = nx.strongly_connected_components(twin.to_directed(as_view=True))
    return {vertex: (label,) for group in groups for label in [min(group)] for vertex in group}


@every_stream
def test_every_batch_leaves_the_right_labels(stream, monkeypatch):
    assert_follows(follow(stream, StrongComponents, monkeypatch), expected_of)


def test_components_among_real_messages(shared_data):
    assert_follows(follow_messages(shared_data, StrongComponents), expected_of)


@pytest.mark.parametrize("least_giant", [4, 256])
@pytest.mark.parametrize("seed", sampled(12))
def test_components_split_and_merge_in_and_beside_the_largest(seed, least_giant, monkeypatch):
    """One-way streets along a line open and close, so that there are many components of many sizes."""
    monkeypatch.setattr(StrongComponents, "_least_budget", 1 << 30 if seed % 2 else 1500)
    monkeypatch.setattr(components, "LEAST_GIANT", least_giant)
    rng = np.random.default_rng(seed)
    tails = rng.integers(60, size=260)
    tails, heads = rng.permutation(60)[np.array([tails, (tails + rng.integers(-3, 4, 260)) % 60])]
    graph = Graph.from_edges(tails[:150], heads[:150])
    strong, repairs = StrongComponents(graph), 0
    for _ in range(200):
        rows = rng.integers(260, size=rng.choice([1, 4, 30]))
        ops = rng.choice(4, len(rows), p=[0.3, 0.69, 0.005, 0.005]).astype(np.uint8)
        graph.apply(Batch(tails[rows], heads[rows], ops))
        expected = expected_of(twin_of(graph))
        assert strong.to_dict() == {vertex: label for vertex, (label,) in expected.items()}
        assert strong.count == len(set(expected.values()))
        repairs += not strong._recomputed
    assert repairs > (190 if seed % 2 and least_giant > 60 else 50)


@pytest.mark.parametrize("giants", [1, 4])
def test_changes_inside_giant_components_are_repaired(giants):
    rng, size = np.random.default_rng(0), 20_000 // giants
    tails, heads = rng.integers(size, size=(2, 84_000)) + size * rng.integers(giants, size=84_000)
    heads[:80_000:500] = rng.integers(tails[:80_000:500], 20_000)  # each leads to the later ones
    graph = Graph.from_edges(tails[:80_000], heads[:80_000])
    strong, changed = StrongComponents(graph), 0
    for first in range(0, 4000, 100):
        graph.remove_edges(tails[first : first + 100], heads[first : first + 100])
        changed += len(strong.changed)
        assert not strong._recomputed
        graph.add_edges(tails[80_000 + first :][:100], heads[80_000 + first :][:100])
        assert not strong._recomputed
    assert changed > 50
    twin = nx.DiGraph(list(graph.edges()))
    twin.add_nodes_from(graph.vertices())
    assert strong.to_dict() == {vertex: label for vertex, (label,) in expected_of(twin).items()}


@pytest.mark.parametrize("labels", [[0, 0, 0, 0], [0, 0, 2, 3], [1, 1, 2, 2], [0, 0, 2, -1], [0, 0, 3, 2]])
def test_verify_finds_wrong_labels(labels):
    strong = StrongComponents(Graph.from_edges([0, 1, 1, 2, 3], [1, 0, 2, 3, 2]))
    assert strong.groups() == [[0, 1], [2, 3]] and strong.component(3) == 2
    strong._values[:4] = labels
    with pytest.raises(VerificationError, match="scc: the component of vertex"):
        strong.verify()

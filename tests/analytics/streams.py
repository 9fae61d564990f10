"""Seeded streams on which an analytic is compared with networkx after every batch."""

import networkx as nx
import numpy as np
import pytest

from stream_graph import Batch, Graph
from stream_graph.graph.update import compacting
from tests.effort import STRIDE
from tests.pipeline.naive import as_batch, drifting_events, random_events


def as_text(number):
    return f'é"{number * 7919 % 1009}'


def scattered(number):
    return number * 7919 % 1009 - 500


STREAMS = {
    "plain": ({}, lambda rng: random_events(rng, 600, 40)),
    "dense": ({"window": "150ms"}, lambda rng: random_events(rng, 900, 14, scattered)),
    "sparse": ({"window": "90ms", "drop_isolated": True}, lambda rng: random_events(rng, 1500, 35, as_text)),
    "sums": ({"window": "120ms", "combine": "sum"}, lambda rng: random_events(rng, 900, 25, scattered)),
    "drifting": ({"window": "40ms", "drop_isolated": True}, lambda rng: drifting_events(rng, 900, as_text)),
    "undirected": ({"window": "50ms", "directed": False}, lambda rng: random_events(rng, 900, 25, scattered)),
}
every_stream = pytest.mark.parametrize("stream", STREAMS)


def batches_of(events, rng):
    while events:
        size = rng.choice([1, 1, 2, 5, 12, 40])
        yield events[:size]
        events = events[size:]


def twin_of(graph):
    twin = nx.DiGraph() if graph.directed else nx.Graph()
    twin.add_nodes_from(graph.vertices())
    twin.add_weighted_edges_from((*edge, graph.weight(*edge)) for edge in graph.edges())
    return twin


def follow(stream, make, monkeypatch, seed=0):
    """Yield the analytic, the graph in networkx and the changes, after each batch."""
    monkeypatch.setattr(compacting, "LEAST_DEAD", 8)
    options, events = STREAMS[stream]
    graph, rng = Graph(**options), np.random.default_rng(seed)
    analytic, repaired = make(graph), []
    for rows in batches_of(events(rng), rng):
        batch = as_batch(rows)
        changes = graph.apply(
            batch if "window" in options else Batch(batch.sources, batch.targets, batch.ops, batch.weights)
        )
        repaired.append(not analytic._recomputed)
        yield analytic, twin_of(graph), changes
        analytic.verify()
    assert np.mean(repaired) > 0.5
    assert stream != "drifting" or graph._state.topology.numbering.generation > 2


def college_messages(shared_data, count):
    """Rows of source, target and milliseconds."""
    return np.loadtxt(shared_data / "temporal" / "CollegeMsg.txt.gz", np.int64, max_rows=count) * [1, 1, 1000]


def follow_messages(shared_data, make, count=12_000 // STRIDE, size=200, **options):
    graph, rows = Graph(window="1d", drop_isolated=True, **options), college_messages(shared_data, count)
    analytic = make(graph)
    for first in range(0, count, size):
        sources, targets, times = rows[first : first + size].T.copy()
        changes = graph.apply(Batch(sources, targets, times=times))
        yield analytic, twin_of(graph), changes
    analytic.verify()


def assert_follows(steps, expected_of):
    """`expected_of` gives each vertex's row of the table. Also checks `changed`."""
    before = {}
    for analytic, twin, _ in steps:
        expected = expected_of(twin)
        rows = [tuple(row.values()) for row in analytic.to_table().to_pylist()]
        assert rows == [(vertex, *expected[vertex]) for vertex in sorted(expected)]
        assert analytic.changed == sorted(v for v in {*before, *expected} if before.get(v) != expected.get(v))
        before = expected

"""Fill a new topology: plain edges all at once, and anything else as one batch of updates."""

from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch
from stream_graph.graph.retention.rules import FOR_KEYS, NO_RULES, Rules
from stream_graph.graph.state import State
from stream_graph.graph.topology import Topology
from stream_graph.store.layout import Layout
from stream_graph.store.sorting import Updates

_NO_NAMES = np.empty(0, np.int64)


class Filled(NamedTuple):
    topology: Topology  # another one, if so many vertices were dropped that it was compacted
    expired: int = 0  # edges that were too old already


def empty_topology(layout: Layout, directed: bool, combine: str | None = None, rules: Rules = NO_RULES) -> Topology:
    topology = Topology(layout, directed)
    topology.rules = rules
    if combine is not None:
        topology.begin_history(combine)
    return topology


def is_plain(topology: Topology, rows: Batch) -> bool:
    """Whether rows are only a list of edges, in which order does not count."""
    return topology.combine is None and rows.keys is None and rows.ops is None


def fill(topology: Topology, rows: Batch, vertices: Any) -> Filled:
    """Put checked rows into an empty topology."""
    if is_plain(topology, rows):
        return load_edges(topology, topology.number(rows, vertices), rows.times)
    if rows.keys is not None:
        topology.begin_history(topology.combine or FOR_KEYS, keyed=True)
    topology.number(rows[:0], vertices)
    state = State(topology)
    state.apply_batch(rows)
    edges_met = state.committer.cursor.edges_met if rows.ops is None else topology.num_edges
    return Filled(state.topology, edges_met - topology.num_edges)


def load_edges(topology: Topology, edges: Updates, times: np.ndarray | None) -> Filled:
    """Of an edge that is listed again, the lightest weight counts and the latest time."""
    topology.load(edges)
    if not topology.rules.window or times is None or not len(times):
        return Filled(topology)
    from stream_graph.graph.retention.history import history_of_times

    topology.history = history_of_times(topology.directed, edges.sources, edges.targets, times, int(times.max()))
    return expire(topology)


def expire(topology: Topology) -> Filled:
    """Delete the edges that are too old already."""
    state = State(topology)
    deleted = state.apply_batch(Batch(_NO_NAMES, _NO_NAMES)).deleted
    return Filled(state.topology, deleted)

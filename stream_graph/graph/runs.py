"""Apply many small batches in one compiled call, a *run*, with the effect that they would have one by one.

The last batch of a run ends as any other does, so Python can follow it where a step declined. The caller holds the
graph's lock from `commit_run` to `finish_run`, and in between reads the committer's ledger and the analytics' logs.
"""

from functools import partial
from typing import Any

import numpy as np

from ingest.batch import OP_INSERT, Batch
from stream_graph.graph.graph import Graph
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.compacting import is_worth_compacting
from stream_graph.graph.update.delta import Changes
from stream_graph.graph.update.followers import note_step_times, steps_of
from stream_graph.graph.updating import commit, last_delta
from stream_graph.store.adjacency import NO_WEIGHTS
from stream_graph.store.sorting import ALL_INSERTIONS, Updates


def commit_run(graph: Graph, block: Batch, size: int) -> int:
    """Apply the first batches of a checked block, of `size` each. Returns how many: 0 if the first needs Python."""
    topology, analytics = graph._admit(block)
    block = block[: _plain_rows(topology, block) // size * size]
    if not block or is_worth_compacting(topology, False) or None in steps_of(analytics, topology, size):
        return 0
    updates = _numbered(topology, block, size)
    if not len(updates.sources):
        return 0
    return commit(topology, updates, size, partial(steps_of, analytics, topology), False)


def finish_run(graph: Graph, batches: int, size: int) -> Changes:
    """Leave the graph and its analytics as if the last of `batches` had been applied alone, and give its effect."""
    topology = graph._topology
    note_step_times(graph._followers.living(), topology, batches - 1)
    delta = last_delta(topology, size)
    if not topology.counts.ready:
        graph._followers.follow(topology, delta)
    return Changes(delta, topology.names, topology.directed)


def _plain_rows(topology: Topology, block: Batch) -> int:
    """How many rows come before any vertex operation, and before the first weight of an unweighted graph."""
    special = np.zeros(len(block), np.bool_) if block.ops is None else block.ops > OP_INSERT
    if block.weights is not None and not topology.weighted:
        special |= ~np.isnan(block.weights) & (True if block.ops is None else block.ops == OP_INSERT)
    return int(special.argmax()) if special.any() else len(block)


def _numbered(topology: Topology, block: Batch, size: int) -> Updates:
    """The rows on ids, up to a batch that may need more ids than the graph has.

    New names get the ids that they would get batch by batch, since routing breaks ties by id.
    """
    topology.layout.start_threads()
    names, end = topology.names, len(block)
    sources, targets, some_unknown = names.look_up_ends(block.sources, block.targets, topology.threads)
    if some_unknown:
        unknown = np.flatnonzero(np.maximum(sources, targets) == UNKNOWN)
        creating = unknown if block.ops is None else unknown[block.ops[unknown] == OP_INSERT]
        at_most = np.cumsum(np.add(sources[creating] == UNKNOWN, targets[creating] == UNKNOWN, dtype=np.int64))
        if (fitting := at_most.searchsorted(topology.ids - names.count, "right")) < len(creating):
            end = creating[fitting] // size * size
        if len(creating := creating[creating < end]):
            ends = Batch(block.sources, block.targets)
            _add_names_in_turn(topology, ends.take(creating), creating // size)
            again = ends.take(unknown)
            sources[unknown], targets[unknown], _ = names.look_up_ends(again.sources, again.targets)
    ops = ALL_INSERTIONS if block.ops is None else block.ops[:end]
    return Updates(sources[:end], targets[:end], ops, NO_WEIGHTS if block.weights is None else block.weights[:end])


def _add_names_in_turn(topology: Topology, edges: Batch, batches: np.ndarray) -> None:
    """Within a batch, integers are numbered in ascending order, and text as it comes, the sources first."""
    both = Batch.concat([edges, Batch(edges.targets, edges.sources)])
    batches = np.concatenate([batches, batches])
    if topology.names.is_text:
        topology.add_names(both.take(np.argsort(batches, kind="stable")).sources)
        return
    names: Any = topology.names
    new = np.flatnonzero(names.look_up(both.sources)[0] == UNKNOWN)
    new = new[np.lexsort((both.sources[new], batches[new]))]
    fresh, batches, ids = both.sources[new], batches[new], topology.ids
    for row, name in enumerate(fresh.tolist()):
        if names.add_quickly(name, ids) == UNKNOWN and names.find(name) == UNKNOWN:
            topology.add_names(fresh[row : batches.searchsorted(batches[row], "right")])

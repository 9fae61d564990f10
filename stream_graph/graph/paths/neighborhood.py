"""The vertices within some hops of one, whichever way the edges point, and the edges among them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from ingest.batch import Batch
from stream_graph.graph.columns import whole_number
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.store.adjacency import VERTEX, Adjacency

_HUB = 256  # edges; a shorter run is read whole


class Neighborhood(NamedTuple):
    ids: np.ndarray  # nearest first, and then by name
    is_cut: bool  # whether the limit has left some out


def around(topology: Topology, name: Any, hops: int, limit: int | None) -> Neighborhood:
    vertex, hops = topology.id_of(name), whole_number(hops, "hops")
    limit = topology.ids if limit is None else min(whole_number(limit, "the limit", 1), topology.ids)
    directions = [topology.outgoing, topology.incoming] if topology.directed else [topology.outgoing]
    levels, seen, room = [np.array([vertex], VERTEX)], {vertex}, limit - 1
    # Where names ascend with ids, the first of a run are the only ones that can be chosen.
    most = limit + 1 if topology.names.in_order else topology.ids
    while len(levels) <= hops and len(levels[-1]):
        met = np.concatenate([runs.targets[_slots(runs, levels[-1], most)] for runs in directions])
        met = _first_by_name(topology, _distinct(met), limit + 1)
        level = np.array([other for other in met.tolist() if other not in seen], VERTEX)
        levels.append(level[:room])
        if len(level) > room:
            return Neighborhood(np.concatenate(levels), True)
        seen.update(level.tolist())
        room -= len(level)
    return Neighborhood(np.concatenate(levels), False)


def edges_among(topology: Topology, ids: np.ndarray) -> Batch:
    """By name, and in the order of `to_table`."""
    runs, ids = topology.outgoing, np.sort(ids)
    is_hub = runs.degree[ids] > max(_HUB, len(ids))
    slots = [_slots(runs, ids[~is_hub], topology.ids)]
    sources = [np.repeat(np.flatnonzero(~is_hub), runs.degree[ids[~is_hub]])]
    for place in np.flatnonzero(is_hub):
        start = runs.start[ids[place]]
        run = runs.targets[start : start + runs.degree[ids[place]]]
        slots.append(start + _distinct(np.searchsorted(run[:-1], ids)))
        sources.append(np.full(len(slots[-1]), place))
    slot, tail = np.concatenate(slots), np.concatenate(sources)
    head = np.searchsorted(ids[:-1], runs.targets[slot])
    ranks = np.argsort(topology.names.argsort(ids))
    rows = np.flatnonzero((ids[head] == runs.targets[slot]) & ((ranks[tail] <= ranks[head]) | topology.directed))
    rows = rows[np.lexsort((ranks[head[rows]], ranks[tail[rows]]))]
    named = topology.names.take
    weights = runs.weights[slot[rows]] if topology.weighted else None
    return Batch(named(ids[tail[rows]]), named(ids[head[rows]]), None, weights)


def table_among(topology: Topology, ids: np.ndarray) -> pa.Table:
    edges = edges_among(topology, ids)
    weights = {"weight": edges.weights} if topology.weighted else {}
    return table_of(source=edges.sources, target=edges.targets, **weights)


def topology_among(topology: Topology, ids: np.ndarray) -> Topology:
    part = Topology(topology.layout, topology.directed, topology.weighted)
    part.load(part.number(edges_among(topology, ids), topology.names.take(ids)))
    return part


def _slots(runs: Adjacency, vertices: np.ndarray, most: int) -> np.ndarray:
    """The first slots of each vertex's run, up to `most` of each."""
    counts = np.minimum(runs.degree[vertices], most).astype(np.int64)
    return np.repeat(runs.start[vertices] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def _distinct(values: np.ndarray) -> np.ndarray:
    """`np.unique`, which hashes, takes many times as long."""
    values = np.sort(values)
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def _first_by_name(topology: Topology, ids: np.ndarray, count: int) -> np.ndarray:
    if len(ids) > max(_HUB, 4 * count):
        import pyarrow.compute as pc

        ids = ids[to_numpy(pc.bottom_k_unstable(topology.names.to_arrow(ids), count), np.int64)]
    return topology.by_name(ids)[:count] if len(ids) else ids

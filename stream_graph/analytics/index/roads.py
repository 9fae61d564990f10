"""A graph's roads, without direction, weights or loops, and a quick test of whether small cuts can separate them."""

import numpy as np

from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX, Adjacency, out_slots
from stream_graph.store.listing import list_arcs
from stream_graph.store.packed_array import PackedArray
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_REGIONS = 2048
_MOST_BORDERS = 40  # of a region, on average; on a map without bridges it is below 6
_NO_REGION = -1


def roads_of(topology: Topology, earlier: Adjacency | None = None) -> Adjacency:
    """They include the `earlier` ones, since a road that is closed is likely to open again."""
    lists = [list_arcs(topology.outgoing._replace(weights=NO_WEIGHTS), upward_only=not topology.directed)]
    if earlier is not None:
        lists.append(list_arcs(earlier, upward_only=True))
    sources = np.concatenate([arcs.sources for arcs in lists])
    targets = np.concatenate([arcs.targets for arcs in lists])
    proper = sources != targets
    store = PackedArray(topology.layout, topology.ids, mirrored=True, weighted=False)
    store.load(Updates(sources[proper], targets[proper], ALL_INSERTIONS, NO_WEIGHTS))
    return store.runs._replace(start=store.runs.start[: topology.ids + 1], degree=store.runs.degree[: topology.ids])


def is_tangled(graph: Adjacency) -> bool:
    """Grow regions from random vertices. Those of a map have a few neighbours, and those of a social network many."""
    ids = np.flatnonzero(graph.degree)
    if len(ids) < _REGIONS:
        return False
    queue, region = np.empty(len(graph.degree), VERTEX), np.full(len(graph.degree), _NO_REGION, np.int16)
    queue[:_REGIONS] = np.random.default_rng(0).choice(ids, _REGIONS, replace=False)
    region[queue[:_REGIONS]] = np.arange(_REGIONS)
    return _has_many_borders(graph, region, queue, np.zeros((_REGIONS, _REGIONS), np.bool_))


@kernel
def _has_many_borders(graph: Adjacency, region: np.ndarray, queue: np.ndarray, touches: np.ndarray) -> bool:
    done, count, borders = 0, _REGIONS, 0
    while done < count and borders <= _MOST_BORDERS * _REGIONS:
        vertex = queue[done]
        done += 1
        for slot in out_slots(graph, vertex):
            target = graph.targets[slot]
            own, other = region[vertex], region[target]
            if other == _NO_REGION:
                region[target] = own
                queue[count] = target
                count += 1
            elif other != own and not touches[own, other]:
                touches[own, other] = touches[other, own] = True
                borders += 2
    return borders > _MOST_BORDERS * _REGIONS

"""Bring component labels up to date after a batch: merge over the new edges, then split off what the lost ones free.

Only labels take part in the merging, and all vertices are looked at only when a label that several share gives way.
"""

from typing import Any

import numpy as np

from stream_graph.analytics.shared.union_find import Forest, root_of, unite
from stream_graph.analytics.shared.unweighted import NOTHING
from stream_graph.graph.delta import Delta
from stream_graph.graph.topology import Topology
from stream_graph.runtime.jit import kernel


@kernel
def _link_pairs(forest: Forest, ones: np.ndarray, others: np.ndarray) -> None:
    """Leaves every item right under its root."""
    for i in range(len(ones)):
        unite(forest, ones[i], others[i])
    for item in range(len(forest.parents)):
        forest.parents[item] = root_of(forest, item)


def relabel(
    topology: Topology, labels: np.ndarray, delta: Delta, new_edges: np.ndarray, cut_off: np.ndarray, pieces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Overwrite `labels`, and return the ids that may have changed and their old labels.

    `new_edges` has a row of tails and one of heads. The vertices `cut_off` make up whole components, by `pieces`.
    """
    history = []

    def assign(ids: np.ndarray, values: Any) -> None:
        history.append((ids, labels[ids]))
        labels[ids] = values

    assign(delta.added, delta.added)
    ends = labels[new_edges]
    if (apart := ends[0] != ends[1]).any():
        assign(*_merged(topology, labels, ends[:, apart], delta.added))
    if len(cut_off):
        assign(*_split(topology, labels, cut_off, pieces))
    assign(delta.removed, NOTHING)
    ids, old = map(np.concatenate, zip(*history, strict=True))
    ids, first = np.unique(ids, return_index=True)
    return ids, old[first]


def _merged(topology: Topology, labels: np.ndarray, pairs: np.ndarray, added: np.ndarray) -> tuple[Any, Any]:
    """The vertices whose label gives way to a smaller one that it is paired with, and that label."""
    involved = topology.by_name(np.unique(pairs, return_index=True)[0])  # without the index numpy hashes, far slower
    place_of = np.empty(topology.ids, np.int32)
    place_of[involved] = places = np.arange(len(involved), dtype=np.int32)
    roots = places.copy()
    _link_pairs(Forest(roots, places), place_of[pairs[0]], place_of[pairs[1]])
    ids = involved[roots != places]
    if not np.isin(ids, added, kind="sort").all():  # a new vertex is the only one with its label
        ids = _labelled(labels, ids)
    return ids, involved[roots[place_of[labels[ids]]]]


def _split(topology: Topology, labels: np.ndarray, ids: np.ndarray, groups: np.ndarray) -> tuple[Any, Any]:
    """The vertices of the pieces and of any component whose label left with one, and their new labels."""
    if len(gone := ids[labels[ids] == ids]):
        rest = np.setdiff1d(_labelled(labels, gone), ids, assume_unique=True)
        ids, groups = np.concatenate([ids, rest]), np.concatenate([groups, -1 - labels[rest]])
    order = topology.names.argsort(ids)
    _, first, group = np.unique(groups[order], return_index=True, return_inverse=True)
    return ids[order], ids[order[first]][group]


def _labelled(labels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    wanted = np.zeros(len(labels) + 1, np.bool_)  # the last is for NOTHING
    wanted[chosen] = True
    return np.flatnonzero(wanted[labels])

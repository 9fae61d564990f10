"""Give back the ids of removed vertices, by moving the graph to a new topology that has only the living.

It costs as much as loading the graph and computing its analytics, so it waits until the removals have paid for that.
The old topology is left as it is, for the snapshots and the `Changes` that name vertices by its ids.
"""

import numpy as np

from ingest.batch import Batch
from stream_graph.graph.names.numbering import Numbering
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.loop import outnumber_the_living
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.listing import list_arcs

LEAST_DEAD = 1024


def are_mostly_dead(names: int, living: int, arcs: int) -> bool:
    return outnumber_the_living(names - living, living, arcs, LEAST_DEAD)


def is_worth_compacting(topology: Topology, dropping: bool) -> bool:
    is_due = are_mostly_dead(topology.names.tally.count, topology.counts.vertices, topology.store.tally.arcs)
    return is_due and not topology.numbering.is_pinned(dropping)


def compacted(old: Topology) -> Topology:
    """The same graph on new ids. It counts as a new version, so the analytics find that they are behind."""
    new, living = Topology(old.layout, old.directed, old.weighted), np.flatnonzero(old.alive)
    new.names, names = type(old.names)(), old.names.take(living)
    new.number(Batch(names[:0], names[:0]), names)
    new_ids = np.full(old.ids, -1, np.int32)
    new_ids[living] = new.find_all(names)
    arcs, by_old_id = list_arcs(old.outgoing, living, upward_only=not old.directed), new_ids.view(VERTEX)
    arcs = arcs._replace(sources=by_old_id[arcs.sources], targets=by_old_id[arcs.targets])
    new.load(arcs)
    if old.reverse is not None:
        _ = new.incoming
    new.rules, new.history = old.rules, old.history and old.history.renumbered(new_ids)
    new.counts.version, new.numbering = old.counts.version + 1, Numbering(old.numbering.generation + 1, new_ids)
    return new


def renumbered(ids: np.ndarray, new_ids: np.ndarray) -> np.ndarray:
    """Signed ids as they are after a compaction. A negative one, the mark for none, stays."""
    return np.where(ids < 0, ids, new_ids[np.maximum(ids, 0)])

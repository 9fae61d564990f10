"""Pick some of a graph: vertices by name, the edges among them, or its first edges."""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.graph.names.numbering import Numbering
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.store.listing import list_arcs


def ids_of(topology: Topology, names: Any) -> np.ndarray:
    """The ids of a checked column of vertices that must exist."""
    ids = topology.find_all(names)
    if len(missing := np.flatnonzero(ids < 0)):
        name = names[int(missing[0])]
        topology.id_of(name.item() if isinstance(names, np.ndarray) else name.as_py())  # raises
    return ids


def independent_copy(topology: Topology) -> Topology:
    twin = topology.copy()
    twin.numbering = Numbering()  # whoever holds the original's ids does not hold the copy's
    return twin


def induced(topology: Topology, names: Any) -> Topology:
    """A new topology of those in a checked column that are vertices, and of the edges among them."""
    topology.check_names(names)
    ids, chosen = topology.find_all(names), np.zeros(topology.ids, np.bool_)
    ids = np.unique(ids[ids >= 0])
    chosen[ids] = True
    arcs = list_arcs(topology.outgoing, ids, upward_only=not topology.directed)
    arcs = arcs.take(chosen[arcs.targets])
    named, part = topology.names.take, Topology(topology.layout, topology.directed, topology.weighted)
    edges = Batch(named(arcs.sources), named(arcs.targets), None, arcs.weights if topology.weighted else None)
    part.load(part.number(edges, named(ids)))
    part.rules = topology.rules
    if topology.history is not None:
        new_ids = np.full(topology.ids, -1, np.int32)
        new_ids[ids] = part.find_all(named(ids))
        part.history = topology.history.renumbered(new_ids)
    return part


def first_edges(topology: Topology, count: int) -> pa.Table:
    """The first rows of the table of edges, without listing the rest."""
    ids, ranks = topology.vertex_ids(), topology.name_ranks()
    ids = ids[topology.outgoing.degree[ids] > 0][: 2 * count]  # an undirected edge may be all that both its ends have
    arcs = list_arcs(topology.outgoing, ids)
    arcs = arcs.take((ranks[arcs.sources] <= ranks[arcs.targets]) | topology.directed)
    arcs = arcs.take(np.lexsort((ranks[arcs.targets], ranks[arcs.sources]))[:count])
    ends = {"source": topology.names.to_arrow(arcs.sources), "target": topology.names.to_arrow(arcs.targets)}
    return table_of(**ends, **({"weight": arcs.weights} if topology.weighted else {}))

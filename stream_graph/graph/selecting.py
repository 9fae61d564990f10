"""Pick vertices by name."""

from typing import Any

import numpy as np

from stream_graph.graph.topology import Topology


def ids_of(topology: Topology, names: Any) -> np.ndarray:
    """The ids of a checked column of vertices that must exist."""
    ids = topology.find_all(names)
    if len(missing := np.flatnonzero(ids < 0)):
        name = names[int(missing[0])]
        topology.id_of(name.item() if isinstance(names, np.ndarray) else name.as_py())  # raises
    return ids

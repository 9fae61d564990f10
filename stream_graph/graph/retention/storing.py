"""A graph's rules and its log, as a folder or a pickle keeps them."""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import to_numpy
from stream_graph.graph.columns import name_column
from stream_graph.graph.topology import Topology
from stream_graph.store.listing import list_arcs

NO_CLOCK = -(1 << 63)


def stored_rules(topology: Topology) -> dict[str, Any]:
    return topology.rules._asdict() | {"newest": topology.newest}


def stored_parts(topology: Topology) -> tuple[dict[str, Any], pa.Table] | None:
    """What `restore_parts` takes; None if edges have no parts."""
    history = topology.settled_history()
    if history is None or history.parts is None:
        return None
    facts: dict[str, Any] = {"combine": history.shape.combine, "keyed": history.shape.keyed}
    facts |= {"weighted": topology.weighted or history.adds_up, "serial": history.tally.serial}
    return facts, history.table(topology.names)


def stored_times(topology: Topology) -> pa.Table | None:
    """What `restore_times` takes; None unless the graph has a window of its own and its edges have no parts."""
    if not topology.rules.window or topology.combine is not None:
        return None
    from stream_graph.graph.retention.history import History, Shape

    return (topology.history or History(Shape(topology.directed))).table(topology.names)


def restore_parts(topology: Topology, facts: dict[str, Any], table: pa.Table, newest: int | None) -> None:
    from stream_graph.graph.retention.history import Shape, history_of_parts

    shape = Shape(topology.directed, facts["combine"], bool(facts["keyed"]), bool(topology.rules.window))
    clock = NO_CLOCK if newest is None else newest
    topology.history = history_of_parts(shape, *_ends(topology, table), table, clock, facts["serial"])


def restore_times(topology: Topology, table: pa.Table, newest: int | None) -> None:
    from stream_graph.graph.retention.history import history_of_times, packed

    if table["time"].type != pa.int64():
        raise ValueError("the window's times are of the wrong type")
    sources, targets = _ends(topology, table)
    arcs = list_arcs(topology.outgoing, upward_only=not topology.directed)
    stored = np.isin(packed(sources, targets, topology.directed), packed(arcs.sources, arcs.targets, True))
    times = to_numpy(table["time"].combine_chunks(), np.int64)
    clock = NO_CLOCK if newest is None else newest
    topology.history = history_of_times(topology.directed, sources[stored], targets[stored], times[stored], clock)


def _ends(topology: Topology, table: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    sources, targets = (topology.find_all(name_column(table[end], end)) for end in ("source", "target"))
    if min(sources.min(initial=0), targets.min(initial=0)) < 0:
        raise ValueError("an event is on no edge of the graph")
    return sources, targets

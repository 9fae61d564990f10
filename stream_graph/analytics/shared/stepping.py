"""Take an analytic's compiled step from Python, outside the commit loop."""

from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.graph.update.steps import Update, call_step
from stream_graph.runtime.jit import kernel


def update_of(topology: Topology, delta: Delta, place: int = 0) -> Update:
    """What the loop would tell a step of a batch with this effect, at this place in its block."""
    graph = topology.outgoing, topology.incoming, topology.alive
    return Update(*graph, delta.arcs, topology.store.arcs, delta.added, delta.removed, place, topology.counts.version)


@kernel
def take_step(address: int, update: Update) -> int:
    return call_step(address, update)

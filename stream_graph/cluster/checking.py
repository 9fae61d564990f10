"""Check a shard's store, and that the two ranks which hold a cut edge agree on it."""

import numpy as np

from stream_graph.cluster.partitioners import scrambled
from stream_graph.cluster.shard import Shard
from stream_graph.errors import VerificationError
from stream_graph.graph.graph import Graph
from stream_graph.store.listing import list_arcs


def store_fault(shard: Shard) -> str:
    """What is wrong with the shard, or nothing."""
    try:
        Graph._of(shard.topology).verify()
    except VerificationError as error:
        return str(error)
    arcs = list_arcs(shard.topology.outgoing)
    return "" if (shard.mine[arcs.sources] | shard.mine[arcs.targets]).all() else "it holds an edge between two ghosts"


def crossing_checksum(shard: Shard) -> np.int64:
    """A hash of the arcs that leave the shard, less one of those that enter. Over all shards these must cancel."""
    sources, targets, _, weights = list_arcs(shard.topology.outgoing)
    digests = scrambled(shard.numbers(sources) << 32 | shard.numbers(targets))
    if len(weights):
        digests = scrambled(digests ^ weights.view(np.int64))
    return (digests * (shard.mine[sources].astype(np.int64) - shard.mine[targets])).sum()

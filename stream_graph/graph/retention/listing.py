"""Show a user the parts of one edge."""

import pyarrow as pa

from stream_graph.graph.topology import Topology


def parts_table(topology: Topology, source: int, target: int, weight: float) -> pa.Table:
    """The edge must exist, and `weight` be its weight."""
    history, keys, weights, times = topology.history, [None], [weight], [None]
    if history is not None and len((entries := history.entries_of(source, target)).ends):
        table = history.table(topology.names, entries)
        times = table["time"]
        if history.parts is not None:
            keys, weights = table["key"], table["weight"]
    schema = pa.schema({"key": pa.large_string(), "weight": pa.float64(), "time": pa.timestamp("ms", "UTC")})
    return pa.table({"key": keys, "weight": weights, "time": times}).cast(schema)

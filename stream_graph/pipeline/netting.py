"""Join the changes that new sources brought to those of the batch that follows."""

import pyarrow as pa
import pyarrow.compute as pc

from stream_graph.pipeline.engine import Changes


def net_changes(first: Changes, second: Changes) -> Changes:
    """A row for each vertex, from its value before both to that after both, unless these are the same."""
    net = []
    for name in dict.fromkeys(name for name, _ in (*first, *second)):
        earlier, later = ([table for each, table in side if each == name] for side in (first, second))
        if not earlier or not later:
            net += [(name, table) for table in earlier + later]
        elif len(table := _net(pa.concat_tables(earlier), pa.concat_tables(later))):
            net.append((name, table))
    return net


def _net(earlier: pa.Table, later: pa.Table) -> pa.Table:
    places = pc.index_in(later["vertex"], earlier["vertex"].combine_chunks())
    old = pc.if_else(places.is_valid(), earlier["old"].take(places), later["old"])
    later = later.set_column(later.column_names.index("old"), "old", old)
    differs = pc.coalesce(pc.not_equal(old, later["new"]), pc.xor(old.is_null(), later["new"].is_null()))
    only_earlier = pc.invert(pc.is_in(earlier["vertex"], later["vertex"].combine_chunks()))
    return pa.concat_tables([earlier.filter(only_earlier), later.filter(differs)]).combine_chunks()

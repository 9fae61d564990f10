"""Write and read a checkpoint in the format of one process, while only a block of it at a time is on the first rank.

The files say nothing of ranks or owners, so any number of ranks can resume from them, or one process.
"""

import contextlib
import mmap
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from stream_graph.cluster.leader import Leader
from stream_graph.cluster.reading import Spreading
from stream_graph.cluster.shard.intake import JobRules
from stream_graph.cluster.shard.state import columns_of, rows_of
from stream_graph.cluster.transport.rows import deal_rows
from stream_graph.graph.columns import name_column, number_column
from stream_graph.graph.io.saving import FolderPath, Saved, row_numbers
from stream_graph.graph.retention.history import first_keys, key_ids
from stream_graph.graph.retention.log import LONG_AGO
from stream_graph.graph.retention.rules import FOR_KEYS
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.store.adjacency import NO_WEIGHTS, VERTEX
from stream_graph.store.sorting import ALL_INSERTIONS, Updates

_BLOCK_ROWS = 1 << 16
_ENDS = ("source", "target")


def sharded_tables(leader: Leader, rules: JobRules) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The tables that `write_state` cannot take from the directory, and the facts about any parts.

    The ranks hand over their rows as it asks for them.
    """
    tables: dict[str, Any] = {"edges": _edge_blocks(leader)}
    if rules.combine is None and leader.keys is None:
        return tables | ({"window": _named_blocks(leader, "window")} if rules.window else {}), None
    facts = {"combine": rules.combine or FOR_KEYS, "keyed": leader.keys is not None}
    facts |= {"weighted": leader.directory.weighted or rules.gives_weights}
    facts |= {"serial": max(leader.call(leader.member.next_serial))}
    return tables | {"parts": _named_blocks(leader, "parts")}, facts


def _edge_blocks(leader: Leader) -> Iterator[pa.Table]:
    """The table `edges`, whose ends are rows of the table `vertices`."""
    directory = leader.directory
    places = np.cumsum(directory.alive, dtype=VERTEX) - VERTEX(1)
    for rows in _gathered(leader, "edges"):
        weights = {"weight": rows["weight"].copy()} if directory.weighted else {}
        yield table_of(**{end: places[rows[end]] for end in _ENDS}, **weights)


def _named_blocks(leader: Leader, role: str) -> Iterator[pa.Table]:
    """The table `window` or `parts`, whose ends are names."""
    keys = leader.keys or first_keys()
    for rows in _gathered(leader, role):
        columns = columns_of(rows, lambda numbers: with_nulls(keys.take(np.maximum(numbers, 0)), numbers >= 0))
        yield table_of(**{end: leader.directory.names.to_arrow(rows[end]) for end in _ENDS}, **columns)


def _gathered(leader: Leader, role: str) -> Iterator[np.ndarray]:
    """At least one block. All rows on one edge come from one rank, in their order."""
    longest, most = max(leader.call(leader.member.list_rows, role=role)), _BLOCK_ROWS // leader.ranks + 1
    for _ in range(longest // most + 1):
        yield np.concatenate(leader.call(leader.member.hand_over, count=most))


class MappedSaved(Saved):
    """Its tables lie in their files, and take memory only for the block that is being read."""

    def __init__(self, path: FolderPath) -> None:
        self._maps: list[mmap.mmap] = []
        super().__init__(path)

    def blocks(self, role: str) -> Iterator[pa.Table]:
        """At least one."""
        table = self.table(role)
        for first in range(0, max(len(table), 1), _BLOCK_ROWS):
            yield table.slice(first, _BLOCK_ROWS)
            self._release_pages()

    def _content(self, name: str) -> tuple[Any, int]:
        with (self._folder / name).open("rb") as file:
            crc32 = 0
            while chunk := file.read(1 << 20):
                crc32 = zlib.crc32(chunk, crc32)
            if not file.tell():
                return b"", crc32
            self._release_pages()  # checking the table before this one has read its names
            self._maps.append(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        return self._maps[-1], crc32

    def _release_pages(self) -> None:
        with contextlib.suppress(AttributeError, OSError):
            for mapped in self._maps:
                mapped.madvise(mmap.MADV_DONTNEED)


def spread_saved(leader: Leader, saved: MappedSaved, rules: JobRules, partitioner: str) -> None:
    """Leave the ranks as `spread_file` does, with the state that a checkpoint holds."""
    with saved.expecting_sense():
        directed, facts = bool(saved._manifest["directed"]), saved._manifest.get("parts")
        weighted = "weight" in saved.table("edges").column_names
        spreading = Spreading(leader, directed, weighted, rules, partitioner)
        directory, names = leader.directory, name_column(saved.table("vertices")["name"], "names")
        numbers = directory.enter(Batch(names, names)).sources if len(names) else np.empty(0, VERTEX)
        if directory.names.count != len(names):
            raise ValueError("a vertex is listed twice")
        for block in saved.blocks("edges"):
            sources, targets = (numbers[row_numbers(block[end], len(numbers))] for end in _ENDS)
            weights = number_column(block["weight"], "weights") if weighted else NO_WEIGHTS
            spreading.add(Updates(sources, targets, ALL_INSERTIONS, weights))
        spreading.place()
        leader.load(leader.member.fill, owners=directory.owners)
        leader.keys = first_keys() if facts is not None and facts["keyed"] else None
        if facts is not None or rules.window:
            _spread_history(leader, saved, "window" if facts is None else "parts")
            leader.newest = max(saved.run["position"]["newest"], LONG_AGO)
            leader.call(leader.member.restore, newest=leader.newest, facts=facts)


def _spread_history(leader: Leader, saved: MappedSaved, role: str) -> None:
    directory = leader.directory
    for block in saved.blocks(role):
        sources, targets = (directory.find_all(name_column(block[end], end)) for end in _ENDS)
        if min(sources.min(initial=0), targets.min(initial=0)) < 0:
            raise ValueError(f"the table {role} does not fit the graph")
        keys = key_ids(leader.keys or first_keys(), block["key"].combine_chunks()) if role == "parts" else None
        rows = rows_of(Updates(sources, targets, ALL_INSERTIONS, NO_WEIGHTS), block, keys)
        leader.deal(leader.member.hold, deal_rows(rows, directory.owners, leader.ranks))

"""The net effect of a batch: on internal ids for analytics, and by name for users."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of, to_arrow
from ingest.wording import counted
from stream_graph.graph.hints import Name
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.arc_changes import DELETED, INSERTED, NO_ARCS, REWEIGHTED, ArcChanges

NO_VERTICES = np.empty(0, VERTEX)


class Delta(NamedTuple):
    """All that analytics are told about a batch. The edges of a removed vertex are among the deleted arcs."""

    arcs: ArcChanges = NO_ARCS
    added: np.ndarray = NO_VERTICES  # ids
    removed: np.ndarray = NO_VERTICES
    inserted: int = 0
    deleted: int = 0
    reweighted: int = 0


class Changes:
    """What an update really changed, net of anything that the same batch undid. False if it changed nothing.

    Attributes:
        inserted: How many edges are new.
        deleted: How many edges are gone, those of removed vertices included.
        reweighted: How many edges that stayed have another weight.
        ignored: How many of the updates had no net effect.

    >>> from stream_graph import Graph
    >>> changes = Graph.from_edges([0], [1]).add_edges([0, 1], [1, 2])
    >>> changes, changes.added_vertices
    (<Changes: 1 inserted, 1 ignored, 1 vertex added>, [2])
    """

    __slots__ = ("_columns", "_directed", "_names", "deleted", "ignored", "inserted", "reweighted")

    def __init__(self, counts: tuple[int, ...], columns: tuple[Any, ...], names: Any, directed: bool) -> None:
        """`columns` are the bytes of the arcs' changes, of the added ids and of the removed ones."""
        self.inserted, self.deleted, self.reweighted, self.ignored = counts
        self._columns, self._names, self._directed = columns, names, directed

    @property
    def _delta(self) -> Delta:
        kinds = (column.dtype for column in (*NO_ARCS, NO_VERTICES, NO_VERTICES))
        *arcs, added, removed = (np.frombuffer(column, kind) for column, kind in zip(self._columns, kinds, strict=True))
        return Delta(ArcChanges(*arcs), added, removed, self.inserted, self.deleted, self.reweighted)

    @property
    def added_vertices(self) -> list[Name]:
        return sorted(self._names.to_list(self._delta.added))

    @property
    def removed_vertices(self) -> list[Name]:
        return sorted(self._names.to_list(self._delta.removed))

    def to_table(self) -> pa.Table:
        """The changed edges: source, target, change, old_weight and new_weight, which are null for an absent edge."""
        sources, targets, kinds, old, new = self._delta.arcs
        if not len(old):
            old = new = np.ones(len(kinds))
        rows = np.flatnonzero((sources <= targets) | self._directed)
        words = {0: "", INSERTED: "inserted", DELETED: "deleted", REWEIGHTED: "reweighted"}
        return table_of(
            source=self._names.to_arrow(sources[rows]),
            target=self._names.to_arrow(targets[rows]),
            change=strings_of(words.values()).take(to_arrow(kinds[rows])),
            old_weight=with_nulls(old[rows], kinds[rows] != INSERTED),
            new_weight=with_nulls(new[rows], kinds[rows] != DELETED),
        )

    def __bool__(self) -> bool:
        return any(map(len, self._columns))

    def __repr__(self) -> str:
        counts = {what: getattr(self, what) for what in ("inserted", "deleted", "reweighted", "ignored")}
        parts = [(count, f"{count:,} {what}") for what, count in counts.items()]
        for what in ("added", "removed"):
            count = len(getattr(self._delta, what))
            parts.append((count, f"{counted(count, 'vertex', 'vertices')} {what}"))
        return f"<Changes: {', '.join(words for count, words in parts if count) or 'none'}>"

"""Every package's moves. New routes are appended and old ones left behind, so a change costs only its own size."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.routing.moves import HEAD, PACKAGE, STEP, TAIL, pack
from stream_graph.analytics.routing.scheduling.bookings import Bookings
from stream_graph.runtime.hashing import mix
from stream_graph.runtime.jit import inline, kernel

UNDELIVERED = -1


class MovesByArc(NamedTuple):
    """A hash table from an arc to the rows that cross it. Those of dropped routes stay listed, and are not current."""

    rows: np.ndarray
    first: np.ndarray  # by package
    hops: np.ndarray  # by package
    buckets: np.ndarray  # the last row whose arc falls in each, or -1
    earlier: np.ndarray  # by row, the one before it in its bucket, or -1


@inline
def bucket_of(buckets: np.ndarray, tail: int, head: int) -> int:
    return mix(pack(tail, head)) & (len(buckets) - 1)


@kernel
def _list_rows(rows: np.ndarray, start: int, end: int, buckets: np.ndarray, earlier: np.ndarray) -> None:
    for row in range(start, end):
        bucket = bucket_of(buckets, rows[row, TAIL], rows[row, HEAD])
        earlier[row], buckets[bucket] = buckets[bucket], row


def spans(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The ranges that start at `firsts` and have `counts` items, one after another."""
    ends = np.cumsum(counts)
    return np.repeat(firsts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)


class Plan:
    """Package p's moves are `hops[p]` rows from row `_first[p]`. Rows are never changed once written.

    A package that has a path short enough, but that queues hold up beyond the last step, is overdue: it has no moves,
    and arrives in the step after the last. So a plan that leaves one out counts as longer than any that does not.
    """

    def __init__(self, packages: int) -> None:
        self.arrivals = np.full(packages, UNDELIVERED)
        self.hops = np.zeros(packages, np.int64)
        self._first = np.zeros(packages, np.int64)
        self._rows = np.empty((0, 4), np.int32)
        self._used = 0
        self._bookings: Bookings | None = None
        self._by_arc: MovesByArc | None = None
        self._listed = 0  # the rows in `_by_arc`

    @property
    def makespan(self) -> int:
        return int(self.arrivals.max(initial=0))

    def frozen(self) -> "Plan":
        """A copy to read from, which shares the rows."""
        twin = Plan(0)
        twin.arrivals, twin.hops, twin._first = self.arrivals.copy(), self.hops.copy(), self._first.copy()
        twin._rows = self._rows
        return twin

    def renumbered(self, new_ids: np.ndarray) -> "Plan":
        """A copy to read from, for a graph that has been compacted."""
        twin = self.frozen()
        twin._rows, twin._first = self.moves(), np.cumsum(self.hops) - self.hops
        twin._rows[:, [TAIL, HEAD]] = new_ids[twin._rows[:, [TAIL, HEAD]]]
        return twin

    @property
    def rating(self) -> tuple[int, int]:
        """Lower is better: the most packages with a route first, then the makespan."""
        return -int(np.count_nonzero(self.hops)), self.makespan

    def moves(self, packages: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self._rows.take(spans(self._first[packages], self.hops[packages]), axis=0)

    def bookings(self) -> np.ndarray:
        """The cells of the set of all moves, which is built on first use."""
        if self._bookings is None:
            self._bookings = Bookings(self.moves())
        return self._bookings.cells

    def by_arc(self) -> MovesByArc:
        """The index of all moves, which is built on first use. Good until the plan next changes."""
        if self._by_arc is None:
            buckets, earlier = np.full(1 << len(self._rows).bit_length(), -1), np.empty(len(self._rows), np.int64)
            self._by_arc, self._listed = MovesByArc(self._rows, self._first, self.hops, buckets, earlier), 0
        _list_rows(self._rows, self._listed, self._used, self._by_arc.buckets, self._by_arc.earlier)
        self._listed = self._used
        return self._by_arc

    def drop(self, packages: np.ndarray) -> None:
        if self._bookings is not None:
            self._bookings.cancel(self.moves(packages))
        self.arrivals[packages], self.hops[packages] = UNDELIVERED, 0

    def add(self, moves: np.ndarray) -> None:
        """Take over the routes, each in one piece, of packages that have none."""
        if not len(moves):
            return
        if self._bookings is not None and self._bookings.has_room(len(moves)):
            self._bookings.book(moves)
        else:
            self._bookings = None
        if not len(self._rows):
            self._rows, self._by_arc = moves, None
        else:
            self._make_room(len(moves))
            self._rows[self._used : self._used + len(moves)] = moves
        owners = moves[:, PACKAGE]
        bounds = np.concatenate([[0], np.flatnonzero(owners[1:] != owners[:-1]) + 1, [len(moves)]])
        packages, firsts, ends = owners[bounds[:-1]], bounds[:-1], bounds[1:]
        self._first[packages], self.hops[packages] = self._used + firsts, ends - firsts
        self.arrivals[packages] = moves[ends - 1, STEP]
        self._used += len(moves)

    def mark_overdue(self, packages: np.ndarray, last_step: int) -> None:
        """Those of `packages` that have no moves."""
        self.arrivals[packages[self.hops[packages] == 0]] = last_step + 1

    def mark_arrived(self, ends: np.ndarray) -> None:
        """The packages that start at their target."""
        self.arrivals[(ends[0] == ends[1]) & (ends[0] >= 0)] = 0

    def _make_room(self, more: int) -> None:
        if self._used + more > len(self._rows):
            kept = self.moves()
            self._rows, self._used = np.empty(((len(kept) + more) * 3 // 2, 4), np.int32), len(kept)
            self._rows[: len(kept)] = kept
            self._first, self._by_arc = np.cumsum(self.hops) - self.hops, None

    def differences(self, other: "Plan", last_step: int) -> np.ndarray:
        """The packages whose route differs in `other`, taking those that arrive after `last_step` as undelivered."""
        mine, theirs = (plan.arrivals_by(last_step) for plan in (self, other))
        differs = (mine != theirs) | ((mine > 0) & (self.hops != other.hops))
        unsure = ~differs & (mine > 0)
        if self._rows is other._rows:
            unsure &= self._first != other._first
        moves = self.moves(unsure)
        differs[moves[(moves != other.moves(unsure)).any(axis=1), PACKAGE]] = True
        return np.flatnonzero(differs)

    def arrivals_by(self, last_step: int) -> np.ndarray:
        return np.where(self.arrivals <= last_step, self.arrivals, UNDELIVERED)

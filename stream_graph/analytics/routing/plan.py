"""Every package's moves. New routes are appended and old ones left behind, so a change costs only its own size."""

import numpy as np

from stream_graph.analytics.routing.bookings import PACKAGE, STEP, Bookings
from stream_graph.analytics.routing.changes import count_gaps
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.arc_changes import ArcChanges

UNDELIVERED = -1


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

    @property
    def makespan(self) -> int:
        return int(self.arrivals.max(initial=0))

    def frozen(self) -> "Plan":
        """A copy to read from, which shares the rows."""
        twin = Plan(0)
        twin.arrivals, twin.hops, twin._first = self.arrivals.copy(), self.hops.copy(), self._first.copy()
        twin._rows = self._rows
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
            self._rows = moves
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

    def _make_room(self, more: int) -> None:
        if self._used + more > len(self._rows):
            kept = self.moves()
            self._rows, self._used = np.empty(((len(kept) + more) * 3 // 2, 4), np.int32), len(kept)
            self._rows[: len(kept)] = kept
            self._first = np.cumsum(self.hops) - self.hops

    def gaps(self, graph: Adjacency, arcs: ArcChanges) -> np.ndarray | None:
        """How many of each package's moves the batch `arcs` left without an arc in `graph`; None if there are none."""
        suspect, gaps = (
            np.zeros(1 << min(20, len(arcs.kinds).bit_length() + 5), np.bool_),
            np.zeros(len(self.hops), np.int64),
        )
        return gaps if count_gaps(graph, arcs, self._rows, self._first, self.hops, suspect, gaps) else None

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

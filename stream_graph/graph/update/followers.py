"""The analytics that follow a graph. They are held weakly, so one that is dropped stops costing time."""

import weakref
from typing import Protocol

from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Closure


class Follower(Protocol):
    """What a graph asks of an analytic, always under its lock."""

    _refusal: str | None  # if it refuses negative weights, the words that begin the message

    @property
    def _stale(self) -> bool: ...

    def _raise_failure(self) -> None:
        """Raise if it could not follow the last batch."""

    def _catch_up(self) -> None:
        """Become current, if an exception has left it behind."""

    def _renumber(self) -> None:
        """Move to the ids of a graph that has just been compacted."""

    def _expect_rows(self, rows: int) -> None:
        """Hear how large the next batch is, before being bound."""

    def _bound_step(self, rows: int) -> Closure | None:
        """Its step, ready for the graph as it is and for batches of up to so many rows."""

    def _follow(self, delta: Delta) -> None:
        """Follow the last batch, which no step has."""


class Followers:
    def __init__(self) -> None:
        self._held: list[weakref.ref[Follower]] = []

    def attach(self, analytic: Follower) -> None:
        self._held = [*map(weakref.ref, self.living()), weakref.ref(analytic)]

    def detach(self, analytic: Follower) -> None:
        self._held = [weakref.ref(other) for other in self.living() if other is not analytic]

    def living(self) -> list[Follower]:
        return [analytic for held in self._held if (analytic := held()) is not None] if self._held else []

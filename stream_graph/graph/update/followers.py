"""The analytics that follow a graph. They are held weakly, so one that is dropped stops costing time."""

import weakref
from typing import Any

from ingest.batch import Batch
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Closure


class Followers:
    def __init__(self) -> None:
        self._held: list[weakref.ref[Any]] = []

    def attach(self, analytic: Any, topology: Topology) -> None:
        topology.counts.ready = 0
        self._held.append(weakref.ref(analytic))

    def detach(self, analytic: Any, topology: Topology) -> None:
        topology.counts.ready = 0
        self._held = [held for held in self._held if held() is not analytic]

    def living(self) -> list[Any]:
        analytics = [analytic for held in self._held if (analytic := held()) is not None]
        if len(analytics) < len(self._held):
            self._held = [held for held in self._held if held() is not None]
        return analytics

    def admit(self, batch: Batch) -> list[Any]:
        """Let each analytic refuse a batch. Returns them all, current."""
        analytics = self.living()
        for analytic in analytics:
            analytic._catch_up()
            analytic._admit(batch)
        return analytics

    def follow(self, topology: Topology, delta: Delta) -> None:
        """Bring up to date those whose step has not followed the last batch."""
        for analytic in self.living():
            if analytic._progress.version != topology.counts.version:
                analytic._follow(delta)


def steps_of(analytics: list[Any], topology: Topology, rows: int) -> list[Closure | None]:
    return [None if analytic._starts_afresh else _step_of(analytic, topology, rows) for analytic in analytics]


def _step_of(analytic: Any, topology: Topology, rows: int) -> Closure | None:
    """Getting ready changes an analytic's own state, so it counts as out of date until that is done."""
    progress = analytic._progress
    ids, progress.ids = progress.ids, -1
    step: Closure | None = analytic._step(topology, rows)
    progress.ids = ids
    return step


def note_step_times(analytics: list[Any], topology: Topology, batch: int = 0) -> float:
    """Give each analytic the seconds that its step took for a batch of the last compiled call, and return their sum."""
    times = topology.step_nanoseconds[batch].tolist() if analytics else []
    for analytic, nanoseconds in zip(analytics, times, strict=True):
        analytic._seconds = nanoseconds / 1e9
    return sum(times) / 1e9

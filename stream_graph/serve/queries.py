"""An engine that other threads can ask while it runs. Each answer is from the live graph, between two batches."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np

from ingest.batch import Batch
from ingest.errors import StreamGraphError, quoted
from ingest.values import is_integer_name
from stream_graph.analytics.registry import ANALYTICS, Followed
from stream_graph.graph.graph import Graph
from stream_graph.graph.hints import Name
from stream_graph.pipeline.engine import Blocks, Row, Run
from stream_graph.pipeline.events import Step
from stream_graph.pipeline.local import LocalEngine
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve.query_scheduler import Turns

Answer = dict[str, Any]


class NoVertexError(StreamGraphError):
    """The graph lacks a vertex after a certain batch."""

    def __init__(self, typed: str, batch: int) -> None:
        super().__init__(f"the graph has no vertex {quoted(typed)}")
        self.batch = batch


class SharedEngine(LocalEngine):
    """It takes the turn for each step of the loop, and an observer gives it back with `reached`.

    Without --changes, it lists a step's changes only if `wants_changes` says so as the step begins.
    """

    def __init__(self, settings: Settings, wants_changes: Callable[[], bool]) -> None:
        super().__init__(settings)
        self._turns, self._wants_changes = Turns(), wants_changes
        self._batch = 0
        self._columns = [(title, column) for title in settings.analytics for column in _columns_of(title, settings)]

    def start(self, text_names: bool) -> Row:
        Graph.from_edges([0, 1], [1, 2], threads=1).shortest_path(0, 2)  # or the first question would compile it
        return super().start(text_names)

    def apply(self, block: Batch, ends: np.ndarray) -> tuple[Run | None, Row]:
        self._turns.take()
        is_listing = self._wants_changes() or self._settings.changes is not None
        self._followed = self._settings.followed if is_listing else []
        return super().apply(block, ends)

    def changes(self, followed: Followed) -> Blocks:
        return super().changes(followed) if self._followed else []

    def reached(self, batch: int) -> None:
        self._batch = batch
        self._turns.give()

    def is_busy(self) -> bool:
        """Whether the stream is at work, and not waiting for input."""
        return self._turns.is_busy()

    def close(self) -> None:
        self._turns.close()

    # The questions, for any thread. They take a vertex's name as it is typed.

    def ask_vertex(self, typed: str) -> Future[Answer]:
        """Each analytic's values, by output column. A column whose name is taken gets its analytic's as a prefix."""

        def question() -> Answer:
            name = self._named(typed)
            answer = {"batch": self._batch, "vertex": name}
            for title, column in self._columns:
                value = getattr(self._analytics[title], column)(name)
                answer[f"{title}_{column}" if column in answer else column] = value
            return answer

        return self._turns.ask(question)

    def ask_path(self, source: str, target: str) -> Future[Answer]:
        def question() -> Answer:
            path = self._graph.shortest_path(self._named(source), self._named(target))
            distance = math.inf if path is None else 0.0
            for edge in pairwise(path or ()):  # added up as the search did, which spares a second one
                distance += self._graph.weight(*edge)
            return {"batch": self._batch, "distance": distance, "path": path}

        return self._turns.ask(question, slow=True)

    def ask_last_step(self) -> Future[Step]:
        """The last batch's changes, for one who did not want them in time."""

        def question() -> Step:
            tables = [
                (each.name, block) for each in self._settings.followed for block in LocalEngine.changes(self, each)
            ]
            return Step({"batch": self._batch}, [(name, block) for name, block in tables if len(block)])

        return self._turns.ask(question)

    def _named(self, typed: str) -> Name:
        if typed in self._graph:
            return typed
        if is_integer_name(typed) and (number := int(Decimal(typed))) in self._graph:
            return number
        raise NoVertexError(typed, self._batch)


def _columns_of(analytic: str, settings: Settings) -> list[str]:
    entry = ANALYTICS[analytic]
    chosen = [column for column, option in entry.optional_columns.items() if getattr(settings, option) is not None]
    return [*entry.vertex_columns, *chosen]

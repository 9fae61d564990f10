"""An engine that other threads can ask while it runs. Each answer is from the live graph, between two batches."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np

from ingest.batch import Batch
from ingest.errors import StreamGraphError
from stream_graph.analytics.registry import Followed
from stream_graph.errors import NotFoundError
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.engine import Blocks, Changes, Row, Run
from stream_graph.pipeline.events import Step
from stream_graph.pipeline.local import LocalEngine
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve.columns import columns_of
from stream_graph.serve.query_scheduler import Turns
from stream_graph.serve.questions import Answer, Questions


class AbsentError(StreamGraphError):
    """The graph lacks a vertex or an edge after a certain batch."""

    def __init__(self, cause: str, batch: int) -> None:
        super().__init__(cause)
        self.batch = batch


class SharedEngine(LocalEngine):
    """It takes the turn for each step of the loop, and an observer gives it back with `reached`.

    Without --changes, it lists a step's changes only if `wants_changes` says so as the step begins.
    """

    def __init__(self, settings: Settings, wants_changes: Callable[[], bool], note: Callable[[str], None]) -> None:
        super().__init__(settings)
        self._index = None
        if settings.index:
            from stream_graph.serve.indexing import ServedIndex

            self._index = ServedIndex(note)
        self.turns, self._wants_changes = Turns(), wants_changes
        self._all_followed, self._batch = settings.followed, 0

    def start(self, text_names: bool) -> Row:
        row = super().start(text_names)
        self._questions = Questions(self._graph, self._analytics, columns_of(self._settings))
        if self._index is not None:
            self._index.build(self._graph)
        _rehearse(self._settings.index)
        return row

    def apply(self, block: Batch, ends: np.ndarray) -> tuple[Run | None, Row]:
        self.turns.take()
        is_listing = self._wants_changes() or self._settings.changes is not None
        self._followed = self._all_followed if is_listing else []
        return super().apply(block, ends)

    def changes(self, followed: Followed) -> Blocks:
        return super().changes(followed) if self._followed else []

    def set_sources(self, names: list[Any]) -> Changes:
        self.turns.take()  # until the end of the batch that follows, to which the new sources belong
        return super().set_sources(names)

    def reached(self, batch: int) -> None:
        self._batch = batch
        self.turns.give()

    # The rest is for any thread.

    def ask_vertex(self, typed: str) -> Future[Answer]:
        return self.turns.ask(lambda: self._answer(Questions.vertex, typed), brief=True)

    def ask_path(self, source: str, target: str, avoid: Sequence[tuple[str, str]]) -> Future[Answer]:
        is_brief = self._index is not None and self._index.is_current and not avoid
        return self.turns.ask(lambda: self._answer(Questions.path, source, target, avoid), slow=True, brief=is_brief)

    def ask(self, question: Callable[..., Answer], *arguments: Any) -> Future[Answer]:
        """A method of `Questions` that may take long."""
        return self.turns.ask(lambda: self._answer(question, *arguments), slow=True)

    def ask_last_step(self) -> Future[Step]:
        """The last batch's changes, for one who did not want them in time."""

        def question() -> Step:
            tables = [(each.name, block) for each in self._all_followed for block in LocalEngine.changes(self, each)]
            return Step({"batch": self._batch}, [(name, block) for name, block in tables if len(block)])

        return self.turns.ask(question)

    def _answer(self, question: Callable[..., Answer], *arguments: Any) -> Answer:
        try:
            return {"batch": self._batch, **question(self._questions, *arguments)}
        except NotFoundError as error:
            raise AbsentError(str(error), self._batch) from None


def _rehearse(with_index: bool) -> None:
    """Compile the searches now, or the first question would hold the stream up for that."""
    graph = Graph.from_edges([0, 1], [1, 2], threads=1)
    graph.shortest_path(0, 2)
    graph.within(0, 1.0)
    if with_index:
        from stream_graph.analytics.index.distance_index import DistanceIndex

        index = DistanceIndex(graph)
        graph.shortest_path(0, 2)
        graph.distance_matrix([0, 1], [1, 2])
        index.detach()

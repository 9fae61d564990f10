"""The batch loop: load or resume, apply the updates batch by batch, and stop in a state that can be written out."""

import contextlib
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ingest.batch import Batch
from ingest.errors import InputError, StreamGraphError
from ingest.options import ReadSummary
from stream_graph.errors import VerificationError
from stream_graph.pipeline.engine import NO_TIME, Core, Engine, Position, Row
from stream_graph.pipeline.settings import Settings
from stream_graph.pipeline.stopping import Stop
from stream_graph.pipeline.updates import UpdateStream
from stream_graph.runtime.jit import work_clock

if TYPE_CHECKING:
    from stream_graph.pipeline.checkpoints import Checkpoints


class Ending(Enum):
    COMPLETE = auto()
    INTERRUPTED = auto()
    BAD_INPUT = auto()
    FEED_CLOSED = auto()


@dataclass
class Outcome:
    """How a run ended. The engine holds the state after batch `position.batch`."""

    ending: Ending
    position: Position
    updates: ReadSummary | None
    errors: list[StreamGraphError]


class Observer(Protocol):
    """Whatever shows and records a run."""

    def loaded(self, core: Core, resumed: Position | None) -> None:
        """The graph is there."""

    def started(self, row: Row, marks: dict[str, Any] | None, stream: UpdateStream) -> None:
        """The analytics are computed. On a resumed run, `marks` is what `sync` gave, and `row` is no batch."""

    def record(self, row: Row) -> None:
        """A batch has ended."""

    def flush(self) -> None:
        """Wait until all that has been recorded is written. Raises as `record` would."""

    def sync(self) -> dict[str, Any]:
        """Put what has been recorded on disk, and say where it ends."""


class Loop:
    """One run. It raises only where there is no state worth writing: before batch 0 ends, or if --verify fails."""

    def __init__(self, settings: Settings, engine: Engine, observer: Observer, stop: Stop) -> None:
        self._settings, self._engine, self._observer, self._stop = settings, engine, observer, stop
        self._position = Position()
        self._checkpoints: Checkpoints | None = None

    def run(self) -> Outcome:
        with contextlib.ExitStack() as resources:
            if self._settings.checkpoint is not None:
                from stream_graph.pipeline.checkpoints import Checkpoints

                self._checkpoints = resources.enter_context(Checkpoints.open(self._settings, self._engine))
            stream = self._begin(resources)
            try:
                fault = None if self._settings.update_file is None else self._apply_all(stream)
                self._observer.flush()
            except BrokenPipeError:  # and no checkpoint, which would pass over changes that nobody received
                return Outcome(Ending.FEED_CLOSED, self._position, stream.summary, [])
            ending = Ending.INTERRUPTED if self._stop.requested else Ending.BAD_INPUT if fault else Ending.COMPLETE
            errors: list[StreamGraphError] = [fault] if fault and ending is Ending.BAD_INPUT else []
            try:
                self._save()
            except StreamGraphError as error:  # the results may still fit somewhere
                errors.append(error)
            return Outcome(ending, self._position, stream.summary, errors)

    def _begin(self, resources: contextlib.ExitStack) -> UpdateStream:
        settings, engine, checkpoints = self._settings, self._engine, self._checkpoints
        resumed = None if checkpoints is None else checkpoints.restore()
        if resumed is None:
            core, marks = engine.load(), None
            self._position.newest = NO_TIME if core.newest is None else core.newest
        else:
            core, self._position, marks = resumed
        self._core = core
        self._observer.loaded(core, None if resumed is None else self._position)
        stream = resources.enter_context(contextlib.closing(UpdateStream(settings, core)))
        if checkpoints is not None and resumed is not None:
            checkpoints.check_replay(stream)
        text_names = core.text_names
        if text_names is None and settings.update_file is not None and (settings.source or settings.pairs):
            text_names = stream.text_names
        row = engine.start(settings.text_names if text_names is None else text_names)
        if settings.uses_time:
            row["late"] = 0
        self._stop.defer(stream.interrupt)
        self._observer.started(row, marks, stream)
        self._verify()
        return stream

    def _apply_all(self, stream: UpdateStream) -> InputError | None:
        """Returns what was wrong with the input, if that ended it."""
        by_clock = self._checkpoints is not None and self._settings.checkpoint_every is None
        batches = stream.batches(self._position.newest, self._save_if_due if by_clock else None)
        try:
            while not self._stop.requested:
                try:
                    item = next(batches, None)
                except InputError as error:
                    return error
                # Ctrl-C also ends a pipe's producer, perhaps in the middle of a line: trust nothing read after it.
                if item is None or self._stop.requested:
                    break
                self._apply(*item)
            return None
        finally:
            stream.interrupt()
            batches.close()

    def _apply(self, batch: Batch, read_seconds: float) -> None:
        began, position = work_clock(), self._position
        row = self._engine.apply(batch)
        position.batch += 1
        position.updates += len(batch)
        if self._settings.uses_time:
            clock = np.maximum(np.maximum.accumulate(batch.times), position.newest)
            row["late"] = late = int(np.count_nonzero(batch.times < clock))
            position.newest, position.late = int(clock[-1]), position.late + late
        row["batch"], row["read_ms"] = position.batch, 1000 * read_seconds
        row["total_ms"] = 1000 * (read_seconds + work_clock() - began)
        self._observer.record(row)
        self._verify()
        if self._checkpoints is not None:
            self._checkpoints.follow(batch)
            self._save_if_due()

    def _verify(self) -> None:
        if self._settings.verify:
            try:
                self._engine.verify()
            except VerificationError as error:
                raise VerificationError(
                    f"--verify found a difference after batch {self._position.batch}: {error}"
                ) from None

    def _save_if_due(self) -> None:
        if self._checkpoints is not None and self._checkpoints.is_due(self._position):
            self._save()

    def _save(self) -> None:
        if self._checkpoints is not None:
            self._checkpoints.save(self._core, self._position, self._observer.sync())

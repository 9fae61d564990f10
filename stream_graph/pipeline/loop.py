"""The batch loop: load or resume, apply the updates batch by batch, and stop in a state that can be written out."""

import contextlib
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ingest.batch import Batch
from ingest.errors import InputError, StreamGraphError
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.pipeline.advancing import Advancer
from stream_graph.pipeline.engine import NO_TIME, Position, SavingEngine
from stream_graph.pipeline.events import Ending, Observer, Outcome, Start
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.scene import Scene, is_drawable
from stream_graph.pipeline.sources.read_ahead import Timed
from stream_graph.pipeline.sources.stream import UpdateStream
from stream_graph.pipeline.stopping import Stop

if TYPE_CHECKING:
    from stream_graph.pipeline.checkpoints import Checkpoints


class Loop:
    """One run. It raises only where there is no state worth writing: before batch 0 ends, or if --verify fails."""

    def __init__(self, settings: Settings, engine: SavingEngine, observers: Sequence[Observer], stop: Stop) -> None:
        self._settings, self._engine, self._observers, self._stop = settings, engine, observers, stop
        self._position = Position()
        self._checkpoints: Checkpoints | None = None
        self._errors: list[StreamGraphError] = []

    def run(self) -> Outcome:
        settings, engine = self._settings, self._engine
        with contextlib.ExitStack() as resources:
            self._begin(resources)
            try:
                ending = self._follow_stream()
            except BrokenPipeError:  # and no checkpoint, which would pass over changes that nobody received
                ending = Ending.FEED_CLOSED
        tables, edges = engine.tables() if settings.out else (), engine.edges() if settings.save_graph else ()
        state = engine.account(), tables, edges, self._scene()
        outcome = Outcome(ending, self._position, self._stream.summary, self._errors, *state)
        for observer in reversed(self._observers):
            observer.finished(outcome)
        return outcome

    def _begin(self, resources: contextlib.ExitStack) -> None:
        settings, engine, resumed = self._settings, self._engine, None
        if settings.checkpoint is not None:
            from stream_graph.pipeline.checkpoints import Checkpoints

            self._checkpoints = resources.enter_context(Checkpoints.open(settings, engine))
            resumed = self._checkpoints.restore()
        if resumed is None:
            self._core, marks = engine.load(), None
            self._position.newest = NO_TIME if self._core.newest is None else self._core.newest
        else:
            self._core, self._position, marks = resumed
        for observer in self._observers:
            observer.loaded(self._core, None if resumed is None else replace(self._position))
        earlier = None if self._checkpoints is None else self._checkpoints.earlier
        stream = UpdateStream(settings, self._core, earlier=earlier)
        self._stream = resources.enter_context(contextlib.closing(stream))
        if self._checkpoints is not None and resumed is not None:
            self._checkpoints.check_replay(stream)
        text_names = self._core.text_names
        names_vertices = settings.source or settings.sources or settings.pairs
        if text_names is None and settings.update_file is not None and names_vertices:
            text_names = stream.text_names
        self._row = engine.start(settings.text_names if text_names is None else text_names)
        if settings.uses_time:
            self._row["late"] = 0
        self._stop.defer(stream.interrupt)
        position = self._position
        self._advancer = Advancer(settings, engine, position)
        state = self._row, replace(position), engine.account(), self._scene()
        start = Start(*state, marks, progress=lambda: stream.share(position.updates))
        for observer in self._observers:
            observer.started(start)
        self._verify()
        if resumed is not None:  # where the files that this run has begun end, in case it is killed
            self._save()

    def _follow_stream(self) -> Ending:
        ending = self._apply_all()
        try:
            self._save()
        except StreamGraphError as error:  # the results may still fit somewhere
            self._errors.append(error)
        if ending is Ending.COMPLETE and self._checkpoints is not None:
            self._checkpoints = None  # a last line without its end may be half written: it counts, but is never saved
            self._stream.release_last_line()
            return self._apply_all()
        return ending

    def _apply_all(self) -> Ending:
        errors_before = len(self._errors)
        with contextlib.closing(self._blocks()) as blocks:
            try:
                for block in blocks:
                    self._apply_block(*block)
            except ArgumentError as error:  # a refused batch has changed nothing, like one with a bad line
                self._errors.append(error)
        for observer in self._observers:
            observer.flush()
        if len(self._errors) > errors_before:
            return Ending.BAD_INPUT
        return Ending.INTERRUPTED if self._stop.requested else Ending.COMPLETE

    def _apply_block(self, block: Batch, read_seconds: float) -> None:
        for applied, step in self._advancer.steps(block, read_seconds, self._stream.summary):
            self._row = step.row
            for observer in self._observers:
                observer.record(step)
            self._verify()
            if self._checkpoints is not None:
                self._checkpoints.follow(applied)
                self._save_if_due()
            if self._stop.requested:
                return

    def _blocks(self) -> Generator[Timed, None, None]:
        """Until the input ends, a line is bad, or a signal asks to stop."""
        if self._settings.update_file is None or self._stop.requested:
            return
        by_clock = self._checkpoints is not None and self._settings.checkpoint_every is None
        blocks = self._stream.blocks_ahead(self._position.newest, self._save_if_due if by_clock else None)
        try:
            # Ctrl-C also ends a pipe's producer, perhaps in the middle of a line: trust nothing read after it.
            while not self._stop.requested and (item := next(blocks, None)) and not self._stop.requested:
                yield item
        except InputError as error:
            if not self._stop.requested:
                self._errors.append(error)
        finally:
            self._stream.interrupt()
            blocks.close()

    def _scene(self) -> Scene | None:
        wanted = self._settings.draw is not None and is_drawable(self._row["vertices"], self._row["edges"])
        return self._engine.scene() if wanted else None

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
            marks = {role: mark for observer in self._observers for role, mark in observer.sync().items()}
            self._checkpoints.save(self._core, self._position, marks, self._stream.settled)

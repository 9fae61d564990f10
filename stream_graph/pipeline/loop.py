"""The batch loop: load or resume, apply the updates batch by batch, and stop in a state that can be written out."""

import contextlib
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ingest.batch import Batch
from ingest.errors import InputError, StreamGraphError
from ingest.wording import counted
from stream_graph.errors import ArgumentError, VerificationError
from stream_graph.pipeline.advancing import Advancer
from stream_graph.pipeline.engine import NO_TIME, Changes, Position, SavingEngine
from stream_graph.pipeline.events import Ending, Observer, Outcome, Start, Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.scene import Scene, is_drawable
from stream_graph.pipeline.source_vertices import SourcesFile
from stream_graph.pipeline.sources.base import NOTHING
from stream_graph.pipeline.sources.cutting import batch_ends
from stream_graph.pipeline.sources.read_ahead import Timed
from stream_graph.pipeline.sources.stream import UpdateStream
from stream_graph.pipeline.stopping import Stop
from stream_graph.pipeline.watching import crossings

if TYPE_CHECKING:
    from stream_graph.pipeline.checkpoints import Checkpoints


class Loop:
    """One run. It raises only where there is no state worth writing: before batch 0 ends, or if --verify fails."""

    def __init__(
        self,
        settings: Settings,
        engine: SavingEngine,
        observers: Sequence[Observer],
        stop: Stop,
        tell: Callable[[str], None] = lambda text: None,
    ) -> None:
        """`tell` shows a note at once, and is called from any thread."""
        self._settings, self._engine, self._observers, self._stop = settings, engine, observers, stop
        self._position = Position()
        self._checkpoints: Checkpoints | None = None
        self._errors: list[StreamGraphError] = []
        self._tell = tell
        has_sources = settings.sources is not None and settings.passes_on("sources") and not settings.mpi
        self._sources_file = SourcesFile(settings, tell) if has_sources else None
        self._unreported: Changes | None = None  # what new sources have changed since the last batch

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
        saved = self._checkpoints
        earlier, bookmark = (None, None) if saved is None else (saved.earlier, saved.bookmark)
        stream = UpdateStream(settings, self._core, None, earlier, bookmark, self._tell)
        self._stream = resources.enter_context(contextlib.closing(stream))
        if self._checkpoints is not None and resumed is not None:
            self._checkpoints.check_replay(stream)
        text_names = self._core.text_names
        names_vertices = settings.source or settings.sources or settings.pairs
        if text_names is None and settings.update_file is not None and names_vertices:
            text_names = stream.text_names
        text_names = settings.text_names if text_names is None else text_names
        if self._sources_file is not None:
            self._sources_file.begin(None if saved is None else saved.sources, text_names)
        self._row = engine.start(text_names)
        if settings.uses_time:
            self._row["late"] = 0
        self._stop.defer(stream.interrupt)
        position = self._position
        self._advancer = Advancer(settings, engine, position)
        state = self._row, replace(position), engine.account(), self._scene()
        start = Start(*state, marks, progress=lambda: stream.share(position.updates), source_status=stream.status)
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
                    self._apply_after_new_sources(*block)
                if not self._stop.requested and len(self._errors) == errors_before and self._take_new_sources():
                    self._apply_nothing()
            except ArgumentError as error:  # a refused batch has changed nothing, like one with a bad line
                self._errors.append(error)
        for observer in self._observers:
            observer.flush()
        if len(self._errors) > errors_before:
            return Ending.BAD_INPUT
        return Ending.INTERRUPTED if self._stop.requested else Ending.COMPLETE

    def _take_new_sources(self) -> bool:
        if self._sources_file is None or (names := self._sources_file.news()) is None:
            return False
        engine: Any = self._engine
        self._unreported = engine.set_sources(names)
        self._tell(f"from batch {self._position.batch + 1:,} on, --sources has {counted(len(set(names)), 'name')}")
        return True

    def _apply_after_new_sources(self, block: Batch, read_seconds: float) -> None:
        """What new sources change goes with the next batch, which is then applied by itself."""
        if self._take_new_sources():
            end = int(batch_ends(block, self._settings.batch_size, self._settings.spans, self._position.newest)[0])
            self._apply_block(block[:end], read_seconds)
            block, read_seconds = block[end:], 0.0
            if not block or self._stop.requested:
                return
        self._apply_block(block, read_seconds)

    def _apply_block(self, block: Batch, read_seconds: float) -> None:
        for applied, step in self._advancer.steps(block, read_seconds, self._stream.summary):
            self._record(step)
            if self._checkpoints is not None:
                self._checkpoints.follow(applied)
                self._stream.forget(self._position.updates)
                self._save_if_due()
            if self._stop.requested:
                return

    def _apply_nothing(self) -> None:
        """A batch without updates, for new sources that no other batch follows."""
        _, row = self._engine.apply(replace(NOTHING, times=np.empty(0, np.int64)), np.zeros(1, np.int64))
        self._position.batch += 1
        row["batch"] = self._position.batch
        row["total_ms"] = sum(value for column, value in row.items() if column.endswith("_ms"))
        self._record(Step(dict.fromkeys(self._row, 0) | row, [], self._stream.summary))

    def _record(self, step: Step) -> None:
        if self._unreported is not None:
            from stream_graph.pipeline.netting import net_changes

            step = step._replace(
                changes=crossings(self._settings.watch or (), net_changes(self._unreported, step.changes))
            )
            self._unreported = None
        self._row = step.row
        for observer in self._observers:
            observer.record(step)
        self._verify()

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
        if self._checkpoints is not None and self._checkpoints.is_due(self._position, self._stream):
            self._save()

    def _save(self) -> None:
        # After new sources and a batch that was refused, the last checkpoint is the one that agrees with the feed.
        if self._checkpoints is not None and self._unreported is None:
            marks = {role: mark for observer in self._observers for role, mark in observer.sync().items()}
            self._checkpoints.save(self._core, self._position, marks, self._stream)

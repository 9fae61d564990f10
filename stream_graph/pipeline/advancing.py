"""Cut a block of updates into batches, apply them, and say what each did.

Small batches go to the engine many at a time, as a *run*, which spares the Python between them. A run lasts a few
milliseconds, so that signals and observers are not kept waiting.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ingest.batch import Batch
from ingest.options import ReadSummary
from stream_graph.graph.update.steps import MAX_RUN
from stream_graph.pipeline.engine import Changes, Engine, Position, Row, Run, RunningEngine
from stream_graph.pipeline.events import Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.watching import crossings
from stream_graph.runtime.jit import work_clock

RUN_SECONDS = 0.008
FEWEST_IN_A_RUN = 8  # batches; fewer are quicker one by one


class Advancer:
    """Moves an engine, and the `position` that it is given, along a stream."""

    def __init__(self, settings: Settings, engine: Engine, position: Position) -> None:
        self._settings, self._engine, self._position = settings, engine, position
        self._followed, self._uses_time = settings.followed, settings.uses_time
        self._runner = engine if isinstance(engine, RunningEngine) and not settings.verify else None
        self._pace = 0  # how many batches would take RUN_SECONDS, going by the last
        self._has_noted_span = False

    def steps(self, block: Batch, read_seconds: float, reading: ReadSummary | None) -> Iterator[tuple[Batch, Step]]:
        """Apply a block as this is iterated over. Each step comes with the updates that it applied."""
        size, first, count = self._settings.batch_size, 0, len(block)
        while first < count:
            began, ran = work_clock(), None
            if self._runner and (batches := self._run_length((count - first) // size)) >= FEWEST_IN_A_RUN:
                ran = self._runner.apply_run(block[first : first + batches * size], size, self._followed)
            batches = 1 if ran is None else ran[0].batches + 1
            applied = block if count <= size else block[first : first + batches * size]
            run, row = ran or (None, self._engine.apply(applied))
            run, seconds = run if batches > 1 else None, work_clock() - began
            self._pace = int(RUN_SECONDS * batches / max(seconds, 1e-6))
            note = self._span_note(applied)
            self._count(applied, row, run)
            _add_times(row, run, 1000 * read_seconds * len(applied) / count, 1000 * seconds)
            first += len(applied)
            yield applied, self._watched(applied, Step(row, self._changes(row), reading, None, run, note))

    def _run_length(self, whole_batches: int) -> int:
        every = self._settings.checkpoint_every
        until_checkpoint = MAX_RUN if every is None else every - self._position.batch % every
        return min(whole_batches, self._pace, until_checkpoint, MAX_RUN)

    def _span_note(self, batch: Batch) -> str | None:
        """For the first batch during which the clock moves on by more than the window."""
        window, position = self._settings.window, self._position
        if not window or self._has_noted_span or len(batch) < 2:
            return None
        if int(batch.times.max()) - max(int(batch.times[0]), position.newest) <= window:
            return None
        self._has_noted_span = True
        return (
            f"batch {position.batch + 1:,} spans more time than the window, so edges came and expired within it, "
            "unseen by the analytics; pass a --batch-span shorter than the window to see them"
        )

    def _count(self, applied: Batch, row: Row, run: Run | None) -> None:
        """Move the position past the batches, and fill in the columns that depend on it."""
        position, batches = self._position, 1 if run is None else run.batches + 1
        position.batch += batches
        position.updates += len(applied)
        row["batch"] = position.batch
        if run is not None:
            run.columns["batch"] = np.arange(position.batch - run.batches, position.batch)
        if self._uses_time:
            clock = np.maximum(np.maximum.accumulate(applied.times), position.newest)
            late = (applied.times < clock).reshape(batches, -1).sum(axis=1)
            position.newest, position.late, row["late"] = int(clock[-1]), position.late + int(late.sum()), int(late[-1])
            if run is not None:
                run.columns["late"] = late[:-1]

    def _changes(self, row: Row) -> Changes:
        changed = [name for name in self._followed if row.get(f"{name}_changed", True)]
        return [(name, block) for name in changed for block in self._engine.changes(name) if len(block)]

    def _watched(self, applied: Batch, step: Step) -> Step:
        """With --watch, only the changes that it asks for, and their times."""
        if not (watch := self._settings.watch):
            return step
        run, times = step.earlier, None
        if applied.times is not None:
            times = applied.times.reshape(1 if run is None else run.batches + 1, -1).max(axis=1)
        if run is not None:
            run = run._replace(changes=crossings(watch, run.changes), times=None if times is None else times[:-1])
        time = None if times is None else int(times[-1])
        return step._replace(changes=crossings(watch, step.changes), time=time, earlier=run)


def _add_times(row: Row, run: Run | None, read_ms: float, applying_ms: float) -> None:
    """The batches of a run share the time that belongs to none of them, so that their totals add up to the whole."""
    if run is None:
        row["read_ms"], row["total_ms"] = read_ms, read_ms + applying_ms
        return
    phases = [column for column in row if column.endswith("_ms") and column not in ("read_ms", "total_ms")]
    earlier: Any = sum(run.columns[phase] for phase in phases)
    last, batches = sum(row[phase] for phase in phases), run.batches + 1
    shared = (read_ms + max(applying_ms - float(earlier.sum()) - last, 0.0)) / batches
    row["read_ms"] = run.columns["read_ms"] = read_ms / batches
    row["total_ms"], run.columns["total_ms"] = last + shared, earlier + shared

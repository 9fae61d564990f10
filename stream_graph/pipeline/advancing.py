"""Cut a block of updates into batches, apply them, and say what each did.

Small batches go to the engine many at a time, as a *run*, which spares the Python between them. A run lasts a few
milliseconds, so that signals and observers are not kept waiting.
"""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from ingest.arrow_buffers import to_numpy
from ingest.batch import Batch
from ingest.options import ReadSummary
from ingest.rejects import Reject
from stream_graph.graph.tables import table_of
from stream_graph.graph.update.steps import MAX_RUN
from stream_graph.pipeline.engine import RUN_SECONDS, Changes, Engine, Position, Row, Run
from stream_graph.pipeline.events import Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.sources.cutting import batch_ends
from stream_graph.pipeline.watching import crossings
from stream_graph.runtime.jit import work_clock

_FIRST_ROW = np.zeros(1, np.int64)


class Advancer:
    """Moves an engine, and the `position` that it is given, along a stream."""

    def __init__(self, settings: Settings, engine: Engine, position: Position) -> None:
        self._settings, self._engine, self._position = settings, engine, position
        self._followed, self._uses_time, self._spans = settings.followed, settings.uses_time, settings.spans
        self._wants_rings = "cycles" in settings.analytics and bool(settings.cycles or settings.serve)
        self._pace = 1  # how many batches would take RUN_SECONDS, going by the last
        self._is_skipping = settings.on_error == "skip"
        self._has_noted_span = False
        self._has_noted_jump = settings.max_time_jump is not None

    def steps(self, block: Batch, read_seconds: float, reading: ReadSummary | None) -> Iterator[tuple[Batch, Step]]:
        """Apply a block as this is iterated over. Each step comes with the updates that it applied."""
        all_ends = batch_ends(block, self._settings.batch_size, self._spans, self._position.newest)
        first = done = 0
        while done < len(all_ends):
            began, ends = work_clock(), all_ends[done : done + self._run_length()] - first
            offered = block if len(ends) == len(all_ends) else block[first : first + ends[-1]]
            run, row = self._engine.apply(offered, ends)
            seconds, batches = work_clock() - began, 1 if run is None else run.batches + 1
            self._pace = max(int(RUN_SECONDS * batches / max(seconds, 1e-6)), 1)
            applied = offered if batches == len(ends) else offered[: ends[batches - 1]]
            starts = _FIRST_ROW if batches == 1 else np.append(0, ends[: batches - 1])
            rejects = self._take_rejects(reading, ends[:batches], row, run) if self._is_skipping else ()
            note = self._count(applied, starts, row, run, reading)
            _add_times(row, run, 1000 * read_seconds * len(applied) / len(block), 1000 * seconds)
            first += len(applied)
            done += batches
            step = Step(row, self._changes(row), reading, None, run, note, self._rings(applied, starts, row), rejects)
            yield applied, self._watched(applied, starts, step)
            self._engine.raise_failure()

    def _rings(self, applied: Batch, starts: np.ndarray, row: Row) -> Any:
        """A ring has the time of the event that closed it if that is known, and else the newest of its batch."""
        if not self._wants_rings or not len(table := self._engine.rings(len(starts))):
            return None
        places, times = to_numpy(table["place"].combine_chunks(), np.int16).astype(np.int64), table["time"]
        if applied.times is not None and times.null_count:
            times = np.maximum.reduceat(applied.times, starts)[places]
        rest = {column: table[column] for column in ("source", "target", "length", "cycle")}
        return table_of(batch=places + row["batch"] + 1 - len(starts), time=times, **rest)

    def _run_length(self) -> int:
        every = 1 if self._settings.verify else self._settings.checkpoint_every
        until_checkpoint = MAX_RUN if every is None else every - self._position.batch % every
        return min(self._pace, until_checkpoint, MAX_RUN)

    def _take_rejects(self, reading: ReadSummary | None, ends: np.ndarray, row: Row, run: Run | None) -> list[Reject]:
        """A bad row counts in the batch of the update after it. Those before a resume are dropped."""
        first, rejects = self._position.updates - self._settings.replay_from, []
        while reading is not None and reading.rejects and reading.rejects[0].position < first + ends[-1]:
            if (reject := reading.rejects.popleft()).position >= first:
                rejects.append(reject)
        counts = np.bincount(
            ends.searchsorted([each.position - first for each in rejects], "right"), minlength=len(ends)
        )
        row["rejected"] = int(counts[-1])
        if run is not None:
            run.columns["rejected"] = counts[:-1]
        return rejects

    def _count(self, applied: Batch, starts: np.ndarray, row: Row, run: Run | None, reading: Any) -> str | None:
        """Move the position past the batches, and fill in the columns that depend on it. Returns any note."""
        position, note = self._position, None
        if self._uses_time:
            clock = np.maximum(np.maximum.accumulate(applied.times), position.newest)
            note = self._jump_note(applied.times, clock, reading) or self._span_note(clock, starts)
            late = np.add.reduceat(applied.times < clock, starts, dtype=np.int64)
            position.newest, row["late"] = int(clock[-1]), int(late[-1])
            position.late += int(late.sum())
            if run is not None:
                run.columns["late"] = late[:-1]
        position.batch += len(starts)
        position.updates += len(applied)
        row["batch"] = position.batch
        if run is not None:
            run.columns["batch"] = np.arange(position.batch - run.batches, position.batch)
        return note

    def _jump_note(self, times: np.ndarray, clock: np.ndarray, reading: ReadSummary | None) -> str | None:
        """For the first update that is too old because an earlier one has emptied the window."""
        window = self._settings.window
        if not window or self._has_noted_jump or reading is None or not (is_too_old := times <= clock - window).any():
            return None
        last = self._position.updates - self._settings.replay_from + int(np.flatnonzero(is_too_old)[-1])
        jumps = [(line, ahead) for position, line, ahead in list(reading.jumps) if position < last and ahead >= window]
        if not jumps:
            return None
        self._has_noted_jump = True
        line, ahead = jumps[-1]
        return (
            f"line {line:,} moved the clock on by {timedelta(seconds=min(ahead // 1000, 10**13))}, which emptied the "
            "window and makes later updates too old; if its time is wrong, pass --max-time-jump T --on-error skip"
        )

    def _span_note(self, clock: np.ndarray, starts: np.ndarray) -> str | None:
        """For the first batch during which the clock moves on by more than the window."""
        window = self._settings.window
        if not window or self._has_noted_span or len(starts) == len(clock):
            return None
        if not (is_long := np.maximum.reduceat(clock, starts) - clock[starts] > window).any():
            return None
        self._has_noted_span = True
        return (
            f"batch {self._position.batch + 1 + is_long.argmax():,} spans more time than the window, so edges came and "
            "expired within it, unseen by the analytics; pass a --batch-span shorter than the window to see them"
        )

    def _changes(self, row: Row) -> Changes:
        changed = [each for each in self._followed if row.get(f"{each.analytic}_changed", True)]
        return [(each.name, block) for each in changed for block in self._engine.changes(each) if len(block)]

    def _watched(self, applied: Batch, starts: np.ndarray, step: Step) -> Step:
        """With --watch, only the changes that it asks for, and their times."""
        if not (watch := self._settings.watch):
            return step
        run, times = step.earlier, None if applied.times is None else np.maximum.reduceat(applied.times, starts)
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

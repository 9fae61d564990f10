"""The last step of reading, which sees the blocks in order: stop at a bad row or set it aside, and watch the clock.

Every decision here depends only on the rows so far, and never on where a block was cut.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ingest import rejects
from ingest.batch import Batch
from ingest.errors import InputError
from ingest.reading import WIDE_INTEGER, Reading, RowError, WideIntegerError
from ingest.rejects import Reject

_PATIENCE = 1000  # bad rows before a stream is given up, if they are nearly all that it had
_NEARLY_ALL = 0.9
_KEPT_REJECTS = 1000  # for a caller that does not take them
_KEPT_JUMPS = 16
_STRETCH = 2048
_LONG_SILENCE = 100  # rows in a row that are too far ahead


class Converted(NamedTuple):
    """A block's good updates, and its errors in order. `rows` has each update's row; None if they are 0, 1, 2, ..."""

    batch: Batch | None
    rows: np.ndarray | None
    errors: list[RowError]
    seen: int  # rows, be they good, bad or not asked for
    versions: np.ndarray | None = None  # of each update, in a table's change feed

    def places(self) -> np.ndarray:
        return np.arange(len(self.batch or ())) if self.rows is None else self.rows

    def on_lines(self, lines: np.ndarray | None) -> "Converted":
        """With lines in place of rows, given the line of each row."""
        if lines is None:
            return self
        errors = [error.at(lines[error.row]) for error in self.errors]
        rows = lines[: len(self.batch or ())] if self.rows is None else lines[self.rows]
        return self._replace(rows=rows, errors=errors)


class Screen:
    """`rows_seen` counts the rows of the input so far, whatever became of them."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._summary, options = reading, reading.summary, reading.options
        self._skips, self._file = options.on_error == "skip", options.rejects
        self._limit, self._newest = options._jump_milliseconds, options._newest
        self.rows_seen = 0
        self.versions: list[np.ndarray] = []  # for each block that was passed, if it has any
        self._given = self._bad = self._ahead_in_a_row = 0
        self._first: RowError | None = None
        self._waiting: deque[Reject] = deque()  # for the updates in front of them to be handed out
        self._held: list[Reject] = []  # from a last line that may be half written
        if not options._keeps_rejects:
            self._summary.rejects = deque(maxlen=_KEPT_REJECTS)
        if self._file is not None:
            parts = getattr(reading.source, "parts", ())
            if os.path.exists(self._file) and any(_is_same(self._file, part) for part in parts):
                raise InputError("this is the input too", self._file, remedy="give another path for the rejects")
            self._write(rejects.HEADER, "w")

    def passed(
        self, block: Converted, first: int, text_of: Callable[[int], str], label: Callable[[int], str] | None = None
    ) -> Iterator[Batch]:
        """The updates of a block that starts on line `first`, and then the error that stops the reading, if any.

        `text_of` gives the text of a place in the block. A format that has no lines names one by its `label`.
        """
        self.rows_seen += block.seen
        if block.errors and block.batch:  # one line may hold two updates, and they stand or fall together
            block = _without(block, [error.row for error in block.errors])
        if block.batch and self._limit is not None:
            block = self._without_jumps(block, self._limit)
        batch, failure = block.batch, None
        if block.errors:
            before = np.searchsorted(block.places(), [error.row for error in block.errors]).tolist()
            for error, count in zip(block.errors, before, strict=True):
                if failure := self._judge(error, first + error.row, self._given + count, text_of, label):
                    batch = batch and batch[:count]
                    break
        if batch:
            if batch.times is not None and self._reading.purpose == "updates":
                self._note_jumps(batch.times, block, first)
            if batch.times is not None and (self._limit is not None or self._reading.purpose == "updates"):
                latest = int(batch.times.max())
                self._newest = latest if self._newest is None else max(self._newest, latest)
            if block.versions is not None:
                self.versions.append(block.versions[: len(batch)])
            self._given += len(batch)
            yield batch
        if failure:
            raise failure

    def publish(self, position: int | None = None) -> None:
        """Tell of the rows that were set aside before the update at `position`, or of all."""
        ready = []
        while self._waiting and (position is None or self._waiting[0].position <= position):
            ready.append(self._waiting.popleft())
        if ready:
            self._summary.rejects.extend(ready)
            self._summary.rejected += len(ready)
            if self._file is not None:
                self._write(rejects.as_csv(ready), "a")

    @property
    def holds_last_line(self) -> bool:
        return bool(self._held)

    def release_last_line(self) -> None:
        self._waiting += self._held
        self._held = []
        self.publish()

    def finish(self) -> None:
        """The input has ended."""
        reading = self._reading
        if self._bad > 1 and self._is_hopeless(self._given) and not reading.is_resumed:
            raise self._hopeless(self._given, None)
        if self.rows_seen and not self._given and not self._bad and reading.options.where:
            self._summary.note("no row has the values that --where asks for")

    def _judge(
        self,
        error: RowError,
        line: int,
        position: int,
        text_of: Callable[[int], str],
        label: Callable[[int], str] | None,
    ) -> InputError | None:
        """Set a row aside, or return the error that it ends the reading with."""
        reading = self._reading
        if error.is_doubt or not self._skips:
            remedy = error.remedy if error.is_doubt else reading.or_skip(error.remedy)
            kind = WideIntegerError if error.cause.endswith(WIDE_INTEGER) else InputError
            if label is None:
                return kind(error.cause, reading.source.path, line, remedy)
            cause = f"{label(error.row)}: {error.cause}"
            return kind(cause, reading.source.path, None, remedy.replace("the line", f"the {self._summary.unit}"))
        reject = Reject(reading.source.path, line, error.cause, text_of(error.row)[: rejects.MAX_TEXT], position)
        if reading.last_line.reached:
            self._held.append(reject)
            return None
        self._bad += 1
        self._first = self._first or error.at(line)
        if self._bad >= _PATIENCE and self._is_hopeless(position):
            return self._hopeless(position, None if label else line)
        self._waiting.append(reject)
        return None

    def _is_hopeless(self, good: int) -> bool:
        return self._bad >= _NEARLY_ALL * (self._bad + good)

    def _hopeless(self, good: int, line: int | None) -> InputError:
        first = self._first or RowError(0, "")
        cause = f"nearly all rows are bad ({self._bad:,} of {self._bad + good:,}), so the layout must be wrong"
        return self._reading.error(f"{cause}. The first is line {first.row}: {first.cause}", line, first.remedy)

    def _without_jumps(self, block: Converted, limit: int) -> Converted:
        times = block.batch.times if block.batch else None
        if times is None:
            self._summary.note("--max-time-jump has no effect: no column holds times")
            return block
        rows, leads = _too_far_ahead(times, self._newest, limit)
        self._ahead_in_a_row = self._ahead_in_a_row + len(rows) if len(rows) == len(times) else 0
        if self._ahead_in_a_row >= _LONG_SILENCE or _LONG_SILENCE <= len(rows) > len(times) / 2:
            self._summary.note("many rows are too far ahead; if the stream has a true gap, raise --max-time-jump")
        if not rows:
            return block
        ahead = dict(zip(block.places()[rows].tolist(), zip(times[rows].tolist(), leads, strict=True), strict=True))
        errors = [
            RowError(place, _jump_cause(time, lead, limit), "correct the line, or raise --max-time-jump")
            for place, (time, lead) in ahead.items()
        ]
        block = block._replace(errors=sorted(block.errors + errors, key=lambda error: error.row))
        return _without(block, list(ahead))

    def _note_jumps(self, times: np.ndarray, block: Converted, first: int) -> None:
        known, start = self._summary.jumps, int(times[0]) if self._newest is None else self._newest
        least = min(jump[2] for jump in known) if len(known) == _KEPT_JUMPS else 0
        if times.max() - start <= least:
            return
        leads = _leads(times, start)
        rows = np.flatnonzero(leads > least)
        if len(rows) > _KEPT_JUMPS:
            rows = rows[np.argsort(-leads[rows], kind="stable")[:_KEPT_JUMPS]]
        if len(rows):
            lines = first + (rows if block.rows is None else block.rows[rows])
            found = zip((self._given + rows).tolist(), lines.tolist(), leads[rows].tolist(), strict=True)
            self._summary.jumps = sorted(sorted([*known, *found], key=lambda jump: -jump[2])[:_KEPT_JUMPS])

    def _write(self, text: str, mode: str) -> None:
        try:
            with open(self._file or "", mode, encoding="utf-8", newline="") as file:
                file.write(text)
        except OSError as error:
            cause = f"the rejects cannot be written: {error.strerror}"
            raise InputError(cause, self._file, remedy="check the path and its permissions") from None


def screen_of(reading: Reading) -> Screen:
    if reading.screen is None:
        reading.screen = Screen(reading)
    return reading.screen


def _is_same(one: str | os.PathLike[str], other: str) -> bool:
    if other == "-":
        return os.path.isfile(one) and os.path.samestat(os.stat(one), os.fstat(0))
    return os.path.samefile(one, other)


def _without(block: Converted, bad: list[int]) -> Converted:
    """The block without the updates from those places."""
    places = block.places()
    if block.batch is None or (np.searchsorted(places, bad) == np.searchsorted(places, bad, "right")).all():
        return block
    kept = np.flatnonzero(~np.isin(places, bad))
    batch = block.batch.take(kept)
    versions = None if block.versions is None else block.versions[kept]
    return block._replace(batch=batch, rows=places[kept], versions=versions)


def _leads(times: np.ndarray, newest: int) -> np.ndarray:
    """How far each time is ahead of the newest one before it."""
    return times - np.maximum.accumulate(np.concatenate([[newest], times[:-1]]))


def _too_far_ahead(times: np.ndarray, newest: int | None, limit: int) -> tuple[list[int], list[int]]:
    """The rows that are more than `limit` ahead of the newest good one, and by how much."""
    rows: list[int] = []
    leads: list[int] = []
    start, newest = 0, int(times[0]) if newest is None else newest
    while start < len(times):
        stretch = times[start : start + _STRETCH]
        is_ahead = _leads(stretch, newest) > limit
        good = int(is_ahead.argmax()) if is_ahead.any() else len(stretch)
        newest = int(stretch[:good].max(initial=newest))
        rest = stretch[good:] - newest
        bad = len(rest) if (rest > limit).all() else int((rest > limit).argmin())
        rows += range(start + good, start + good + bad)
        leads += rest[:bad].tolist()
        start += good + bad
    return rows, leads


def _jump_cause(time: int, lead: int, limit: int) -> str:
    moment = f"{np.datetime64(time, 'ms')}Z".replace(".000", "")
    return f"the time {moment} is {_spelled(lead)} ahead of the newest one, and --max-time-jump is {_spelled(limit)}"


def _spelled(milliseconds: int) -> str:
    units = (("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000), ("ms", 1))
    name, size = next(unit for unit in units if milliseconds >= unit[1])
    return f"{milliseconds / size:.6g}{name}"

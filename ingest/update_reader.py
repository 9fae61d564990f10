"""Read a stream of updates in batches of any size, from a file or a live pipe.

Text is parsed a block at a time and batches are sliced from the blocks. A bad line ends its block early and its error
is put aside, to be raised only by the read whose batch would hold that line.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ingest.batch import Batch, Op
from ingest.detect.formats import open_edges
from ingest.errors import InputError
from ingest.options import ReadOptions
from ingest.reading import EdgeStream, Reading, writable
from ingest.screen import screen_of
from ingest.settled import Settled
from ingest.source import Interrupted, Source

_DEFAULTS = ReadOptions()
_UNENDED = "the last line has no line end, so it may be only partly written"


class Earlier(NamedTuple):
    """What the run that read the start of a stream tells the one that resumes it."""

    settled: Settled | None = None
    had_weights: bool = False


_NO_EARLIER_RUN = Earlier()


class UpdateReader:
    """Updates from a file, a named pipe or standard input (`-`).

    A file's columns are detected when it is opened. A pipe's are detected on first use, which waits for lines.

    Attributes:
        position: How many updates have been delivered.
        is_pipe: Whether the input is a pipe or a terminal, rather than a file.
        summary: How the input is being read.
    """

    def __init__(
        self, path: str | os.PathLike[str], options: ReadOptions = _DEFAULTS, *, _earlier: Earlier = _NO_EARLIER_RUN
    ) -> None:
        self._begin(Source(path), options)
        self._reading.settled, self._reading.had_weights = _earlier
        self._reading.is_resumed = _earlier.settled is not None
        if not self.is_pipe:
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    def _begin(self, source: Any, options: ReadOptions) -> None:
        self._source = source
        self._reading = Reading(self._source, options, "updates")
        try:
            self._screen = screen_of(self._reading)
        except InputError:
            source.close()
            raise
        self.summary = self._reading.summary
        self.is_pipe = self._source.is_pipe
        self.position = 0
        self._lock = threading.RLock()
        self._stream: EdgeStream | None = None
        self._blocks: deque[Batch] = deque()
        self._offset = 0  # into the first block
        self._parsed = 0
        self._ended = False
        self._error: InputError | None = None
        self._held: list[Batch] = []  # from a last line without its line end
        self._held_error: InputError | None = None

    @property
    def directed(self) -> bool | None:
        """The direction that the format declares; None if it declares none."""
        return self._open().directed

    @property
    def text_names(self) -> bool:
        """Whether names come as Arrow strings."""
        return self._open().text_names

    @property
    def progress(self) -> float | None:
        """The share of the file's bytes that the updates delivered so far take up, roughly; None for a pipe."""
        read = self._source.progress
        if read is None:
            return None
        return read * self.position / self._parsed if self._parsed else float(self._ended)

    @property
    def failed(self) -> bool:
        """Whether a bad line has been found, which a read has raised or will raise."""
        return self._error is not None

    @property
    def _settled(self) -> Settled | None:
        return self._reading.settled or Settled.of(self._reading)

    @property
    def _waiting(self) -> int:
        """How many updates `read` can give without parsing or waiting."""
        return self._parsed - self.position

    def read(self, count: int, *, before_error: bool = False) -> Batch | None:
        """The next `count` updates, or None at the end.

        There are fewer only at the end, or when a pipe has been idle for a second or has kept some waiting for two.
        Raises InputError if a bad line is among them, and again on every later call. With `before_error`, the good
        lines in front of it are returned first.
        """
        if count < 1:
            raise ValueError(f"count must be at least 1, not {count}")
        with self._lock:
            if self._parsed - self.position < count:
                self._fill(count, 1 if before_error else count)
            count = min(count, self._parsed - self.position)
            if not count:
                return None
            self.position += count
            self.summary.data_lines = self.position
            self._screen.publish(self.position)
            parts = []
            while count:
                block = self._blocks[0]
                end = min(self._offset + count, len(block))
                parts.append(block[self._offset : end])
                count -= end - self._offset
                self._offset = end % len(block)
                if not self._offset:
                    self._blocks.popleft()
            if self._reading.has_lost_times or len({part.times is None for part in parts}) > 1:
                parts = [replace(part, times=None) for part in parts]
            return parts[0] if len(parts) == 1 else Batch.concat(parts)

    def last_line(self) -> Batch | None:
        """After the end: the update on a last line that `hold_last_line` kept back, or None if there is none.

        Raises InputError if that line is bad. It does not count towards `position`.
        """
        with self._lock:
            if self._held_error:
                raise self._held_error
            self._screen.release_last_line()
            held, self._held = self._held, []
            self.summary.data_lines += sum(map(len, held))
            return Batch.concat(held) if held else None

    def interrupt(self) -> None:
        """Treat a pipe as ended, so that a waiting read returns what it has. Safe in any thread or signal handler."""
        self._source.interrupted = True

    def close(self) -> None:
        self.interrupt()
        with self._lock:
            self._ended, self._parsed = True, self.position
            self._blocks.clear()
            if self._stream is not None:
                self._stream.blocks = iter(())  # ends the threads that parse ahead
            self._reading.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _open(self) -> EdgeStream:
        if self._stream is not None:
            return self._stream
        with self._lock:
            if self._error:
                raise self._error
            try:
                self._stream = self._stream or (EdgeStream(iter(())) if self._ended else open_edges(self._reading))
            except Interrupted:
                self._stream = EdgeStream(iter(()))
            except InputError as error:
                if error.line != self._reading.last_line.number:
                    self._error, self._ended = error, True
                    raise
                self._stream, self._held_error = EdgeStream(iter(())), error
                self.summary.note(_UNENDED)
            if self._stream.vertices:
                self.summary.note("only its edges are applied: the header's vertex count adds no vertices")
            return self._stream

    def _fill(self, count: int, least: int) -> None:
        """Parse until `count` updates are waiting, or there is a reason to stop."""
        waiting_since = time.monotonic()
        blocks = self._open().blocks
        while not self._ended and self._parsed - self.position < count:
            try:
                block = self._next_block(blocks)
            except (StopIteration, Interrupted):
                self._ended = True
                if self._parsed and self._reading.options.implicit_op == Op.DELETE and not self._reading.took_implicit:
                    self.summary.note("-delete has no effect: every line names its own operation")
            except InputError as error:
                self._ended = True
                if self._reading.last_line.reached:
                    self._held_error = error
                    self.summary.note(_UNENDED)
                else:
                    self._error = error
            else:
                if block and self._reading.last_line.reached:
                    self._held.append(block)
                    self.summary.note(_UNENDED)
                elif block:
                    if self._parsed == self.position:
                        waiting_since = time.monotonic() if self._parsed else self._source.first_arrival
                    self._keep(block)
                elif self._parsed > self.position and self._source.overdue(waiting_since):
                    return
        if self._error and self._parsed - self.position < least:
            self._parsed = self.position
            self._blocks.clear()
            raise self._error

    def _next_block(self, blocks: Iterator[Batch | None]) -> Batch | None:
        try:
            return next(blocks)
        except StopIteration:
            if self._screen.holds_last_line:
                self.summary.note(_UNENDED)
            self._reading.last_line.reached = False
            self._screen.finish()
            raise
        finally:
            self._screen.publish(self.position)

    def _keep(self, block: Batch) -> None:
        if self._reading.options.implicit_op == Op.DELETE and not self.summary.columns:  # formats with no columns
            self._reading.took_implicit = True
            block = Batch(block.sources, block.targets, np.zeros(len(block), np.uint8), block.weights)
        self._blocks.append(writable(block))
        self._parsed += len(block)

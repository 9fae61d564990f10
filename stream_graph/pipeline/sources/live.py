"""Give a source's pieces in batches of any size, as an `UpdateReader` gives a pipe's lines."""

import contextlib
import queue
import threading
import time
from collections import deque
from typing import Any

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.rejects import HEADER, Reject, as_csv
from ingest.settled import Settled
from ingest.source import IDLE_SECONDS, PATIENCE_SECONDS
from stream_graph.pipeline.sources.base import Bookmark, Piece, Source, joined

_PIECES_AHEAD = 4  # a source that is faster than the run waits here
_KEPT_REJECTS = 1000  # for a caller that does not take them
_WAKE_SECONDS = 0.05
_CLOSING_SECONDS = 2.0  # a client that waits for a dead server is left to end by itself


class LiveReader:
    """With `keeps_unapplied`, it holds on to the updates that it has given until `forget` is called."""

    is_pipe = True
    progress = directed = None

    def __init__(self, source: Source, keeps_unapplied: bool = False) -> None:
        self.source = source
        self.summary = source.summary
        self._keeps_unapplied = keeps_unapplied
        self._settled: Settled | None = source.request.settled
        self._lock = threading.Lock()
        if not source.request.options._keeps_rejects:
            self.summary.rejects = deque(maxlen=_KEPT_REJECTS)
        self._write_rejects(HEADER, "w")
        self._ready: deque[Batch] = deque()
        self._unapplied: deque[Batch] = deque()
        self._last: Piece | None = None
        self._given = self._taken = self._forgotten = 0
        self._ended = self._interrupted = False
        self._error: Exception | None = None
        self._first_arrival = self._last_arrival = time.monotonic()
        if (start := source.request.bookmark) is not None:
            self._given = self._taken = self._forgotten = start.applied
            self._take(Piece(start.unapplied, start.position, self._settled, (), start.held))
            self.summary.rejects.extend(start.rejects)
        self._arriving: queue.Queue[Piece | Exception | None] = queue.Queue(_PIECES_AHEAD)
        self._thread = threading.Thread(target=self._fetch, name="source", daemon=True)
        self._thread.start()

    @property
    def failed(self) -> bool:
        return self._error is not None

    @property
    def text_names(self) -> bool:
        """This waits for the first updates, unless an earlier run has settled it."""
        if self._settled is None:
            self._fill(1)
        if self._settled is None and self._error is not None:
            raise self._error
        return self.source.request.options.text_names or bool(self._settled and self._settled.layout.text_names)

    @property
    def _waiting(self) -> int:
        return self._taken - self._given

    @property
    def source_position(self) -> dict[str, Any] | None:
        return None if self._last is None else self._last.position

    def read(self, count: int, *, before_error: bool = False) -> Batch | None:
        """As `UpdateReader.read`."""
        self._fill(count)
        if self._error is not None and self._waiting < (1 if before_error else count):
            raise self._error
        wanted = min(count, self._waiting)
        self._given += wanted
        self.summary.data_lines = self._given
        self._first_arrival = time.monotonic()
        return joined(_cut_off(self._ready, wanted)) or None

    def last_line(self) -> None:
        """A source gives no line that may be half written."""

    def forget(self, applied: int) -> None:
        """The first `applied` updates of the stream need not be kept for a bookmark."""
        if self._keeps_unapplied:
            with self._lock:
                _cut_off(self._unapplied, applied - self._forgotten)
                self._forgotten = applied

    def bookmark(self, applied: int) -> Bookmark | None:
        """None before the first piece. It may be called while another thread reads."""
        self.forget(applied)
        with self._lock:
            if (last := self._last) is None:
                return None
            unapplied, rejects = joined(list(self._unapplied)), tuple(self.summary.rejects)
            return Bookmark(self.source.kind, applied, unapplied, last.position, rejects, last.held)

    def interrupt(self) -> None:
        """End any wait. Safe in a signal handler."""
        self._interrupted = True

    def close(self) -> None:
        self.interrupt()
        self.source.stopped.set()
        self._thread.join(_CLOSING_SECONDS)

    def _fill(self, count: int) -> None:
        while self._waiting < count and not (self._ended or self._interrupted):
            with contextlib.suppress(queue.Empty):
                item = self._arriving.get(timeout=_WAKE_SECONDS)
                if isinstance(item, Piece):
                    self._take(item)
                else:
                    self._ended = True
                    self._error = item
            if self._waiting and self.source.request.follow and self._arriving.empty() and self._is_overdue():
                return

    def _is_overdue(self) -> bool:
        now = time.monotonic()
        return now - self._last_arrival >= IDLE_SECONDS or now - self._first_arrival >= PATIENCE_SECONDS

    def _take(self, piece: Piece) -> None:
        with self._lock:
            self._last = piece
            self._settled = piece.settled
            if piece.rejects:
                self._publish([each._replace(position=self._taken + each.position) for each in piece.rejects])
            if not piece.updates:
                return
            self._last_arrival = time.monotonic()
            if not self._waiting:
                self._first_arrival = self._last_arrival
            self._taken += len(piece.updates)
            self._ready.append(piece.updates)
            if self._keeps_unapplied:
                self._unapplied.append(piece.updates)

    def _publish(self, rejects: list[Reject]) -> None:
        self.summary.rejects.extend(rejects)
        self.summary.rejected += len(rejects)
        self._write_rejects(as_csv(rejects), "a")

    def _write_rejects(self, text: str, mode: str) -> None:
        if (path := self.source.request.options.rejects) is not None:
            try:
                with open(path, mode, encoding="utf-8", newline="") as file:
                    file.write(text)
            except OSError as error:
                cause = f"the rejects cannot be written: {error.strerror}"
                raise InputError(cause, path, remedy="check the path and its permissions") from None

    def _fetch(self) -> None:
        try:
            with contextlib.closing(self.source.pieces()) as pieces:
                for piece in pieces:
                    if not self._hand_over(piece):
                        return
        except OSError as error:
            cause = f"reading failed: {error.strerror or error}"
            path = error.filename or self.source.request.path
            self._hand_over(InputError(cause, path, remedy="check the path and its permissions"))
        except Exception as error:
            self._hand_over(error)
        else:
            self._hand_over(None)

    def _hand_over(self, item: Any) -> bool:
        while not self.source.stopped.is_set():
            with contextlib.suppress(queue.Full):
                self._arriving.put(item, timeout=_WAKE_SECONDS)
                return True
        return False


def _cut_off(batches: deque[Batch], count: int) -> list[Batch]:
    """Remove the first `count` updates, and return them."""
    parts = []
    while count > 0:
        first = batches.popleft()
        if len(first) > count:
            batches.appendleft(first[count:])
            first = first[:count]
        parts.append(first)
        count -= len(first)
    return parts

"""The updates as a run sees them: cut to -size, in time order if asked, and in batches by count or by time."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from ingest.batch import Batch, Op
from ingest.errors import InputError
from ingest.options import ReadOptions, ReadSummary
from ingest.parts import part_files
from ingest.settled import Settled
from ingest.update_reader import Earlier, UpdateReader
from stream_graph.pipeline.engine import Core
from stream_graph.pipeline.events import SourceStatus
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.sources.address import is_address
from stream_graph.pipeline.sources.base import Bookmark, Request
from stream_graph.pipeline.sources.cutting import batch_ends
from stream_graph.pipeline.sources.live import LiveReader
from stream_graph.pipeline.sources.opening import open_source, source_kind
from stream_graph.pipeline.sources.read_ahead import Timed, read_ahead, timed

Reader = UpdateReader | LiveReader
OpenReader = Callable[[ReadOptions], Reader]

_ENDLESS = 1 << 62
_CHUNK = 1 << 16


def open_updates(path: str, options: ReadOptions) -> Reader:
    """A file or a pipe; or a topic or a stream, up to its present end."""
    return LiveReader(open_source(Request(path, options))) if is_address(path) else UpdateReader(path, options)


def starts_directed(settings: Settings) -> bool:
    """The direction of a run with no core graph: as asked, or as its update file declares. A pipe is not waited for."""
    path = settings.update_file or "-"
    if (
        settings.directed is None
        and not is_address(path)
        and path != "-"
        and _are_files(path, settings.follow or settings.resume)
    ):
        # The stream will meet any fault again.
        with contextlib.suppress(InputError), UpdateReader(path, settings.update_options()) as reader:
            return reader.directed is not False
    return settings.directed is not False


def _are_files(path: str, may_be_missing: bool) -> bool:
    with contextlib.suppress(*[InputError] * may_be_missing):
        return all(map(os.path.isfile, part_files(path)))
    return False


def _clock_at_start(core: Core, bookmark: Bookmark | None) -> int | None:
    """The newest time before the first row that is to be read."""
    read = [] if bookmark is None else [bookmark.unapplied, *bookmark.held.values()]
    times = [int(updates.times.max()) for updates in read if updates and updates.times is not None]
    return max(times + ([] if core.newest is None else [core.newest]), default=None)


def refuse_sum_of_ones(settings: Settings, summary: ReadSummary, path: str | None, flag: str) -> None:
    """--combine sum of a file without weights counts its rows, which is hardly meant if a column was left out."""
    is_left_out = "skip" in summary.columns and "weight" not in summary.columns
    if settings.combine == "sum" and is_left_out and not settings.unweighted:
        cause = "no column was taken for the weight, so --combine sum would take each row for 1"
        raise InputError(cause, path, remedy=f"pass {flag} weight=NAME, or --combine count")


class UpdateStream:
    """Opens its file on first use, so that a fault in the first lines comes up where one in later lines would."""

    def __init__(
        self,
        settings: Settings,
        core: Core,
        open_reader: OpenReader | None = None,
        earlier: Earlier | None = None,
        bookmark: Bookmark | None = None,
        tell: Callable[[str], None] = lambda text: None,
    ) -> None:
        """`tell` shows a note at once, and is called from any thread."""
        self._settings = settings
        self._earlier = earlier or Earlier()
        self._open_reader = open_reader or self._open
        self._start = bookmark
        self._tell = tell
        self._options = settings.update_options(
            text_names=settings.text_names or core.text_names is True,
            integer_names=core.text_names is False,
            implicit_op=Op.INSERT if settings.insert else Op.DELETE,
            core_weighted=core.weighted,
            core_keyed=core.keyed,
            hold_last_line=settings.checkpoint is not None,
            _newest=_clock_at_start(core, bookmark),
            _core_roles=core.roles,
            _undirected=core.directed is False,
        )
        self._directed_unasked = core.directed and settings.directed is None
        self._opened: Reader | None = None
        self._interrupted = False
        self._sorted: Batch | None = None
        self._holding = settings.checkpoint is not None  # a last line that lacks its end
        self._held_at = _ENDLESS  # that line's place in time order
        self._position = settings.replay_from if bookmark is None else bookmark.applied
        self._end = _ENDLESS if settings.size is None else settings.size

    def _open(self, options: ReadOptions) -> Reader:
        settings, path = self._settings, self._settings.update_file or ""
        if not (is_address(path) or self._start or (settings.follow and source_kind(path))):
            return UpdateReader(path, options, _earlier=self._earlier)
        settled, config = self._earlier.settled, settings.kafka_config
        request = Request(path, options, settings.follow, settled, self._start, config, self._tell)
        return LiveReader(open_source(request), keeps_unapplied=settings.checkpoint is not None)

    @property
    def _live(self) -> LiveReader | None:
        return self._opened if isinstance(self._opened, LiveReader) else None

    def status(self) -> SourceStatus | None:
        """For any thread. A file or a pipe that is simply read has none."""
        return None if self._live is None else self._live.source.status

    @property
    def source_position(self) -> dict[str, Any] | None:
        return None if self._live is None else self._live.source_position

    def bookmark(self, applied: int) -> Bookmark | None:
        """Where to go on after `applied` updates. A file or a pipe has none: it is read again, and checked."""
        return self._start if self._live is None else self._live.bookmark(applied)

    def forget(self, applied: int) -> None:
        """No bookmark will be asked for before this many updates."""
        if self._live is not None:
            self._live.forget(applied)

    @property
    def _reader(self) -> Reader:
        if self._opened is None:
            self._opened = self._open_reader(self._options)
            if self._interrupted:
                self._opened.interrupt()
        return self._opened

    @property
    def summary(self) -> ReadSummary | None:
        return None if self._opened is None else self._opened.summary

    @property
    def settled(self) -> Settled | None:
        """How the updates are read, once some have been."""
        return self._earlier.settled or (None if self._opened is None else self._opened._settled)

    @property
    def text_names(self) -> bool:
        """On a pipe this waits for the first lines."""
        return self._reader.text_names

    def share(self, applied: int) -> float | None:
        """The share of the work that `applied` updates are; None if there is no telling."""
        if self._sorted is not None:
            return applied / max(min(len(self._sorted), self._end), 1)
        read = None if self._opened is None else self._opened.progress
        shares = [] if read is None else [read * applied / max(self._position, 1)]
        return max(shares + ([applied / self._end] if 0 < self._end < _ENDLESS else []), default=None)

    def replay(self, position: int) -> Iterator[Batch]:
        """The updates before `position`, which an earlier run has applied."""
        while self._position < position:
            if batch := self._read(min(position - self._position, _CHUNK)):
                yield batch
            elif self._holding:  # a checkpoint of release 0.1.0 may have that line in it
                self.release_last_line()
            else:
                return

    def release_last_line(self) -> None:
        """With a checkpoint, the batches end before a last line that lacks its line end. Let them go on."""
        self._holding = False

    def blocks(self, newest: int) -> Generator[Timed, None, None]:
        """The remaining updates, in blocks of whole batches. `newest` is the latest time so far."""
        spans, size, is_pipe = self._settings.spans, self._settings.batch_size, self._reader.is_pipe
        blocks = self._by_time(spans, size, newest) if spans else iter(lambda: self._read(self._at_hand(size)), None)
        yield from timed(blocks, is_pipe)

    def blocks_ahead(self, newest: int, when_idle: Callable[[], None] | None) -> Generator[Timed, None, None]:
        """`blocks`, read on a second thread. `when_idle` is called while a pipe is quiet.

        Call `interrupt` before closing this early.
        """
        yield from read_ahead(self.blocks(newest), when_idle if self._reader.is_pipe else None)

    def interrupt(self) -> None:
        """End any wait for a pipe. Safe in a signal handler."""
        self._interrupted = True
        if self._opened is not None:
            self._opened.interrupt()

    def close(self) -> None:
        if self._opened is not None:
            self._opened.close()

    def _at_hand(self, size: int) -> int:
        """The updates in as many batches as are parsed already, or in one. So no batch waits for a later line."""
        waiting = _CHUNK if self._settings.sort_by_time else min(self._reader._waiting, _CHUNK)
        return max(waiting // size, 1) * size

    def _read(self, count: int, before_error: bool = False) -> Batch | None:
        if (count := min(count, self._end - self._position)) <= 0:
            return None
        if self._settings.sort_by_time:
            ordered, end = self._in_time_order(), self._position + count
            batch = ordered[self._position : min(end, self._held_at) if self._holding else end] or None
        else:
            batch = self._reader.read(count, before_error=before_error)
            batch = self._checked(batch if batch or self._holding else self._reader.last_line())
        if batch is not None:
            self._position += len(batch)
        return batch

    def _checked(self, batch: Batch | None) -> Batch | None:
        if batch is not None and self._directed_unasked and self._reader.directed is False:
            self._reader.summary.note(
                "it declares undirected edges, but the graph is directed, so each line goes one way; "
                "--undirected takes the graph as undirected"
            )
        if batch is not None and self._settings.combine and (batch.ops is None or Op.INSERT in batch.ops):
            refuse_sum_of_ones(self._settings, self._reader.summary, self._settings.update_file, "--update-columns")
        if batch is not None and batch.times is None and self._settings.uses_time:
            cause = "there is no time column, which --window, --batch-span and --sort-by-time go by"
            remedy = "if one holds times, name it, as in --update-columns source,target,time"
            raise InputError(cause, self._settings.update_file, remedy=remedy)
        return batch

    def _in_time_order(self) -> Batch:
        if self._sorted is None:
            parts = list(iter(lambda: self._checked(self._reader.read(1 << 20)), None))
            last = self._checked(self._reader.last_line())
            whole = Batch.concat([*parts, last] if last else parts)
            self._sorted = whole.take(np.argsort(whole.times, kind="stable")) if len(whole) else whole
            if last:
                self._held_at = int(np.count_nonzero(whole.times <= last.times[0])) - 1
        return self._sorted

    def _by_time(self, spans: list[int], size: int, newest: int) -> Iterator[Batch]:
        """The last batch that has been read is held until an update ends it, or a pipe falls silent."""
        held: list[Batch] = []
        began = clock = newest  # with the first held update, and after the last
        while (chunk := self._read(_CHUNK, before_error=True)) is not None:
            began = began if held else max(clock, int(chunk.times[0]))
            clock = max(clock, int(chunk.times.max()))
            held.append(chunk)
            is_idle = len(chunk) < _CHUNK and self._reader.is_pipe and not self._reader.failed
            if not is_idle and sum(map(len, held)) < size and all(began // span == clock // span for span in spans):
                continue
            block = Batch.concat(held)
            ends = [0, *batch_ends(block, size, spans, began)[-2:].tolist()]
            end = ends[-1] if is_idle or ends[-1] - ends[-2] == size else ends[-2]
            held, began = [block[end:]] if end < len(block) else [], clock
            yield block[:end]
        if held:
            yield Batch.concat(held)

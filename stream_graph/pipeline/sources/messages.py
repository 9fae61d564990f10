"""Turn chunks of messages, or of a followed file's lines, into updates, and tell exactly how far that has come."""

import bisect
import contextlib
import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.options import ReadSummary
from ingest.rejects import Reject
from stream_graph.pipeline.sources.base import NOTHING, Request, drained
from stream_graph.pipeline.sources.feeding import FedReader, TooLittle

_ONE_ROW_A_LINE = {"source", "target", "weight", "op", "time", "key", "skip"}
_SKIP_IT = "--on-error skip sets such messages aside, and may be added on --resume"


class Chunk(NamedTuple):
    """Messages that follow each other in one partition."""

    partition: str
    messages: list[Any]  # bytes, or None for a tombstone
    place: Callable[[int], tuple[str, int]]  # the input and the line that name a message
    mark: Callable[[int], Any]  # the partition's position after so many of the messages
    times: Callable[[], np.ndarray] | None = None  # the broker's, in milliseconds; None for the lines of a file
    begins_file: bool = False


class Parsed(NamedTuple):
    updates: Batch
    marks: dict[str, Any]  # of the partitions that have moved
    rejects: list[Any]
    error: InputError | None = None


class _Lines(NamedTuple):
    """Those of a chunk's messages that go to the reader."""

    chunk: Chunk
    texts: list[bytes]
    indexes: range | list[int]  # of each text's message
    end: int  # how many of the messages these stand for
    rejects: list[Any]
    error: InputError | None = None  # of the message at `end`


class MessageParser:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._options = request.reader_options(hold_last_line=False)
        self.settled = request.settled
        self.summary = ReadSummary()
        self._reader: FedReader | None = None
        self._waiting: list[_Lines] = []  # while they are too few to settle the columns
        self._lines_fed = 0
        self._newest = request.options._newest

    def sample(self, chunks: list[Chunk]) -> None:
        """Settle the columns by all these chunks, as the first may be too short to tell."""
        if self.settled is None and not self._waiting and sum(bool(chunk.messages) for chunk in chunks) > 1:
            texts = [text for chunk in chunks for text in self._lines_of(chunk).texts[:2000]]
            with FedReader(self._request.path, self._options, None) as reader, contextlib.suppress(TooLittle):
                if reader.feed(texts).updates:
                    self.settled = reader._settled
                    self.summary = reader.summary

    def parse(self, chunk: Chunk | None) -> Parsed:
        """None stands for the end of the source."""
        if chunk is not None and chunk.begins_file:
            self._begin_again()
        if chunk is not None:
            self._waiting.append(self._lines_of(chunk))
        waiting = self._waiting
        own_error = waiting[-1].error if waiting else None
        texts = waiting[0].texts if len(waiting) == 1 else [text for each in waiting for text in each.texts]
        updates, error, rejects = NOTHING, None, []
        is_spent = False
        if texts:
            reader = self._reader or FedReader(self._request.path, self._options, self.settled)
            try:
                updates, error = reader.feed(texts, is_last=chunk is None or own_error is not None)
            except TooLittle:
                if self.settled is None or waiting[0].chunk.begins_file:
                    return Parsed(NOTHING, {}, [])
                # No header is to be waited for, so these lines are read by themselves.
                reader, is_spent = FedReader(self._request.path, self._options, self.settled), True
                updates, error = reader.feed(texts, is_last=True)
            if self._reader is None:
                reader.summary.notes[:0] = self.summary.notes
            self._reader = reader
            self.summary = reader.summary
            rejects = drained(reader.summary)
            if self.settled is None and not updates and (error or reader._settled is None):  # nothing to resume by
                self._reader = None
                return Parsed(NOTHING, {}, [], self._located(error)[0] if error else own_error)
            if updates and not re.search("edge list|JSON", reader.summary.format):
                cause = f"a {reader.summary.format} file cannot be read piece by piece"
                remedy = "write the updates as an edge list, CSV or JSON Lines"
                return Parsed(NOTHING, {}, [], InputError(cause, self._request.path, remedy=remedy))
            self.settled = reader.settled or self.settled
        marks = {each.chunk.partition: each.chunk.mark(each.end) for each in waiting}
        if error is not None:
            error, index = self._located(error)
            if index is None:
                return Parsed(NOTHING, {}, [], error)
            marks[waiting[-1].chunk.partition] = waiting[-1].chunk.mark(index)
        if updates and self._lacks_times():
            updates = self._with_times(updates, texts, rejects)
        if updates and updates.times is not None:
            self._newest = max(int(updates.times.max()), self._newest or int(updates.times[0]))
        before = self._reader.position - len(updates) if self._reader else 0
        rejects = [self._named(each, before) for each in rejects] + [each for part in waiting for each in part.rejects]
        self._waiting = []
        self._lines_fed += len(texts)
        if is_spent:
            self._begin_again()
        return Parsed(updates, marks, sorted(rejects, key=lambda each: each.position), error or own_error)

    def _begin_again(self) -> None:
        """With a new reader, for a file that may have a header of its own. What is waiting holds no row."""
        self._options = replace(self._options, _newest=self._newest)
        self._reader = None
        self._waiting = []
        self._lines_fed = 0

    def _lines_of(self, chunk: Chunk) -> _Lines:
        messages = chunk.messages
        header = self.settled.layout.header.encode() if self.settled else b""  # a producer may send it again
        if chunk.times is None or _are_plain(messages, header):
            return _Lines(chunk, messages, range(len(messages)), len(messages), [])
        texts: list[bytes] = []
        indexes: list[int] = []
        rejects: list[Reject] = []
        for index, message in enumerate(messages):
            text = _one_line(message or b"")
            if (fault := _fault_of(text)) is not None:
                name, line = chunk.place(index)
                if self._options.on_error != "skip":
                    remedy = f"send each update as one JSON object or one line of UTF-8; {_SKIP_IT}"
                    return _Lines(chunk, texts, indexes, index, rejects, InputError(fault, name, remedy=remedy))
                rejects.append(Reject(name, line, fault, message[:1000].decode(errors="backslashreplace"), 0))
            elif text.strip() not in (b"", b"null", header):
                texts.append(text)
                indexes.append(index)
        return _Lines(chunk, texts, indexes, len(messages), rejects)

    def _message_at(self, line: int | None) -> tuple[Chunk, int] | None:
        """The message that is the reader's `line`, if that is among the last that it was fed."""
        starts = [0, *itertools.accumulate(len(each.texts) for each in self._waiting)]
        if line is None or not 0 <= (at := line - 1 - self._lines_fed) < starts[-1]:
            return None
        which = bisect.bisect_right(starts, at) - 1
        return self._waiting[which].chunk, self._waiting[which].indexes[at - starts[which]]

    def _named(self, reject: Any, before: int) -> Any:
        found = self._message_at(reject.line)
        name, line = found[0].place(found[1]) if found else (reject.input, reject.line)
        return reject._replace(input=name, line=line, position=max(reject.position - before, 0))

    def _located(self, error: InputError) -> tuple[InputError, int | None]:
        """The error under its message's name, and that message's index if it is in the last chunk."""
        if (found := self._message_at(error.line)) is None:
            return InputError(error.cause, self._request.path, remedy=error.remedy), None
        chunk, index = found
        name, line = chunk.place(index)
        if chunk.times is None:
            error = InputError(error.cause, name, line, error.remedy)
        else:
            can_be_skipped = "--on-error" in error.remedy  # and a message cannot be corrected
            error = InputError(error.cause, name, remedy=_SKIP_IT if can_be_skipped else error.remedy)
        return error, index if chunk is self._waiting[-1].chunk else None

    def _lacks_times(self) -> bool:
        has_column = self.settled is not None and "time" in self.settled.layout.roles
        return not has_column and self._waiting[-1].chunk.times is not None

    def _with_times(self, updates: Batch, texts: list[bytes], rejects: list[Any]) -> Batch:
        """Give each update the time of its message."""
        times = np.concatenate([each.chunk.times()[each.indexes] for each in self._waiting if each.chunk.times])
        if (times < 0).any():  # Kafka before 0.10 kept none
            return updates
        if self._options.needs_times:
            self.summary.note("there is no time column, so each update has the time of its message")
        kept = np.delete(times, [each.line - 1 - self._lines_fed for each in rejects])
        gives_one = self.summary.format in ("edge list", "JSON Lines") and _ONE_ROW_A_LINE >= {*self.summary.columns}
        if gives_one and len(kept) == len(updates):
            return replace(updates, times=kept)
        return replace(updates, times=self._counted_times(texts, times)[: len(updates)])

    def _counted_times(self, texts: list[bytes], times: np.ndarray) -> np.ndarray:
        """Where a message may give no update or two: read the messages of each time again, to count their updates."""
        starts = [0, *(np.flatnonzero(np.diff(times)) + 1).tolist()]
        counts = np.zeros(len(starts), np.int64)
        reader, first = FedReader(self._request.path, self._options, self.settled), 0
        for run, end in enumerate([*starts[1:], len(texts)]):
            try:
                updates, error = reader.feed(texts[first:end], is_last=end == len(texts))
            except TooLittle:
                reader = FedReader(self._request.path, self._options, self.settled)
                continue
            counts[run] = len(updates)
            first = end
            if error is not None:
                break
        return np.repeat(times[starts], counts)


def _are_plain(messages: list[Any], header: bytes) -> bool:
    """Whether all are lines that the reader can take as they are. This is quick, and may say no where they are."""
    if not all(messages):
        return False
    text = b"\n".join(messages)
    data = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    if len(ends) >= len(messages) or b"\r" in text or b"\0" in text or not _is_utf8(text):
        return False
    if header and header in text:
        return False
    return b'"' not in text or (text.startswith(b"{") and bool((data[ends + 1] == ord("{")).all()))


def _one_line(message: bytes) -> bytes:
    """Without its line end. JSON may be spread over lines."""
    if message.lstrip().startswith(b"{"):
        return message.strip().replace(b"\r", b" ").replace(b"\n", b" ")
    return message.rstrip(b"\r\n")


def _fault_of(text: bytes) -> str | None:
    """What would make the reader run this message into the next, or take all of them for another encoding."""
    if b"\0" in text or not _is_utf8(text):
        return "the message is not UTF-8 text"
    if b"\n" in text or b"\r" in text:
        return "the message has several lines"
    if not text.startswith(b"{") and text.count(b'"') % 2:
        return "a quote in the message is never closed"
    return None


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False

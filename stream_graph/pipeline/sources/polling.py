"""A source that is asked for messages again and again, and tried again with back-off when it cannot be reached."""

import contextlib
import time
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.limits import SAMPLE_LINES
from ingest.source import IDLE_SECONDS
from stream_graph.pipeline.sources.base import NOTHING, Piece, Request, Source, joined
from stream_graph.pipeline.sources.merging import Merger
from stream_graph.pipeline.sources.messages import Chunk, MessageParser

GIVE_UP_SECONDS = 15.0  # without --follow
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0


class Unreachable(Exception):
    """Says why, without any credential. It may be over by the next try."""


class PolledSource(Source):
    """Its position has a *mark* for each partition. A stream or a file has one partition."""

    name = ""  # of the topic or the stream

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        start = request.bookmark
        if start is not None and (then := start.position["name"]) != self.name:
            remedy = "give that one, or remove the checkpoint to start afresh"
            raise InputError(f"the checkpoint was made from {then}", request.path, remedy=remedy)
        self._marks: dict[str, Any] = dict(start.position["marks"]) if start else {}  # after what has been parsed
        self._fetched = dict(self._marks)  # after what `_polls` has given
        self._merger = Merger(start.held if start else {})
        self._parser = MessageParser(request)

    def _polls(self) -> Generator[list[Chunk], None, None]:
        """Connect, and give what follows `_fetched`: several times a second, if only nothing. Raises Unreachable."""
        raise NotImplementedError

    def _behind(self) -> Iterable[str]:
        """The partitions that may have unread messages."""
        return ()

    def pieces(self) -> Generator[Piece, None, None]:
        with contextlib.closing(self._retried_polls()) as polls:
            for chunks in self._sampled(polls):
                if chunks or self._merger.held:
                    yield from self._parsed(chunks)
        if not self.stopped.is_set():
            yield from self._parsed([None])

    def _parsed(self, chunks: list[Any]) -> Iterator[Piece]:
        parts: list[Batch] = []
        rejects: list[Any] = []
        error = None
        for chunk in chunks:
            updates, marks, own_rejects, error = self._parser.parse(chunk)
            self._marks |= marks
            before = sum(map(len, parts))
            rejects += [each._replace(position=before + each.position) for each in own_rejects]
            parts.append(updates)
            if self.request.options.needs_times and chunk is not None:
                self._merger.add(chunk.partition, updates)
                parts[-1] = NOTHING
            if error is not None:
                break
        released = joined([self._merger.release(() if chunks == [None] else self._behind()), *parts])
        self._take_account(self._parser.summary)
        if released or chunks:
            position = {"name": self.name, "marks": dict(self._marks)}
            yield Piece(released, position, self._parser.settled, tuple(rejects), dict(self._merger.held))
        if error is not None:
            raise error

    def _sampled(self, polls: Iterator[list[Chunk]]) -> Iterator[list[Chunk]]:
        """The same, but that the first messages wait a second for enough others to tell the columns by."""
        first: list[Chunk] = []
        began = time.monotonic()
        for chunks in polls if self._parser.settled is None else ():
            if not any(chunk.messages for chunk in first):
                began = time.monotonic()
            first += chunks
            count = sum(len(chunk.messages) for chunk in first)
            if count > SAMPLE_LINES or (count and self.request.follow and time.monotonic() - began > IDLE_SECONDS):
                break
        self._parser.sample(first)
        yield first
        yield from polls

    def _retried_polls(self) -> Generator[list[Chunk], None, None]:
        pause, last_success = _FIRST_PAUSE_SECONDS, time.monotonic()
        while not self.stopped.is_set():
            try:
                with contextlib.closing(self._polls()) as polls:
                    for chunks in polls:
                        self._fetched |= {chunk.partition: chunk.mark(len(chunk.messages)) for chunk in chunks}
                        yield chunks
                        if self.stopped.is_set():
                            break
                        pause, last_success = _FIRST_PAUSE_SECONDS, time.monotonic()
                return
            except Unreachable as trouble:
                if not self.request.follow and time.monotonic() - last_success >= GIVE_UP_SECONDS:
                    remedy = "check the address, or pass --follow to wait for it"
                    raise InputError(str(trouble), self.request.path, remedy=remedy) from None
                self._show_trouble(str(trouble))
            yield []
            self.stopped.wait(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _absence(self, what: str) -> Exception:
        """For something that has never been read, and does not exist."""
        if self.request.follow:
            return Unreachable(f"there is no such {what} yet")
        remedy = "check its name, or pass --follow to wait for it"
        return InputError(f"there is no such {what}", self.request.path, remedy=remedy)

    def _gap(self, cause: str) -> InputError:
        remedy = "the results cannot be kept exact, so remove the checkpoint and start afresh"
        return InputError(cause, self.request.path, remedy=remedy)

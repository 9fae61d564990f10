"""What a source of updates is: it gives pieces, each with the position after it, and can start from a position.

A batch may end in the middle of a piece, and of a message. So a checkpoint stores the position after the last piece,
and with it the updates that were read but not applied. Nothing is then read twice, whatever a message gives.
"""

import threading
from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ingest.batch import Batch
from ingest.options import ReadOptions, ReadSummary
from ingest.settled import Settled
from stream_graph.pipeline.events import SourceStatus

NOTHING = Batch.concat([])


class Piece(NamedTuple):
    updates: Batch
    position: dict[str, Any]  # JSON, never changed afterwards
    settled: Settled | None
    rejects: tuple[Any, ...] = ()  # their positions count from this piece's first update
    held: Mapping[str, Batch] = {}  # by partition: updates before `position` that wait for their turn


class Bookmark(NamedTuple):
    """Where a run stands in its source."""

    kind: str
    applied: int  # how many updates come before `unapplied`
    unapplied: Batch
    position: dict[str, Any]
    rejects: tuple[Any, ...]  # before `position`, and not yet handed on
    held: Mapping[str, Batch]


class Request(NamedTuple):
    """What to read, how, and from where."""

    path: str
    options: ReadOptions
    follow: bool = False
    settled: Settled | None = None
    bookmark: Bookmark | None = None
    kafka_config: str | None = None
    tell: Callable[[str], None] = lambda text: None  # shows a note at once, from any thread

    def reader_options(self, **particular: Any) -> ReadOptions:
        """For a reader of some of the source, whose rejects the source passes on under their proper names."""
        return replace(self.options, rejects=None, _keeps_rejects=True, **particular)


class Source:
    """`pieces` runs on a thread of its own. Others may look at `status` and `summary`, and set `stopped`."""

    kind: str
    unit = "messages"

    def __init__(self, request: Request) -> None:
        self.request = request
        self.summary = ReadSummary(format="no rows", unit="update")
        self.status = SourceStatus(None, self.unit)
        self.stopped = threading.Event()

    def pieces(self) -> Generator[Piece, None, None]:
        """Until the source's present end; or, if it is followed, until `stopped`. Raises InputError."""
        raise NotImplementedError

    def _take_account(self, read: ReadSummary) -> None:
        """Say of the whole source what the reader of some of it has found."""
        if read.columns:
            self.summary.format = read.format
            self.summary.columns = read.columns
        for note in read.notes:
            self.summary.note(note)

    def _show_lag(self, lag: int) -> None:
        if self.status.trouble is not None:
            self.request.tell(f"{self.request.path} can be read again")
        self.status = SourceStatus(lag, self.unit)

    def _show_trouble(self, trouble: str) -> None:
        if self.status.trouble is None:
            self.request.tell(f"{self.request.path}: {trouble}; trying again")
        self.status = SourceStatus(None, self.unit, trouble)


def drained(summary: ReadSummary) -> list[Any]:
    """The rejects that a reader has found since the last call."""
    rejects = summary.rejects
    return [rejects.popleft() for _ in range(len(rejects))]


def joined(batches: list[Batch]) -> Batch:
    """One after another, without times unless all have them."""
    batches = [batch for batch in batches if batch]
    if any(batch.times is None for batch in batches):
        batches = [replace(batch, times=None) for batch in batches]
    return Batch.concat(batches)

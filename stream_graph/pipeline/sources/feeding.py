"""An `UpdateReader` that is handed its text, so that messages are detected and parsed just as a file's lines are."""

from collections.abc import Iterator
from typing import NamedTuple

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.options import ReadOptions
from ingest.settled import Settled
from ingest.update_reader import UpdateReader
from stream_graph.pipeline.sources.base import joined


class TooLittle(Exception):
    """The text so far, such as a lone header, does not settle the columns. The reader is of no more use."""


class _AllParsed(Exception):
    """Ends a read that would wait for more text."""


class Fed(NamedTuple):
    updates: Batch
    error: InputError | None = None


class _Text:
    """Stands in for the `Source` of a pipe. It ticks when it has given all that it was handed."""

    is_pipe = True
    is_in_parts = has_more_parts = interrupted = False
    size = progress = None
    first_arrival = 0.0

    def __init__(self, path: str) -> None:
        self.path = path
        self.parts = [path]
        self.data = b""
        self.is_last = False
        self.ticks = 0

    def chunks(self) -> Iterator[bytes]:
        while self.data or not self.is_last:
            data, self.data = self.data, b""
            self.ticks += not data
            if self.ticks > 1:
                raise TooLittle
            yield data

    def overdue(self, waiting_since: float) -> bool:
        return self.ticks > 0

    def close(self) -> None: ...


class FedReader(UpdateReader):
    def __init__(self, path: str, options: ReadOptions, settled: Settled | None) -> None:
        self._text = _Text(path)
        self._begin(self._text, options)
        self._reading.settled = settled
        self._reading.is_resumed = settled is not None

    @property
    def settled(self) -> Settled | None:
        """How the next lines are read: under this text's own header, if it has one."""
        return Settled.of(self._reading) if self.summary.header_lines else self._settled

    def feed(self, lines: list[bytes], is_last: bool = False) -> Fed:
        """The updates of these lines, up to a bad one. Only the first call may raise TooLittle."""
        self._text.data = b"\n".join([*lines, b""])
        self._text.is_last = is_last
        self._text.ticks = 0
        parts: list[Batch] = []
        try:
            if self._stream is None:
                stream = self._open()
                stream.blocks = map(self._until_tick, stream.blocks)  # unlike a generator, this outlives an exception
                self._text.ticks = 0
            try:
                parts += filter(None, [self.read(1 << 62, before_error=True)])
            except _AllParsed:
                parts += filter(None, [self.read(self._waiting) if self._waiting else None])
        except InputError as error:
            return Fed(joined(parts), error)
        return Fed(joined(parts), self._error)

    def _until_tick(self, block: Batch | None) -> Batch | None:
        if block is None and self._text.ticks:
            raise _AllParsed
        return block

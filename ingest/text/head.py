"""The first lines of a text file, held back so that its format and columns can be worked out from them."""

from collections.abc import Iterator

from ingest.errors import InputError
from ingest.limits import MAX_LINE_BYTES, SAMPLE_LINES
from ingest.reading import Reading
from ingest.source import Interrupted
from ingest.text.cells import Dialect
from ingest.text.rows import Row, SplitError, split_row

MAX_PREAMBLE_ROWS = 30
_MAX_HELD_LINES = 1_000_000
_MAX_LINES_IN_A_ROW = 200


class Head:
    """The lines read so far: enough to decide on, or on a pipe those that came before it fell idle."""

    def __init__(self, reading: Reading, blocks: Iterator[bytes]) -> None:
        self.lines: list[bytes] = []
        self.complete = False  # the whole file is here
        self._reading, self._blocks = reading, blocks
        self._ignored = tuple(char.encode() for char in reading.comments)
        self._filled: list[int] = []  # the numbers of the lines that are not blank
        self._unsplit = b""
        self._content = self._bytes = 0
        self._failure: Exception | None = None
        self.extend()

    def extend(self) -> bool:
        """Take in more lines, if the sample is not full and any will come. Returns whether some did."""
        before, source = self._content, self._reading.source
        while not (self.complete or self._failure) and self._content < SAMPLE_LINES + MAX_PREAMBLE_ROWS:
            if self._bytes > MAX_LINE_BYTES or len(self.lines) > _MAX_HELD_LINES:
                if not self._content:
                    raise self._reading.error("only comments and blank lines so far", len(self.lines), "remove them")
                break
            try:
                block = next(self._blocks, None)
            except (InputError, Interrupted) as failure:  # kept for after the lines that came before it
                self._failure = failure
                break
            if block is None:
                self.complete = True
            elif block:
                self._take(block)
            elif self._content > before and source.overdue(source.first_arrival):
                break
        return self._content > before

    def _take(self, block: bytes) -> None:
        self._bytes += len(block)
        lines = block.splitlines(keepends=True)
        for count, line in enumerate(lines, 1):
            if line.isspace():
                continue
            self._filled.append(len(self.lines) + count)
            self._content += not line.lstrip().startswith(self._ignored)
            if self._content >= SAMPLE_LINES + MAX_PREAMBLE_ROWS:
                lines, self._unsplit = lines[:count], b"".join(lines[count:])
                self._content += len(self._unsplit)
                break
        self.lines += lines
        if self._reading.last_line.found:
            self._reading.last_line.number = len(self.lines)

    def raise_failure(self) -> None:
        """Raise what stopped the reading, if anything did."""
        if isinstance(self._failure, InputError):
            raise self._reading.error(self._failure.cause, len(self.lines) + 1, self._failure.remedy)
        if self._failure:
            raise self._failure

    def blocks_from(self, line: int) -> Iterator[bytes]:
        """The text from `line` (the first is 1) to the end of the file. Call it once."""
        held, last_line = self.lines[line - 1 :], self._reading.last_line
        last = held.pop() if held and last_line.number else None
        block = b"".join([*held, self._unsplit])
        self.lines, self._filled, self._unsplit = [], [], b""
        if block:
            yield block
        if last is not None:
            last_line.reached = True
            yield last
        try:
            if self._failure:
                raise self._failure
            for block in self._blocks:
                last_line.reached = last_line.found
                yield block
        finally:
            last_line.reached = last_line.found

    def replace(self, old: bytes, new: bytes) -> None:
        """Replace a character throughout the file."""
        self.lines = [line.replace(old, new) for line in self.lines]
        self._unsplit = self._unsplit.replace(old, new)
        self._blocks = (block.replace(old, new) for block in self._blocks)

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, trimmed."""
        return ((number, self.lines[number - 1].decode().strip()) for number in self._filled)

    def count_comments(self, before: int, comments: str) -> int:
        starts = tuple(char.encode() for char in comments)
        return sum(self.lines[number - 1].lstrip().startswith(starts) for number in self._filled if number < before)

    def rows(self, separator: str, comments: str) -> list[Row]:
        """The lines that hold something, split into fields. One that cannot be split is a single field."""
        dialect, starts = Dialect(separator, comments), tuple(comments.encode())
        rows, done, padding = [], 0, dialect.padding.encode()
        for number in self._filled:
            line = self.lines[number - 1]
            if number <= done or line.lstrip(padding)[0] in starts:
                continue
            text = line.decode()
            following = self.lines[number : number + _MAX_LINES_IN_A_ROW] if '"' in text else []
            try:
                fields, extra = split_row(text, iter(following), dialect)
            except SplitError:
                fields, extra = [text.strip()], 0
            done = number + extra
            if fields:
                rows.append(Row(number, fields, text.strip()))
        return rows

"""The first lines of a text file, held back so that its format and columns can be worked out from them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ingest.errors import InputError
from ingest.limits import MAX_COLUMNS, MAX_LINE_BYTES, SAMPLE_LINES
from ingest.reading import Reading
from ingest.source import Interrupted

BLANKS = " "  # as a separator: any run of spaces and tabs
MAX_PREAMBLE_ROWS = 30
_MAX_HELD_LINES = 1_000_000
_MAX_LINES_IN_A_ROW = 200
_BLANK_RUN = re.compile(r"[ \t]+")
_QUOTED = r'"((?:[^"]|"")*+)"'


class Row(NamedTuple):
    """A line split into fields, without the empty ones at its end."""

    line: int
    fields: list[str]
    text: str = ""


class Head:
    """The lines read so far: enough to decide on, or on a pipe those that came before it fell idle."""

    def __init__(self, reading: Reading, blocks: Iterator[bytes]) -> None:
        self.lines: list[bytes] = []
        self.complete = False  # the whole file is here
        self._reading, self._blocks = reading, blocks
        self._ignored = tuple(char.encode() for char in reading.comments)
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
            self._content += not (line.isspace() or line.lstrip().startswith(self._ignored))
            if self._content >= SAMPLE_LINES + MAX_PREAMBLE_ROWS:
                lines, self._unsplit = lines[:count], b"".join(lines[count:])
                self._content += len(self._unsplit)
                break
        self.lines += lines

    def raise_failure(self) -> None:
        """Raise what stopped the reading, if anything did."""
        if isinstance(self._failure, InputError):
            raise self._reading.error(self._failure.cause, len(self.lines) + 1, self._failure.remedy)
        if self._failure:
            raise self._failure

    def blocks_from(self, line: int) -> Iterator[bytes]:
        """The text from `line` (the first is 1) to the end of the file. Call it once."""
        held = b"".join([*self.lines[line - 1 :], self._unsplit])
        self.lines, self._unsplit = [], b""
        if held:
            yield held
        if self._failure:
            raise self._failure
        yield from self._blocks

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, trimmed."""
        return ((number, line.decode().strip()) for number, line in enumerate(self.lines, 1) if not line.isspace())

    def count_comments(self, before: int, comments: str) -> int:
        starts = tuple(char.encode() for char in comments)
        return sum(line.lstrip().startswith(starts) for line in self.lines[: before - 1])

    def rows(self, separator: str, comments: str) -> list[Row]:
        """The lines that hold something, split as the block parser would split them."""
        rows, index, starts = [], 0, tuple(comments)
        padding = " " if separator == "\t" else " \t"
        while index < len(self.lines):
            first, text = index + 1, self.lines[index].decode()
            index += 1
            if text.lstrip(padding).startswith(starts):
                continue
            fields = _split(text, separator, padding)
            if fields is None and separator != BLANKS:  # perhaps a quoted field goes on in the next lines
                joined = text
                for extra, line in enumerate(self.lines[index : index + _MAX_LINES_IN_A_ROW], 1):
                    joined += line.decode()
                    if joined.count('"') % 2 == 0:
                        fields = _split(joined, separator, padding)
                        index += extra * (fields is not None)
                        break
            fields = [text.strip()] if fields is None else fields
            if separator == BLANKS and "#" in comments and "#" in text:
                fields = fields[: next((i for i, cell in enumerate(fields) if i > 1 and cell[:1] == "#"), None)]
            while fields and not fields[-1]:
                fields.pop()
            if fields:
                rows.append(Row(first, fields, text.strip()))
        return rows


def _split(text: str, separator: str, padding: str) -> list[str] | None:
    """The fields of a line, or None if its quotes do not pair up."""
    text = text.rstrip("\r\n")
    if '"' not in text:
        if separator == BLANKS:
            return _BLANK_RUN.split(text.strip(padding), MAX_COLUMNS)
        return [cell.strip(padding) for cell in text.split(separator, MAX_COLUMNS)]
    stop = r" \t" if separator == BLANKS else re.escape(separator)
    after = rf"(?:[{stop}]+|\Z)" if separator == BLANKS else rf"[{padding}]*(?:{stop}|\Z)"
    pattern = re.compile(rf'[{padding}]*+(?:{_QUOTED}|(?!")([^{stop}]*+)){after}')
    fields: list[str] = []
    position = 0
    while position < len(text) and len(fields) <= MAX_COLUMNS:
        match = pattern.match(text, position)
        if match is None:
            return None
        fields.append(match[2].strip(padding) if match[1] is None else match[1].replace('""', '"'))
        position = match.end()
    return fields

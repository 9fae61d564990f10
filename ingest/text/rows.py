"""Split text a row at a time. This defines the syntax that the two Arrow paths follow.

It takes what they are wrong for: the head, whose separator is not known yet; a few lines on a pipe, where starting
Arrow's reader costs more than the work; and a block with stray quotes, whose bad line must be named.
"""

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ingest.arrow_buffers import strings_of
from ingest.limits import MAX_COLUMNS
from ingest.text.cells import BLANKS, Cells, Dialect
from ingest.values import Column

UNCLOSED = ("a quoted field starts here and is never closed", "add the closing quote")
_STRAY_QUOTE = ("a quoted field is not closed where it should be", 'close it, and write a quote inside it as ""')
_BINARY = ("the line holds a NUL byte, so the file is damaged or is not text", "export or download it again")
_BLANK_RUN = re.compile(r"[ \t]+")
_INSIDE_QUOTES = r'(?:[^"]++|"")*+'
_STAYS_OPEN = re.compile(_INSIDE_QUOTES).fullmatch
_PLAIN_NUMBERS = {
    "int64": (int, re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch),
    "float64": (float, re.compile(r"-?[0-9]{1,30}(\.[0-9]*)?").fullmatch),
}


class Row(NamedTuple):
    """A line split into fields, without the empty ones at its end."""

    line: int
    fields: list[str]
    text: str = ""

    def cell(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""


class SplitError(Exception):
    """A row cannot be split. Its arguments are those of a `RowError`, without the row."""


def split_row(text: str, following: Iterator[bytes], dialect: Dialect) -> tuple[list[str], int]:
    """The fields of the line `text`, and how many of the `following` lines its quoted fields took."""
    extra = 0
    if '"' in text or "\0" in text:
        fields, extra = _split_quoted(text, following, dialect)
    elif dialect.separator == BLANKS:
        fields = _BLANK_RUN.split(text.strip(" \t\r\n"), MAX_COLUMNS)
        if (remarks := dialect.remarks) and any(mark in text for mark in remarks):
            places = range(dialect.remarks_from, len(fields))
            fields = fields[: next((place for place in places if fields[place].startswith(remarks)), None)]
    else:
        padding = dialect.padding + "\r\n"
        fields = [cell.strip(padding) for cell in text.split(dialect.separator, MAX_COLUMNS)]
    while fields and not fields[-1]:
        fields.pop()
    return fields, extra


@functools.cache
def _field_pattern(dialect: Dialect) -> re.Pattern[str]:
    padding = f"[{dialect.padding}]*+"
    stop = r" \t" if dialect.separator == BLANKS else re.escape(dialect.separator)
    after = rf"(?:[{stop}]+|[\r\n]*\Z)" if dialect.separator == BLANKS else rf"{padding}(?:{stop}|[\r\n]*\Z)"
    return re.compile(rf'{padding}(?:"({_INSIDE_QUOTES})"|(?!")([^{stop}\r\n]*+)){after}')


def _split_quoted(text: str, following: Iterator[bytes], dialect: Dialect) -> tuple[list[str], int]:
    pattern, fields = _field_pattern(dialect), list[str]()
    position = extra = 0
    while position < len(text) and len(fields) <= MAX_COLUMNS:
        if len(fields) >= dialect.remarks_from and text.startswith(dialect.remarks, position):
            break
        if match := pattern.match(text, position):
            if "\0" in (match[2] or ""):
                raise SplitError(*_BINARY)
            fields.append(match[2].rstrip(dialect.padding) if match[1] is None else match[1].replace('""', '"'))
            position = match.end()
            continue
        lines = [text[position:].lstrip(dialect.padding)]
        if dialect.separator == BLANKS or not _STAYS_OPEN(lines[0], 1):
            raise SplitError(*_STRAY_QUOTE)
        while len(lines) == 1 or _STAYS_OPEN(lines[-1]):
            if (line := next(following, None)) is None:
                raise SplitError(*UNCLOSED)
            lines.append(line.decode())
        text, position, extra = "".join(lines), 0, extra + len(lines) - 1
    return fields, extra


def split_rows(block: bytes, dialect: Dialect) -> tuple[list[list[str]], Cells]:
    """The rows of a block up to the first that cannot be split, and all about them but the columns."""
    lines = block.splitlines(keepends=True)
    remaining, starts = iter(lines), tuple(dialect.comments)
    rows, numbers, comments, number, fault = [], [], [], 0, None
    for line in remaining:
        text = line.decode()
        if text.lstrip(dialect.padding).startswith(starts):
            comments.append(number)
        else:
            try:
                fields, extra = split_row(text, remaining, dialect)
            except SplitError as error:
                fault = error.args
                break
            if fields:
                rows.append(fields)
                numbers.append(number)
            number += extra
        number += 1
    unfinished = b"".join(lines[number:]) if fault == UNCLOSED else b""
    places, widths, remarks = (np.array(each, np.int64) for each in (numbers, [len(row) for row in rows], comments))
    return rows, Cells({}, number, places, widths, remarks, unfinished, None if unfinished else fault)


def read_rows(block: bytes, dialect: Dialect, wanted: dict[str, int], kinds: dict[str, str]) -> Cells:
    """The `wanted` columns of any block. `kinds` gives the number type that some of them should have."""
    rows, cells = split_rows(block, dialect)
    for role, index in wanted.items():
        cells.columns[role] = column_of([row[index] if index < len(row) else "" for row in rows], kinds.get(role))
    return cells


def column_of(texts: Sequence[str], kind: str | None) -> Column:
    """Cells as numbers of `kind` if they plainly are such, and otherwise as strings."""
    if kind is not None:
        convert, is_plain = _PLAIN_NUMBERS[kind]
        if all(is_plain(text) for text in texts if text):
            absent = None if all(texts) else np.array([not text for text in texts])
            return Column(np.array([convert(text or 0) for text in texts], kind), absent)
    return Column.of_strings(strings_of(texts))

"""Split a block of irregular text into columns in one compiled pass.

It takes what Arrow's CSV reader cannot: comments, runs of blanks, ragged rows. Integers are parsed while they are
scanned. A column that turns out to hold anything else is copied into Arrow's string layout instead, for Arrow to
parse. A block always ends with a line end, which stops every scan, so the inner loops test no bounds.
"""

import functools
from typing import NamedTuple

import numpy as np

from ingest.arrow_buffers import strings_from
from ingest.jit import inline, kernel
from ingest.text.cells import Cells, Dialect
from ingest.text.head import BLANKS
from ingest.values import Column

_ORDINARY, _BLANK, _SEPARATOR, _LINE_END, _NUL = range(5)
_DONE, _NOT_INTEGER, _OPEN_QUOTE, _STRAY_QUOTE, _BINARY = range(5)
_FAULTS = {
    _STRAY_QUOTE: ("a quoted field is not closed where it should be", 'close it, and write a quote inside it as ""'),
    _BINARY: ("the line holds a NUL byte, so the file is damaged or is not text", "export or download it again"),
}
_LF, _CR, _QUOTE, _HASH, _MINUS, _POINT, _ZERO = b'\n\r"#-.0'
_EMPTY = -(2**63)


class Syntax(NamedTuple):
    kinds: np.ndarray  # of each byte
    starts_comment: np.ndarray
    blank_separated: bool
    field_per_row: bool
    remarks_from: int  # the first column at which # ends the line


class Output(NamedTuple):
    slots: np.ndarray  # by column: its row of `cells`, or -1 if it is not wanted
    text_slots: np.ndarray  # by slot: its row of `characters`, or -1 while it holds integers
    cells: np.ndarray  # integers, or where each string ends; row r is at index r + 1
    characters: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    comment_lines: np.ndarray


@inline
def _at(array: np.ndarray, index: int) -> int:
    return array[np.uint64(index)]


@inline
def _skip_blanks(data: np.ndarray, kinds: np.ndarray, at: int) -> int:
    while kinds[_at(data, at)] == _BLANK:
        at += 1
    return at


@inline
def _skip_line(data: np.ndarray, kinds: np.ndarray, at: int) -> int:
    while kinds[_at(data, at)] != _LINE_END:
        at += 1
    return at


@inline
def _scan_integer(data: np.ndarray, at: int) -> tuple[int, int]:
    """The integer written at `at` and where it ends; or _EMPTY and `at`."""
    in_quotes = _at(data, at) == _QUOTE
    negative = _at(data, at + in_quotes) == _MINUS
    first = end = at + in_quotes + negative
    value = 0
    while np.uint8(_at(data, end) - _ZERO) < 10:
        value = value * 10 + (np.int64(_at(data, end)) - _ZERO)  # type: ignore[assignment]
        end += 1
    digits = end - first
    if digits == 0 or digits > 19 or value < 0 or (_at(data, first) == _ZERO and (digits > 1 or negative)):
        return _EMPTY, at
    if _at(data, end) == _POINT and _at(data, end + 1) == _ZERO:
        end += 2
        while _at(data, end) == _ZERO:
            end += 1
    if in_quotes and _at(data, end) != _QUOTE:
        return _EMPTY, at
    return -value if negative else value, end + in_quotes


@inline
def _copy_quoted(data: np.ndarray, at: int, into: np.ndarray, size: int) -> tuple[int, int, int]:
    """Append the quoted field at `at`. Returns where it ends (-1 if it does not), the new size and its line ends."""
    breaks = 0
    at += 1
    while at < len(data):
        byte = _at(data, at)
        if byte == _QUOTE:
            at += 1
            if _at(data, at) != _QUOTE:
                return at, size, breaks
        breaks += byte == _CR or (byte == _LF and _at(data, at - 1) != _CR)
        into[np.uint64(size)] = byte
        size += 1
        at += 1
    return -1, size, breaks


@inline
def _copy_bare(data: np.ndarray, syntax: Syntax, at: int, into: np.ndarray, size: int) -> tuple[int, int]:
    """Append the unquoted field at `at`, less trailing blanks. Returns where it ends and the new size."""
    kinds, last_kind = syntax.kinds, _ORDINARY if syntax.blank_separated else _BLANK
    first = at
    while kinds[_at(data, at)] <= last_kind:
        into[np.uint64(size)] = _at(data, at)
        size += 1
        at += 1
    while at > first and kinds[_at(data, at - 1)] == _BLANK:
        size -= 1
        at -= 1
    return at, size


@kernel
def _split(data: np.ndarray, syntax: Syntax, out: Output) -> tuple[int, int, int, int, int]:
    """Fill `out`. Returns how it ended, then the rows, lines and comments done, and a position or a slot."""
    kinds, columns = syntax.kinds, len(out.slots)
    at = row = line = comments = 0
    line_is_fresh = True
    while at < len(data):
        row_start, row_line = at, line
        at = _skip_blanks(data, kinds, at)
        if syntax.starts_comment[_at(data, at)]:
            at = _skip_line(data, kinds, at)
            out.comment_lines[comments] = line
            comments += line_is_fresh
        column = width = 0
        while kinds[_at(data, at)] != _LINE_END:
            if column >= syntax.remarks_from and _at(data, at) == _HASH:
                at = _skip_line(data, kinds, at)
                break
            slot = _at(out.slots, column) if column < columns else -1
            text_slot = _at(out.text_slots, slot) if slot >= 0 else len(out.characters) - 1
            if text_slot < 0:
                value, end = _scan_integer(data, at)
                filled = end > at
            else:
                size = out.cells[slot, row] if slot >= 0 else 0
                if _at(data, at) == _QUOTE:
                    end, value, breaks = _copy_quoted(data, at, out.characters[text_slot], size)
                    if end < 0 or (breaks and syntax.blank_separated):
                        return (
                            _STRAY_QUOTE if syntax.blank_separated else _OPEN_QUOTE,
                            row,
                            row_line,
                            comments,
                            row_start,
                        )
                    line += breaks
                else:
                    end, value = _copy_bare(data, syntax, at, out.characters[text_slot], size)
                filled = value > size
            at = _skip_blanks(data, kinds, end)
            kind = kinds[_at(data, at)]
            if kind == _SEPARATOR:
                at = _skip_blanks(data, kinds, at + 1)
            elif kind != _LINE_END and not (syntax.blank_separated and at > end):
                fault = _BINARY if kind == _NUL else _NOT_INTEGER if text_slot < 0 else _STRAY_QUOTE
                return fault, row, row_line, comments, np.int64(slot)  # type: ignore[return-value]
            if slot >= 0:
                out.cells[np.uint64(slot), np.uint64(row + 1)] = value
            column += 1
            width = column if filled else width
            if syntax.field_per_row:
                break
        if width:
            for missing in range(column, columns):
                slot = out.slots[missing]
                if slot >= 0:
                    out.cells[slot, row + 1] = _EMPTY if out.text_slots[slot] < 0 else out.cells[slot, row]
            out.lines[np.uint64(row)] = row_line
            out.widths[np.uint64(row)] = width
            row += 1
        line_is_fresh = kinds[_at(data, at)] == _LINE_END
        if line_is_fresh:
            at += 1 + (_at(data, at) == _CR and at + 1 < len(data) and _at(data, at + 1) == _LF)
            line += 1
    return _DONE, row, line, comments, at


@functools.cache
def _syntax(dialect: Dialect) -> Syntax:
    kinds, starts_comment = np.zeros(256, np.uint8), np.zeros(256, np.bool_)
    kinds[list(b" \t")], kinds[[_LF, _CR]], kinds[0] = _BLANK, _LINE_END, _NUL
    blank_separated = dialect.separator == BLANKS
    if not blank_separated:
        kinds[ord(dialect.separator)] = _SEPARATOR
    starts_comment[list(dialect.comments.encode())] = True
    remarks_from = dialect.remarks_from if blank_separated and "#" in dialect.comments else 2**62
    return Syntax(kinds, starts_comment, blank_separated, dialect.field_per_row, remarks_from)


def split_block(block: bytes, dialect: Dialect, wanted: dict[str, int], as_text: tuple[str, ...] = ()) -> Cells:
    """The `wanted` columns of `block`. Those in `as_text` come as strings even if they hold integers."""
    data = np.frombuffer(block, np.uint8)
    if dialect.field_per_row:
        most = np.count_nonzero(data <= ord(" "))
    else:
        most = np.count_nonzero(data == _LF) + (np.count_nonzero(data == _CR) if b"\r" in block else 0)
    slots = np.full(max(wanted.values()) + 1, -1, np.int64)
    slots[list(wanted.values())] = range(len(wanted))
    is_text = np.array([role in as_text for role in wanted])
    cells = np.empty((len(wanted), most + 2), np.int64)
    cells[:, 0] = 0
    lines, widths, comment_lines = np.empty((3, most + 1), np.int32)
    while True:
        text_slots = np.where(is_text, np.cumsum(is_text, dtype=np.int64) - 1, -1)
        characters = np.empty((is_text.sum() + 1, len(data)), np.uint8)  # the last row takes unwanted fields
        out = Output(slots, text_slots, cells, characters, lines, widths, comment_lines)
        outcome, rows, line_count, comments, detail = _split(data, _syntax(dialect), out)
        if outcome != _NOT_INTEGER:
            break
        is_text[detail] = True
    return Cells(
        {role: _column(out, slot, rows) for slot, role in enumerate(wanted)},
        line_count,
        lines[:rows],
        widths[:rows],
        comment_lines[:comments],
        unfinished=block[detail:] if outcome == _OPEN_QUOTE else b"",
        fault=_FAULTS.get(outcome),
    )


def _column(out: Output, slot: int, rows: int) -> Column:
    if out.text_slots[slot] >= 0:
        offsets = out.cells[slot, : rows + 1]
        return Column.of_strings(strings_from(offsets, out.characters[out.text_slots[slot], : offsets[-1]].copy()))
    values = out.cells[slot, 1 : rows + 1]
    absent = values == _EMPTY
    return Column(np.where(absent, 0, values), absent) if absent.any() else Column(values)

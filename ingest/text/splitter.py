"""Split a block of text into columns in one compiled pass.

It takes what Arrow's CSV reader cannot: comments, runs of blanks, ragged rows. Integers and short decimals are parsed
while they are scanned. A column that turns out to hold anything else is copied into Arrow's string layout instead, for
Arrow to parse. Runs of plain rows go through a tight loop, and only the row that stops it takes the general one.
"""

import functools
from typing import NamedTuple

import numpy as np

from ingest.arrow_buffers import strings_from
from ingest.text.cells import Cells, Dialect
from ingest.text.head import BLANKS
from ingest.text.scan import (
    BLANK,
    CR,
    EMPTY,
    HASH,
    LF,
    LINE_END,
    NUL,
    ORDINARY,
    QUOTE,
    SEPARATOR,
    copy_bare,
    copy_quoted,
    is_plain_integer,
    item,
    next_line,
    scan_decimal,
    scan_digits,
    scan_integer,
    skip_blanks,
    skip_line,
)
from ingest.values import Column
from stream_graph.runtime.jit import helper, inline, kernel

_INTEGER, _DECIMAL = -1, -2
_DONE, _NOT_A_NUMBER, _OPEN_QUOTE, _STRAY_QUOTE, _BINARY = range(5)
_FAULTS = {
    _STRAY_QUOTE: ("a quoted field is not closed where it should be", 'close it, and write a quote inside it as ""'),
    _BINARY: ("the line holds a NUL byte, so the file is damaged or is not text", "export or download it again"),
}


class Syntax(NamedTuple):
    kinds: np.ndarray  # of each byte
    starts_comment: np.ndarray
    blank_separated: bool
    field_per_row: bool
    remarks_from: int  # the first column at which # ends the line


class Output(NamedTuple):
    slots: np.ndarray  # by column: its row of `cells`, or -1 if it is not wanted
    forms: np.ndarray  # by column: _INTEGER, _DECIMAL, or for text its row of `characters`
    cells: np.ndarray  # integers, or where each string ends; row r is at index r + 1
    decimals: np.ndarray  # the same memory as floats
    characters: np.ndarray  # the last row takes the unwanted fields
    lines: np.ndarray
    widths: np.ndarray
    comment_lines: np.ndarray


@inline
def _leave_empty(out: Output, row: int, first_column: int) -> None:
    for column in range(first_column, len(out.slots)):
        slot, form = item(out.slots, column), item(out.forms, column)
        cell = (np.uint64(slot), np.uint64(row + 1))
        if form == _DECIMAL:
            out.decimals[cell] = np.nan
        elif slot >= 0:
            out.cells[cell] = EMPTY if form == _INTEGER else out.cells[np.uint64(slot), np.uint64(row)]


@helper
def _plain_rows(data: np.ndarray, syntax: Syntax, out: Output, at: int, row: int, line: int) -> tuple[int, int]:
    """Take rows while every field is filled and unquoted. Returns where they end, and how many there were."""
    kinds, first_row, columns = syntax.kinds, row, len(out.slots)
    between, last_kind = (BLANK, ORDINARY) if syntax.blank_separated else (SEPARATOR, BLANK)
    while at < len(data):
        start = skip_blanks(data, kinds, at)
        if syntax.starts_comment[item(data, start)]:
            break
        width = 0
        while True:
            slot, form = item(out.slots, width), item(out.forms, width)
            cell = (np.uint64(slot), np.uint64(row + 1))
            if form == _INTEGER:
                value, end = scan_digits(data, start, 0)
                out.cells[cell], good = value, is_plain_integer(data, start, end, value)
            elif form == _DECIMAL:
                out.decimals[cell], end = scan_decimal(data, start)
                good = end > start
            else:
                byte, size = item(data, start), out.cells[np.uint64(slot), np.uint64(row)] if slot >= 0 else 0
                end, size = copy_bare(data, kinds, last_kind, start, out.characters[np.uint64(form)], size)
                good = kinds[byte] == ORDINARY and byte != QUOTE and byte != HASH
                if slot >= 0:
                    out.cells[cell] = size
            width += 1
            kind = kinds[item(data, end)]
            if not good or (kind != between and kind != LINE_END):
                return at, row - first_row
            start = skip_blanks(data, kinds, end + 1) if kind == between else end
            if kinds[item(data, start)] == LINE_END:
                break
            if width == columns:
                return at, row - first_row
        _leave_empty(out, row, width)
        out.lines[np.uint64(row)], out.widths[np.uint64(row)] = line + row - first_row, width
        row += 1
        at = next_line(data, start)
    return at, row - first_row


@helper
def _split_row(data: np.ndarray, syntax: Syntax, out: Output, at: int, row: int) -> tuple[int, int, int, int]:
    """Take any row. Returns how that went, where it ends, its width (or the column at fault) and its quoted breaks."""
    kinds, columns = syntax.kinds, len(out.slots)
    column = width = breaks = 0
    while kinds[item(data, at)] != LINE_END and not (syntax.field_per_row and column):
        if column >= syntax.remarks_from and item(data, at) == HASH:
            at = skip_line(data, kinds, at)
            break
        slot = item(out.slots, column) if column < columns else -1
        form = item(out.forms, column) if slot >= 0 else len(out.characters) - 1
        cell = (np.uint64(slot), np.uint64(row + 1))
        if form == _INTEGER:
            out.cells[cell], end = scan_integer(data, at)
            filled = end > at
        elif form == _DECIMAL:
            out.decimals[cell], end = scan_decimal(data, at)
            filled = end > at
        else:
            size, into = out.cells[slot, row] if slot >= 0 else 0, out.characters[form]
            if item(data, at) == QUOTE:
                end, grown, crossed = copy_quoted(data, at, into, size)
                breaks += crossed
                if end < 0 or (crossed and syntax.blank_separated):
                    return _STRAY_QUOTE if syntax.blank_separated else _OPEN_QUOTE, at, column, 0
            else:
                end, grown = copy_bare(data, kinds, ORDINARY if syntax.blank_separated else BLANK, at, into, size)
            if slot >= 0:
                out.cells[cell] = grown
            filled = grown > size
        at = skip_blanks(data, kinds, end)
        kind = kinds[item(data, at)]
        if kind == SEPARATOR:
            at = skip_blanks(data, kinds, at + 1)
        elif kind != LINE_END and not (syntax.blank_separated and at > end):
            return _BINARY if kind == NUL else _NOT_A_NUMBER if form < 0 else _STRAY_QUOTE, at, column, 0
        column += 1
        width = column if filled else width
    _leave_empty(out, row, column)
    return _DONE, at, width, breaks


@kernel
def _split(data: np.ndarray, syntax: Syntax, out: Output) -> tuple[int, int, int, int, int]:
    """Fill `out`. Returns how it ended; the rows, lines and comments done; and the column at fault or a position."""
    kinds = syntax.kinds
    at = row = line = comments = 0
    line_is_fresh = True
    while at < len(data):
        if not syntax.field_per_row:
            at, taken = _plain_rows(data, syntax, out, at, row, line)
            row += taken
            line += taken
            if at == len(data):
                break
        row_start, at = at, skip_blanks(data, kinds, at)
        if syntax.starts_comment[item(data, at)]:
            at = skip_line(data, kinds, at)
            out.comment_lines[comments] = line
            comments += line_is_fresh
        outcome, at, width, breaks = _split_row(data, syntax, out, at, row)
        if outcome != _DONE:
            return outcome, row, line, comments, width if outcome == _NOT_A_NUMBER else row_start
        out.lines[row], out.widths[row] = line, width
        row += width > 0
        line += breaks
        line_is_fresh = kinds[item(data, at)] == LINE_END
        if line_is_fresh:
            at = next_line(data, at)
            line += 1
    return _DONE, row, line, comments, at


@functools.cache
def _syntax(dialect: Dialect) -> Syntax:
    kinds, starts_comment = np.zeros(256, np.uint8), np.zeros(256, np.bool_)
    kinds[list(b" \t")], kinds[[LF, CR]], kinds[0] = BLANK, LINE_END, NUL
    blank_separated = dialect.separator == BLANKS
    if not blank_separated:
        kinds[ord(dialect.separator)] = SEPARATOR
    starts_comment[list(dialect.comments.encode())] = True
    remarks_from = dialect.remarks_from if blank_separated and "#" in dialect.comments else 2**62
    return Syntax(kinds, starts_comment, blank_separated, dialect.field_per_row, remarks_from)


def split_block(
    block: bytes, dialect: Dialect, wanted: dict[str, int], as_text: tuple[str, ...] = (), decimal_point: bool = True
) -> Cells:
    """The `wanted` columns of `block`, given from left to right. Those in `as_text` always come as strings."""
    data = np.frombuffer(block, np.uint8)
    if dialect.field_per_row:
        most = np.count_nonzero(data <= ord(" "))
    else:
        most = np.count_nonzero(data == LF) + (np.count_nonzero(data == CR) if b"\r" in block else 0)
    slots = np.full(dialect.columns, -1, np.int64)
    slots[list(wanted.values())] = range(len(wanted))
    forms = np.full(len(slots), _INTEGER, np.int64)
    if "weight" in wanted and decimal_point:
        forms[wanted["weight"]] = _DECIMAL
    texts = [index for role, index in wanted.items() if role in as_text]
    cells = np.empty((len(wanted), most + 2), np.int64)
    cells[:, 0] = 0
    lines, widths, comment_lines = np.empty((3, most + 1), np.int32)
    while True:
        forms[texts], forms[slots < 0] = range(len(texts)), len(texts)
        characters = np.empty((len(texts) + 1, len(data)), np.uint8)
        out = Output(slots, forms, cells, cells.view(np.float64), characters, lines, widths, comment_lines)
        outcome, rows, line_count, comments, detail = _split(data, _syntax(dialect), out)
        if outcome != _NOT_A_NUMBER:
            break
        texts.append(detail)
    return Cells(
        {role: _column(out, index, rows) for role, index in wanted.items()},
        line_count,
        lines[:rows],
        widths[:rows],
        comment_lines[:comments],
        unfinished=block[detail:] if outcome == _OPEN_QUOTE else b"",
        fault=_FAULTS.get(outcome),
    )


def _column(out: Output, index: int, rows: int) -> Column:
    slot, form = out.slots[index], out.forms[index]
    if form >= 0:
        offsets = out.cells[slot, : rows + 1]
        return Column.of_strings(strings_from(offsets, out.characters[form, : offsets[-1]]))
    values = (out.cells if form == _INTEGER else out.decimals)[slot, 1 : rows + 1]
    absent = values == EMPTY if form == _INTEGER else np.isnan(values)
    return Column(np.where(absent, 0, values), absent) if absent.any() else Column(values)

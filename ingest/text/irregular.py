"""Split a block with comments, runs of blanks or ragged rows, as a column of lines, with `pyarrow.compute`.

Arrow's split functions know nothing of quotes. So what is special inside quotes is first swapped for bytes that UTF-8
never uses, and swapped back after the split.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.arrow_buffers import string_buffers, strings_from, strings_of, to_arrow, to_numpy
from ingest.text.cells import BLANKS, QUOTE, Cells, Dialect, among, line_ends
from ingest.values import Column

_SPECIAL = b" \t\r\n,;|"
_STAND_INS = bytes(range(0xF5, 0xF5 + len(_SPECIAL)))
_HIDE, _RESTORE = bytes.maketrans(_SPECIAL, _STAND_INS), bytes.maketrans(_STAND_INS, _SPECIAL)
_DROPPED = 0xFF  # stands in for a quote that is not part of its field


class Fields(NamedTuple):
    """All fields of a block in one array. Row r has `cells.widths[r]` of them, from `starts[r]` on."""

    values: Any
    starts: np.ndarray
    widths: np.ndarray
    cells: Cells


def read_irregular(block: bytes, dialect: Dialect, wanted: dict[str, int]) -> Cells | None:
    """The `wanted` columns as strings, or None if the block has stray quotes or control characters."""
    fields = split_fields(block, dialect)
    if fields is None:
        return None
    values, starts, widths, cells = fields
    nothing = len(values)
    if widths.min(initial=2**31) <= max(wanted.values()):
        values = pa.concat_arrays([values, strings_of([""])])
    for role, index in wanted.items():
        places = np.where(widths > index, starts + index, nothing)
        cells.columns[role] = Column.of_strings(pc.take(values, to_arrow(places), boundscheck=False))
    return cells


def split_fields(block: bytes, dialect: Dialect) -> Fields | None:
    """None if the block has stray quotes or control characters."""
    if any(control in block for control in b"\0\v\f"):
        return None
    ends = text_ends = line_ends(block)
    text, quoted = block, 0
    if b'"' in block:
        text, quoted = _hide_quoted(block)
        text_ends = line_ends(text)
        if not quoted or (dialect.separator == BLANKS and len(text_ends) < len(ends)):
            return None
    lines, numbers, comments = _content_lines(text, text_ends, dialect)
    if len(text_ends) < len(ends):  # a quoted field spans lines
        firsts = np.concatenate([[0], np.searchsorted(ends, text_ends) + 1])
        numbers, comments = firsts[numbers], firsts[comments]
    blanks = dialect.separator == BLANKS
    rows = pc.ascii_split_whitespace(lines) if blanks else pc.split_pattern(lines, dialect.separator)
    values, bounds = rows.values, to_numpy(rows.offsets, np.int32).astype(np.int64)
    if not blanks and any(blank in text for blank in dialect.padding.encode()):
        values = pc.ascii_trim(values, dialect.padding)
    starts, widths = bounds[:-1], np.diff(bounds)
    if remarks := "".join(mark for mark in dialect.remarks if mark.encode() in text):
        _cut_remarks(values, starts, widths, remarks, dialect.remarks_from)
    if quoted and (values := _unquoted(values, quoted)) is None:
        return None
    if quoted or not blanks:
        _cut_empty_tails(values, starts, widths)
        if not widths.all():
            starts, numbers, widths = starts[widths > 0], numbers[widths > 0], widths[widths > 0]
    return Fields(values, starts, widths, Cells({}, len(ends), numbers, widths, comments))


def _content_lines(text: bytes, ends: np.ndarray, dialect: Dialect) -> tuple[Any, np.ndarray, np.ndarray]:
    """The trimmed lines that are neither blank nor comments, their numbers, and the numbers of the comments."""
    lines = pc.ascii_trim(strings_from(np.concatenate([[0], ends + 1]), text), dialect.padding + "\r\n")
    offsets, characters = string_buffers(lines)
    kept, comments = offsets[1:] > offsets[:-1], np.empty(0, np.int64)
    if marks := "".join(mark for mark in dialect.comments if mark.encode() in text):
        comments = np.flatnonzero(kept & among(characters.take(offsets[:-1], mode="clip"), marks))
        kept[comments] = False
    numbers = np.flatnonzero(kept)
    return lines if len(numbers) == len(lines) else lines.filter(to_arrow(kept)), numbers, comments


def _cut_remarks(values: Any, starts: np.ndarray, widths: np.ndarray, marks: str, first_column: int) -> None:
    """Shorten `widths` to end each row before its remark."""
    offsets, characters = string_buffers(values)
    marked = np.flatnonzero(among(characters[offsets[:-1]], marks))
    rows = np.searchsorted(starts, marked, side="right") - 1
    columns = marked - starts[rows]
    np.minimum.at(widths, rows[columns >= first_column], columns[columns >= first_column])


def _cut_empty_tails(values: Any, starts: np.ndarray, widths: np.ndarray) -> None:
    """Shorten `widths` to end each row with its last filled field."""
    offsets, _ = string_buffers(values)
    filled = offsets[1:] > offsets[:-1]
    if not filled[starts + widths - 1].all():
        last_filled = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), -1))
        np.maximum(last_filled[starts + widths - 1] + 1 - starts, 0, out=widths)


def _hide_quoted(block: bytes) -> tuple[bytes, int]:
    """The block with stand-ins between each pair of quotes, and its number of quoted fields; 0 if one is left open."""
    data = np.frombuffer(block, np.uint8)
    is_quote = data == QUOTE
    quotes = np.flatnonzero(is_quote)
    if len(quotes) % 2:
        return block, 0
    inside = np.logical_xor.accumulate(is_quote)
    hidden = np.where(inside, np.frombuffer(block.translate(_HIDE), np.uint8), data)
    doubled = quotes[2::2][quotes[2::2] == quotes[1:-1:2] + 1]
    hidden[quotes], hidden[doubled] = _DROPPED, QUOTE
    return hidden.tobytes(), len(quotes) // 2 - len(doubled)


def _unquoted(values: Any, quoted: int) -> Any:
    """The fields as they were meant, or None unless the quotes stood around exactly `quoted` whole fields."""
    offsets, characters = string_buffers(values)
    if not len(characters):
        return None
    first, last = characters.take(offsets[:-1], mode="clip"), characters.take(offsets[1:] - 1, mode="clip")
    if np.count_nonzero((first == _DROPPED) & (last == _DROPPED) & (np.diff(offsets) > 1)) != quoted:
        return None
    offsets, characters = string_buffers(pc.replace_substring(values, bytes([_DROPPED]), b""))
    return strings_from(offsets, characters.tobytes().translate(_RESTORE))

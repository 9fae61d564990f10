"""Hand a clean block, a plain grid with no comments or padding, to Arrow's CSV reader.

Arrow is more lenient than our syntax: it reads 007 and 0x1F as integers, and `"a"b` as a name. Such blocks are told by
a few passes over their bytes, which cost a small part of the parse.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

from ingest.arrow_buffers import string_buffers
from ingest.text.cells import BLANKS, QUOTE, Cells, Dialect, among, line_ends
from ingest.values import Column

_ZERO, _POINT = b"0."


def read_block(read: Callable[..., Any], block: bytes, *options: Any) -> Any:
    """The table that one of Arrow's readers makes of a block, or None if it refuses."""
    while True:
        try:
            return read(pa.BufferReader(block), *options)
        except pa.ArrowCancelled:  # by a signal, whose handler has run and let the program go on
            continue
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None


def read_clean(
    block: bytes, dialect: Dialect, wanted: dict[str, int], kinds: dict[str, str], width: int, all_filled: bool
) -> Cells | None:
    """The `wanted` columns of rows of up to `width` fields, or None if the block is not clean.

    `kinds` gives the number type that some columns should have. With `all_filled`, an empty cell is not clean.
    """
    data, separator, has_quotes = np.frombuffer(block, np.uint8), dialect.separator, b'"' in block
    if separator == BLANKS and b"\t" in block:
        if b" " in block:
            return None
        separator = "\t"
    if b"\0" in block or _has_comment(block, data, dialect) or (has_quotes and not _has_plain_quotes(data, separator)):
        return None
    found = width if has_quotes else block.count(separator.encode(), 0, max(block.find(b"\n"), 0) or None) + 1
    if not min(wanted.values()) < found <= width:
        return None
    padding = "".join(blank for blank in dialect.padding if blank != separator and blank.encode() in block)
    may_be_padded = has_quotes and (b" " in block or b"\t" in block)  # Arrow would read "7 " as 7
    if "int64" in kinds.values() and (may_be_padded or _has_odd_integer(block, data)):
        kinds = {role: kind for role, kind in kinds.items() if kind != "int64"}
    all_filled |= dialect.separator == BLANKS  # an empty cell is then a run of blanks, which shifts the fields
    types = dict.fromkeys(map(str, range(found if all_filled else 0)), "large_string")
    types |= {str(index): kinds.get(role, "large_string") for role, index in wanted.items() if index < found}
    table = read_block(
        csv.read_csv,
        block,
        csv.ReadOptions(column_names=list(map(str, range(found))), use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(delimiter=separator, quote_char=has_quotes and '"', ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[""], check_utf8=False),
    )
    if table is None or (has_quotes and table.num_rows != len(line_ends(block))):
        return None
    columns = {int(name): _column(table[name], kind, padding) for name, kind in types.items()}
    for index, column in columns.items():
        # A row with an empty first cell may be empty altogether, and such a row is skipped.
        if column is None or (column.absent is not None and (all_filled or index == min(wanted.values()))):
            return None
    rows = table.num_rows
    chosen = {role: columns.get(index) or Column.empty(rows, kinds.get(role)) for role, index in wanted.items()}
    return Cells(chosen, rows, widths=None if found == width else np.full(rows, found))


def _column(chunks: Any, kind: str, padding: str) -> Column | None:
    """None if a string has padding to drop, or a number is not finite and must be shown as it was written."""
    cells = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
    if kind == "large_string":
        offsets, characters = string_buffers(cells)
        for places in (offsets[:-1], offsets[1:] - 1) if padding and len(characters) else ():
            if among(characters.take(places, mode="clip"), padding).any():
                return None
        return Column.of_strings(cells)
    column = Column.of_numbers(cells, kind)
    return column if kind == "int64" or np.isfinite(column.values).all() else None


def _has_comment(block: bytes, data: np.ndarray, dialect: Dialect) -> bool:
    """Whether a comment character follows a line end or a blank. The block's last byte stands in before its first."""
    marks = "".join(mark for mark in dialect.comments if mark.encode() in block)
    return bool(marks) and bool(among(data[np.flatnonzero(among(data, marks)) - 1], "\r\n \t").any())


def _has_plain_quotes(data: np.ndarray, separator: str) -> bool:
    """Whether the quotes pair up, each pair around a whole field or next to another pair."""
    quotes = np.flatnonzero(data == QUOTE)
    outside = np.concatenate([quotes[0::2] - 1, quotes[1::2] + 1])
    return len(quotes) % 2 == 0 and bool(among(data[outside], separator + '"\r\n').all())


def _has_odd_integer(block: bytes, data: np.ndarray) -> bool:
    """Whether some field may start like 007, 0x1F, +7 or -0."""
    if b"+" in block or (b"-" in block and b"-0" in block) or (data[0] == _ZERO and data[1] >= _ZERO):
        return True
    if len(data) < 3:
        return False
    # Arrow's pool keeps its pages, whereas numpy would fault in new ones for each temporary array.
    found, scratch = np.frombuffer(pa.allocate_buffer(2 * (len(data) - 2)), np.bool_).reshape(2, -1)
    before = np.subtract(data[:-2], _POINT, out=scratch.view(np.uint8))
    np.greater_equal(before, 12, out=found)  # not after a point, a slash or a digit
    found &= np.equal(data[1:-1], _ZERO, out=scratch)
    found &= np.greater_equal(data[2:], _ZERO, out=scratch)
    return bool(found.any())

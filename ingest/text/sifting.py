"""Where bad rows are skipped, take the likeliest out of a block first, so that the rest can go a fast way."""

from collections.abc import Iterator

import numpy as np

from ingest.limits import MAX_QUOTED_BYTES
from ingest.reading import RowError
from ingest.text.cells import BLANKS, LF, QUOTE, Dialect, among
from ingest.text.rows import UNCLOSED, SplitError, split_row

_FEW = 32  # up to one line in so many


def unsplittable(block: bytes, ends: np.ndarray, dialect: Dialect, may_span: bool, is_last: bool) -> list[RowError]:
    """A quote that is not closed as it should be spoils only the line that it opens on.

    `ends` are the block's line ends. Unless it `is_last`, a field that `may_span` lines can end in the next block.
    """
    starts = np.concatenate([[0], ends + 1])

    def lines_from(first: int) -> Iterator[bytes]:
        return (block[starts[line] : starts[line + 1]] for line in range(first, len(ends)))

    found, done = [], 0
    for line in _suspects(np.frombuffer(block, np.uint8), ends, dialect).tolist():
        lines = lines_from(line)
        text = next(lines).decode()
        if line < done or text.lstrip(dialect.padding).startswith(tuple(dialect.comments)):
            continue
        try:
            done = line + 1 + split_row(text, lines if may_span else iter(()), dialect)[1]
        except SplitError as error:
            if error.args == UNCLOSED and may_span and not is_last and len(block) - starts[line] <= MAX_QUOTED_BYTES:
                break
            found.append(RowError(line, *error.args))
    return found


def _suspects(data: np.ndarray, ends: np.ndarray, dialect: Dialect) -> np.ndarray:
    """The lines that have a NUL, or quotes that do not plainly stand in pairs around fields."""
    quotes = np.flatnonzero(data == QUOTE)
    lines = np.searchsorted(ends, quotes)
    quoted, firsts, counts = np.unique(lines, return_index=True, return_counts=True)
    closes = (np.arange(len(quotes)) - np.repeat(firsts, counts)) & 1
    marks = " \t" if dialect.separator == BLANKS else dialect.separator
    is_odd = ~among(data[quotes + 2 * closes - 1], marks + '"\r\n')
    nuls = np.searchsorted(ends, np.flatnonzero(data == 0))
    return np.unique(np.concatenate([quoted[counts % 2 == 1], lines[is_odd], nuls]))


def odd_lines(block: bytes, dialect: Dialect, is_numeric: bool) -> tuple[np.ndarray, np.ndarray] | None:
    """The ends of a block's lines, and the few lines that are unlike the rest; None if there are none, or many.

    Those have another number of fields or an empty one, or in a table that `is_numeric`, a letter.
    """
    data = np.frombuffer(block, np.uint8)
    if b'"' in block or (b"\r" in block and block.count(b"\r") != block.count(b"\r\n")):
        return None
    separator = "\t" if dialect.separator == BLANKS and b"\t" in block[:256] else dialect.separator
    is_mark = data == LF
    is_mark |= data == ord(separator)
    marks = np.flatnonzero(is_mark)
    last_marks = np.flatnonzero(data.take(marks) == LF)
    if len(last_marks) < _FEW:
        return None
    ends, widths = marks.take(last_marks), last_marks + 1
    widths[1:] = last_marks[1:]
    widths[1:] -= last_marks[:-1]
    is_odd = widths != sorted(widths[:_FEW].tolist())[_FEW // 2]
    places = np.flatnonzero(is_mark[1:] & is_mark[:-1]) + 1
    if is_numeric and separator <= "9":
        places = np.concatenate([places, np.flatnonzero(np.greater(data, ord("9"), out=is_mark))])
    if len(places) > len(ends):
        return None
    is_odd[np.searchsorted(ends, places)] = True
    lines = np.flatnonzero(is_odd)
    return (ends, lines) if 0 < len(lines) <= len(ends) // _FEW else None


def only_lines(block: bytes, ends: np.ndarray, lines: np.ndarray) -> bytes:
    starts = np.where(lines > 0, ends[lines - 1] + 1, 0)
    return b"".join(block[begin : end + 1] for begin, end in zip(starts.tolist(), ends[lines].tolist(), strict=True))


def without_lines(block: bytes, ends: np.ndarray, lines: list[int]) -> bytes:
    rows, view = np.array(lines), memoryview(block)
    starts = np.where(rows > 0, ends[rows - 1] + 1, 0)
    bounds = zip([0, *(ends[rows] + 1).tolist()], [*starts.tolist(), len(block)], strict=True)
    return b"".join(view[begin:end] for begin, end in bounds)

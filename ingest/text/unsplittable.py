"""Find the lines of a block that cannot be split into fields, so that the rest can take a fast way."""

from collections.abc import Iterator

import numpy as np

from ingest.limits import MAX_QUOTED_BYTES
from ingest.reading import RowError
from ingest.text.cells import BLANKS, QUOTE, Dialect, among
from ingest.text.rows import UNCLOSED, SplitError, split_row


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
    counts = np.bincount(lines, minlength=len(ends))
    closes = (np.arange(len(quotes)) - (np.cumsum(counts) - counts)[lines]) & 1
    marks = " \t" if dialect.separator == BLANKS else dialect.separator
    is_odd = ~among(data[quotes + 2 * closes - 1], marks + '"\r\n')
    nuls = np.searchsorted(ends, np.flatnonzero(data == 0))
    return np.unique(np.concatenate([np.flatnonzero(counts & 1), lines[is_odd], nuls]))


def without_lines(block: bytes, ends: np.ndarray, lines: list[int]) -> bytes:
    starts, view = np.concatenate([[0], ends + 1]), memoryview(block)
    bounds = zip([0, *starts[np.add(lines, 1)].tolist()], [*starts[lines].tolist(), len(block)], strict=True)
    return b"".join(view[begin:end] for begin, end in bounds)

"""How a text file is punctuated, and a block of it after splitting."""

from typing import Any, NamedTuple

import numpy as np

from ingest.values import Column

BLANKS = " "  # as a separator: any run of spaces and tabs
LF, CR, QUOTE = b'\n\r"'


class Dialect(NamedTuple):
    separator: str
    comments: str
    remarks_from: int = 2  # between blanks, a field from this column on may start a remark, which ends the line
    remark_marks: str = "#"

    @property
    def padding(self) -> str:
        """The characters that are dropped around a field."""
        return " " if self.separator == "\t" else " \t"

    @property
    def remarks(self) -> tuple[str, ...]:
        """The characters that start a remark."""
        return tuple(mark for mark in self.remark_marks if mark in self.comments and self.separator == BLANKS)


class Cells(NamedTuple):
    """Lines are counted from 0 at the start of the block."""

    columns: dict[str, Column]
    line_count: int
    lines: np.ndarray | None = None  # of each row; None if every line is a row
    widths: np.ndarray | None = None  # fields in each row, up to its last filled one; None if all are full
    comment_lines: np.ndarray = np.empty(0, np.int64)
    unfinished: bytes = b""  # a last row whose quoted field goes on in the next block
    fault: tuple[Any, ...] | None = None  # a `RowError` without its row, if the line after these could not be split
    ends: np.ndarray | None = None  # of the lines, if they have been found already


def among(data: np.ndarray, characters: str) -> np.ndarray:
    """Which of the bytes in `data` are one of the ASCII `characters`."""
    found = np.zeros(len(data), np.bool_)
    for character in characters.encode():
        found |= data == character
    return found


def line_ends(block: bytes) -> np.ndarray:
    """The position of the last byte of each line."""
    data = np.frombuffer(block, np.uint8)
    ends = data == LF
    if b"\r" in block:
        returns = data == CR
        returns[:-1] &= ~ends[1:]
        ends |= returns
    return np.flatnonzero(ends)

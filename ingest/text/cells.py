"""How a text file is punctuated, and a block of it after splitting."""

from typing import NamedTuple

import numpy as np

from ingest.values import Column


class Dialect(NamedTuple):
    separator: str
    comments: str
    remarks_from: int = 2  # between blanks, a field from this column on that starts with # ends the line
    field_per_row: bool = False  # for formats that are one long run of numbers
    columns: int = 1  # how many fields a full row has


class Cells(NamedTuple):
    """Lines are counted from 0 at the start of the block."""

    columns: dict[str, Column]
    line_count: int
    lines: np.ndarray | None = None  # of each row; None if every line is a row
    widths: np.ndarray | None = None  # fields in each row; None if all are full
    comment_lines: np.ndarray = np.empty(0, np.int32)
    unfinished: bytes = b""  # a last row whose quoted field goes on in the next block
    fault: tuple[str, str] | None = None  # cause and remedy, if the line after these could not be split

    def line_of(self, row: int) -> int:
        return row if self.lines is None else int(self.lines[row])

"""The body of a text file as one long run of numbers, each with its line: what METIS and Ligra files are."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ingest import values
from ingest.arrow_buffers import to_arrow
from ingest.errors import InputError
from ingest.reading import Reading, RowError
from ingest.text import table
from ingest.text.blocks import Filler
from ingest.text.cells import BLANKS, Cells, Dialect
from ingest.text.head import Head
from ingest.text.rows import column_of, split_rows
from ingest.values import Column, first_true


class Numbers(NamedTuple):
    """Some of a file's numbers, not yet known to be integers or weights."""

    reading: Reading
    column: Column
    lines: np.ndarray

    def pick(self, places: np.ndarray | slice) -> "Numbers":
        cells = self.column.values
        by_arrow = self.column.is_text and isinstance(places, np.ndarray)
        picked = cells.take(to_arrow(np.asarray(places))) if by_arrow else cells[places]
        return Numbers(self.reading, Column(picked), self.lines[places])

    def integers(self, what: str, least: int, most: int) -> np.ndarray:
        """The numbers as int64, each of them a `what` from `least` to `most`."""
        try:
            found = values.integers(self.column, f"expected a {what}, found {{}}", "correct the line")
            if (place := first_true((found < least) | (found > most))) is not None:
                cause = f"{what} {found[place]} is outside the range {least} to {most} that the header declares"
                raise RowError(place, cause, "correct the line or the header")
        except RowError as error:
            raise self.error(error.row, error.cause, error.remedy) from None
        return found

    def weights(self) -> np.ndarray:
        try:
            found = values.weights(self.column, ".", "correct the line")
            if self.reading.options.refuse_negative:
                values.refuse_negative(found)
        except RowError as error:
            raise self.error(error.row, error.cause, error.remedy) from None
        return found

    def error(self, place: int, cause: str, remedy: str) -> InputError:
        return self.reading.error(cause, self.lines[place], remedy)


class NumberBlock(NamedTuple):
    numbers: Numbers
    comment_lines: np.ndarray
    end_line: int  # the line after the block


def number_blocks(reading: Reading, head: Head, line: int, comments: str) -> Iterator[NumberBlock]:
    """The numbers from `line` on, in blocks of whole lines."""
    reading.summary.comment_lines += head.count_comments(line, comments)
    blocks, filler = filter(None, head.blocks_from(line)), Filler(reading)
    while True:
        try:
            block = next(blocks, None)
        except InputError as error:
            raise reading.error(error.cause, line, error.remedy) from None
        if block is None:
            return
        cells = _split(block, Dialect(BLANKS, comments, remarks_from=1, remark_marks=comments))
        filler.count(block, line, has_data=len(cells.columns["number"].values) > 0)
        if cells.fault:
            raise reading.error(cells.fault[0], line + cells.line_count, cells.fault[1])
        reading.summary.comment_lines += len(cells.comment_lines)
        numbers = Numbers(reading, cells.columns["number"], np.asarray(cells.lines, np.int64) + line)
        yield NumberBlock(numbers, cells.comment_lines.astype(np.int64) + line, line + cells.line_count)
        line += cells.line_count


def _split(block: bytes, dialect: Dialect) -> Cells:
    """A block with each of its fields as a row of the one column `number`."""
    fields = None
    if len(block) > table.FEW_LINES_BYTES:
        from ingest.text.irregular import split_fields

        fields = split_fields(block, dialect)
    if fields is None:
        rows, cells = split_rows(block, dialect)
        column = column_of([field for row in rows for field in row], "int64")
    else:
        strings, starts, widths, cells = fields
        if widths.sum() < len(strings):  # leave out the remarks
            skipped = np.repeat(starts - (np.cumsum(widths) - widths), widths)
            strings = strings.take(to_arrow(np.arange(len(skipped)) + skipped))
        column, integers = Column.of_strings(strings), np.empty(len(strings), np.int64)
        if column.absent is None and values.parse_plain_integers(strings, None, integers):
            column = Column(integers)
    lines = np.repeat(np.asarray(cells.lines), np.asarray(cells.widths))
    return cells._replace(columns={"number": column}, lines=lines)

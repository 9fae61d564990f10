"""A row that was set aside, and the CSV that lists such rows."""

import csv
import io
import re
from collections.abc import Iterable
from typing import NamedTuple

from ingest.errors import printable

HEADER = "input,line,cause,text\n"
MAX_TEXT = 32_000  # characters: about what a spreadsheet's cell holds


class Reject(NamedTuple):
    """`line` is the row's number in a format without lines. `position` counts the updates that came before it."""

    input: str
    line: int
    cause: str
    text: str
    position: int


def as_csv(rejects: Iterable[Reject]) -> str:
    """A line for each, to go under `HEADER`. No cell can run as a formula.

    >>> as_csv([Reject("-", 3, "the target is missing", "=1+1", 2)])
    "-,3,the target is missing,'=1+1\\n"
    """
    text = io.StringIO()
    for path, line, cause, row, _ in rejects:
        cells = [_inert(path), line, _inert(cause), _inert(row)]
        # A spreadsheet that splits at semicolons or tabs would otherwise start a cell inside the text.
        is_split = re.search("[;\t]", path + cause + row)
        csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL if is_split else csv.QUOTE_MINIMAL).writerow(cells)
    return text.getvalue()


def _inert(cell: str) -> str:
    cell = cell if cell.isprintable() else "\t".join(map(printable, cell.split("\t")))
    return f"'{cell}" if re.match(r"'* *[=+\-@\t]", cell) and cell != "-" else cell

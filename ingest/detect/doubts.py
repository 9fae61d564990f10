"""Notes on the lines of an edge list that were skipped, and on readings that could have gone another way."""

from ingest.detect.words import names_both_ends
from ingest.errors import quoted
from ingest.layout import Layout
from ingest.limits import SAMPLE_LINES
from ingest.reading import Reading
from ingest.text.rows import Row


def note_doubts(reading: Reading, skipped: list[Row], header: Row | None, rows: list[Row], layout: Layout) -> None:
    """`skipped` are the rows before the data, `header` among them, and `rows` are the first of the data."""
    note = reading.summary.note
    for row in skipped:
        if header is None:
            note(f"line {row.line}, {quoted(row.text)}, is taken for a line of counts and skipped")
        elif row.line != header.line:
            note(f"line {row.line}, {quoted(row.text)}, is taken for a title and skipped")
        elif not names_both_ends(row.fields) and not reading.options.header:
            note(f"line {row.line}, {quoted(row.text)}, is taken for a header; if it is an edge, pass --no-header")
    if not skipped and len(rows) > 1 and not layout.text_names and _looks_like_counts(rows):
        remedy = "if it is not one, pass --header"
        note(f"line {rows[0].line}, {quoted(rows[0].text)}, looks like counts but is read as an edge; {remedy}")
    if len(rows) > 2 and layout.roles[0] == "skip" and rows[0].fields[0].isdigit():
        if rows[-1].fields[0].lower().rstrip(":") in ("total", "totals", "sum", "grand total"):
            raise reading.error(f"{quoted(rows[-1].text)} looks like a row of totals", rows[-1].line, "remove it")
    if layout.text_names and reading.options.header is None and not skipped and len(rows) > 1:
        _refuse_header_or_edge(reading, rows)


def _refuse_header_or_edge(reading: Reading, rows: list[Row]) -> None:
    names = {name for row in rows[1:] for name in row.fields[:2]}
    if [cell.lower() for cell in rows[0].fields[:2]] == ["u", "v"] and not names & set(rows[0].fields):
        cause = f"{quoted(rows[0].text)} could be a header or an edge"
        raise reading.error(cause, rows[0].line, "pass --header or --no-header")


def _looks_like_counts(rows: list[Row]) -> bool:
    """Whether the first row could be `n m` or `n n m` for the rows below it."""
    first, below = rows[0].fields, rows[1:]
    ids = [cell for row in below for cell in row.fields[:2]]
    digits = "".join(first + ids)
    if len(first) not in (2, 3) or not (digits.isascii() and digits.isdigit()):
        return False
    if not all(0 < len(cell) < 19 for cell in first + ids):
        return False
    vertices, edges = int(first[0]), int(first[2] if len(first) == 3 and first[0] == first[1] else first[1])
    if len(rows) < SAMPLE_LINES:
        return edges in (len(below), len(below) / 2) and vertices >= min(len(set(ids)), max(map(int, ids)))
    return vertices >= max(map(int, ids)) and edges >= max(len(below), vertices - 1)

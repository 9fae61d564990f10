"""Notes on the lines of an edge list that were skipped, and on readings that could have gone another way."""

import re
from itertools import takewhile

from ingest.column_names import names_both_ends, roles_by_name
from ingest.errors import quoted
from ingest.layout import Layout
from ingest.limits import SAMPLE_LINES
from ingest.reading import Reading
from ingest.text.head import Head
from ingest.text.rows import Row

# A year, 20240131, or a spreadsheet's count of days.
_DAY_NUMBER = re.compile(r"(19|20)[0-9]{2}([01][0-9][0-3][0-9])?|[345][0-9]{4}(\.[0-9]+)?")


def note_doubts(
    reading: Reading, head: Head, skipped: list[Row], header: Row | None, rows: list[Row], layout: Layout
) -> None:
    """`skipped` are the rows before the data, `header` among them, and `rows` are the first of the data."""
    note = reading.summary.note
    for row in skipped:
        if header is None:
            note(f"line {row.line}, {quoted(row.text)}, is taken for a line of counts and skipped")
        elif row.line != header.line:
            note(f"line {row.line}, {quoted(row.text)}, is taken for a title and skipped")
        elif not names_both_ends(row.fields) and not reading.options.header:
            note(f"line {row.line}, {quoted(row.text)}, is taken for a header; if it is an edge, pass --no-header")
    if header is not None and rows and "undirected" in map(str.lower, rows[0].fields[2:]):
        note("a column says 'Undirected', which is not acted on: the direction is set by --undirected")
    if not skipped and len(rows) > 1 and not layout.text_names and _looks_like_counts(rows):
        remedy = "if it is not one, pass --header"
        note(f"line {rows[0].line}, {quoted(rows[0].text)}, looks like counts but is read as an edge; {remedy}")
    if not skipped and layout.text_names and reading.options.header is None and _looks_like_header(rows):
        note(f"line {rows[0].line}, {quoted(rows[0].text)}, is read as an edge; if it is a header, pass --header")
    if rows and header is None and reading.options.columns is None and reading.purpose != "pairs":
        _note_header_in_comment(reading, head, rows, layout)
    if rows and "time" in layout.roles:
        cell = "".join(rows[0].fields[layout.roles.index("time") :][:1])
        if _DAY_NUMBER.fullmatch(cell):
            note(f"times such as {cell} are read as seconds; if they are dates, write them like 2024-01-31")


def _note_header_in_comment(reading: Reading, head: Head, rows: list[Row], layout: Layout) -> None:
    """A comment never decides the columns, but one that names them otherwise is worth a word."""
    comments = list(takewhile(lambda found: found[0] < rows[0].line, head.numbered()))
    if not comments:
        return
    line, text = comments[-1]
    names = re.split(r"[\s,;|]+", text.lstrip(reading.comments).strip())
    if len(names) == len(rows[0].fields) and names_both_ends(names):
        roles = roles_by_name(names, [row.fields for row in rows], reading.purpose == "updates")
        if any(role not in ("skip", taken) for role, taken in zip(roles, layout.roles, strict=False)):
            remedy = f"to follow it, pass {reading.columns_flag} {','.join(roles)}"
            reading.summary.note(f"the comment on line {line}, {quoted(text)}, names other columns; {remedy}")


def _looks_like_header(rows: list[Row]) -> bool:
    """Whether the first row is a pair such as `u v` or `gene_a gene_b`, and no name below is built like those."""
    found = re.fullmatch(r"(?i)u\nv|(\D+)[1a]\n\1[2b]", "\n".join(rows[0].fields[:2])) if len(rows) > 1 else None
    if found is None:
        return False
    below = {name for row in rows[1:] for name in row.fields[:2]}
    return not any(name.startswith(found[1]) for name in below) if found[1] else not below & set(rows[0].fields)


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

"""Refuse what would pass for an edge list and is none, and rows that would be lost as comments."""

import re
from collections.abc import Callable

from ingest.detect.words import is_number, names_both_ends, names_numbered_ends
from ingest.errors import quoted
from ingest.layout import Layout
from ingest.limits import SAMPLE_LINES
from ingest.reading import Reading, RowError
from ingest.text.cells import Dialect
from ingest.text.head import Head
from ingest.text.rows import Row, SplitError, split_row

_FAILED_FORMULA = r"#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)"
_CONVERT = "save it as an edge list, or pass --format edgelist if it is one"


def refuse_lookalikes(reading: Reading, head: Head, rows: list[Row]) -> None:
    """`rows` are all the rows of the head, with any header."""
    if not rows or reading.options.format or reading.options.plain or isinstance(reading.options.columns, tuple):
        return
    for what, fits in (
        ("an LGL file, whose '# name' lines are sources", _is_lgl(reading, head, rows)),
        ("an adjacency list, with a vertex and its neighbours on each line", _is_adjacency_list(reading, rows)),
        ("a matrix with labelled rows and columns", _is_labelled_matrix(rows)),
    ):
        if fits:
            raise reading.error(f"this looks like {what}", rows[0].line, _CONVERT)


def _has_extension(reading: Reading, pattern: str) -> bool:
    return bool(re.search(rf"(?i)\.({pattern})(\.(gz|bz2|xz|zstd?))?$", reading.source.path))


def _is_lgl(reading: Reading, head: Head, rows: list[Row]) -> bool:
    comments = [(line, text[1:].split()) for line, text in head.numbered() if text.startswith("#")]
    if not comments or comments[0][0] > rows[0].line or any(len(words) != 1 for _, words in comments):
        return False
    if any(len(row.fields) > 2 for row in rows):
        return False
    sources, neighbours = {words[0] for _, words in comments}, {row.fields[0] for row in rows}
    are_names = bool(sources & neighbours) or all(re.fullmatch(r"(?!(19|20)\d\d$)\d+", name) for name in sources)
    are_weighed = all(is_number(row.cell(1) or "0") for row in rows) and not all(map(is_number, neighbours))
    return _has_extension(reading, "lgl") or (comments[-1][0] > rows[0].line and (are_names or are_weighed))


def _is_adjacency_list(reading: Reading, rows: list[Row]) -> bool:
    widths = {len(row.fields) for row in rows}
    if any(row.cell(1).startswith("{") for row in rows[1:2]) and all(map(is_number, rows[0].fields[1:])):
        return True  # networkx's multiline form
    if _has_extension(reading, "adj|adjlist") and widths != {2}:
        return True
    lists = len({row.fields[0] for row in rows}) == len(rows) and len(widths) > 2
    return lists and reading.purpose == "core" and all(cell.isdigit() for row in rows for cell in row.fields)


def _is_labelled_matrix(rows: list[Row]) -> bool:
    header, body = rows[0].fields, rows[1:]
    if len(body) < 2 or not all(is_number(cell) for row in body[:20] for cell in row.fields[1:] if cell):
        return False
    firsts, size = [row.fields[0] for row in body], max(len(row.fields) for row in body) - 1
    labels = header[1:] if len(header) > size else header
    is_text = not any(map(is_number, firsts))
    if firsts == labels[: len(body)] and (len(body) == len(labels) or len(body) >= SAMPLE_LINES):
        no_loops = all(float(row.cell(i + 1).replace(",", ".") or 0) == 0 for i, row in enumerate(body[:20]))
        return is_text or (not header[0] and (len(labels) > 3 or no_loops)) or len(labels) > 4
    return not header[0] and is_text and all(firsts) and len(labels) > 2 and not names_both_ends(header)


def comment_check(reading: Reading, dialect: Dialect, layout: Layout, width: int) -> Callable[[bytes], list[RowError]]:
    """A function that finds the comment lines in a block that could be rows of `width` fields."""
    pattern = re.compile(rf"(?<![^\r\n])[ \t]*({_FAILED_FORMULA}|[#%][\w\x80-\xff])[^\r\n]*".encode("latin-1"))
    formulas = re.compile(_FAILED_FORMULA.encode())
    weight = layout.roles.index("weight") if "weight" in layout.roles else None

    def is_row(text: str) -> bool:
        try:
            row = Row(0, split_row(text, iter(()), dialect._replace(comments=""))[0])
        except SplitError:
            return False
        fits = len(row.fields) == width and (weight is None or is_number(row.cell(weight) or "0"))
        return fits and not names_numbered_ends(row.fields)

    def check(block: bytes) -> list[RowError]:
        found: list[RowError] = []
        line = counted = 0
        if reading.options.comment is not None or not (layout.text_names or formulas.search(block)):
            return found
        for match in pattern.finditer(block):
            text = match[0].decode().strip()
            if formulas.match(match[1]):
                cause = f"the line starts with the spreadsheet error {match[1].decode()}"
                remedy = "correct it, or pass --comment '#' to skip such lines"
            elif layout.text_names and is_row(text):
                cause = f"{quoted(text)} could be a comment or an edge"
                remedy = f"pass --comment '' if names start with {text[0]}, or --comment '#%' to skip such lines"
            else:
                continue
            line, counted = line + len(block[counted : match.start()].splitlines()), match.start()
            found.append(RowError(line, cause, remedy, is_doubt=not formulas.match(match[1])))
        return found

    return check


def refuse_lost_rows(
    reading: Reading, head: Head, dialect: Dialect, layout: Layout, header: Row | None, rows: list[Row]
) -> int | None:
    """Check the comments above the first row. Those above a header, or like a title, are comments.

    Where bad rows are skipped, this gives the line of the first that is one.
    """
    end = rows[0].line if rows else len(head.lines) + 1
    for line, text in head.numbered():
        if line >= end:
            break
        if text[:1] not in ("#", "%") or (header is not None and line <= header.line):
            continue
        fields = re.split(r"[\s,;|]+", text)
        is_marked = any(cell[:1] == text[0] for row in [fields[1:], *(row.fields for row in rows[:20])] for cell in row)
        is_likely = header is not None or is_marked or is_number(fields[-1]) or re.match(_FAILED_FORMULA, text)
        has_text = layout.text_names or (
            not rows and not is_number(fields[0][1:]) and (header is not None or is_marked)
        )
        width = len(rows[0].fields) if rows else len(header.fields) if header else min(len(fields), 3)
        check = comment_check(reading, dialect, Layout(layout.roles, text_names=has_text), width)
        if is_likely and (found := check(text.encode())):
            if reading.skips and not found[0].is_doubt:
                return line
            raise reading.error(found[0].cause, line, found[0].remedy)
    return None

"""Edge lists: find the separator, the title, header and count lines, and then the columns."""

import re
from collections import Counter

from ingest.column_names import is_number, names_both_ends, names_numbered_ends
from ingest.errors import quoted
from ingest.formats.doubts import note_doubts
from ingest.guess import guess_layout
from ingest.layout import ENDS, Layout
from ingest.limits import MAX_COLUMNS, SAMPLE_LINES
from ingest.name_kind import has_text_names
from ingest.reading import EdgeStream, Reading
from ingest.text.cells import BLANKS, Dialect
from ingest.text.head import MAX_PREAMBLE_ROWS, Head
from ingest.text.rows import Row
from ingest.text.table import TextTable
from ingest.times import is_time
from ingest.values import BINARY_OPS, OP_WORDS

_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_ROW_NAME = re.compile(r'"[0-9]+"(?!.*"[-0-9.]+")')  # R quotes no other number
_ONLY_NUMBERS = re.compile(r"-?[0-9.]+([ \t,;|]+-?[0-9.]+)+")
_SAVED_HEADER = re.compile("source[,\t]target([,\t]weight)?")
_NO_VALUE = ("na", "n/a", "null", "none", "")


def read_edge_list(reading: Reading, head: Head) -> EdgeStream:
    while True:
        separator, rows = split_rows(reading, head)
        header, start = (None, 0) if reading.options.plain else _preamble(reading, rows)
        # On a pipe the header may come alone; the columns are settled once there is a line below it.
        if (start < len(rows) and not _may_be_lone_header(reading, rows)) or not head.extend():
            break
    if start == len(rows):
        head.raise_failure()
    sample = rows[start : start + SAMPLE_LINES]
    if header is not None and _has_row_names(header, sample):
        header = header._replace(fields=["", *header.fields])
    if any(len(row.fields) > MAX_COLUMNS for row in rows[: start + 1]):
        cause = f"the line has more than the limit of {MAX_COLUMNS:,} fields"
        raise reading.error(cause, rows[0].line, "check that this is an edge list, with one edge a line")
    if reading.options.plain:
        layout = Layout((*ENDS, "op"), ("op",), spellings=BINARY_OPS)
    else:
        layout = guess_layout(reading, header and header.fields, sample, header and header.line)
        layout.text_names = has_text_names(reading, layout, sample) or _saved_as_text(reading, header, sample)
        layout.header = header.text if header and not any(map(_is_value, header.fields)) else ""
        layout.decimal_marks = decimal_marks(separator, layout, sample)
        if separator == BLANKS and "weight" in layout.roles and "op" in layout.roles[layout.roles.index("weight") :]:
            layout.optional = tuple(set(layout.optional) - {"op"})  # or 'u v 0' would insert an edge of weight 0
        note_doubts(reading, head, rows[:start], header, sample, layout)
    reading.summary.header_lines = start
    last_name = max(map(layout.roles.index, ENDS)) if layout.text_names else 1
    dialect = Dialect(separator, reading.comments, remarks_from=last_name + 1)
    first_line = sample[0].line if sample else len(head.lines) + 1
    return layout.stream(reading, iter(TextTable(reading, head, first_line, dialect, layout)))


def split_rows(reading: Reading, head: Head) -> tuple[str, list[Row]]:
    """The separator that makes most sense of the first lines, and those lines split by it."""
    starts = tuple(reading.comments)
    text = "".join(line for _, line in head.numbered() if not line.startswith(starts))
    splits = {mark: head.rows(mark, reading.comments) for mark in _SEPARATORS if mark == BLANKS or mark in text}
    if "\t" in splits and not _tabs_matter(splits["\t"], splits[BLANKS]):
        del splits["\t"]
    best = max(splits, key=lambda mark: _sense(splits[mark])) if len(splits) > 1 else BLANKS
    return best, splits[best]


def _tabs_matter(by_tabs: list[Row], by_blanks: list[Row]) -> bool:
    """Whether single tabs are the separator, so that a field may be empty or hold a space."""
    header = next((row for row in by_tabs[:MAX_PREAMBLE_ROWS] if names_both_ends(row.fields)), None)
    if header is not None:
        below = [row.fields for row in by_tabs if row.line > header.line]
        aligned = all(len(row) <= len(header.fields) for row in below)
        return aligned and all(header.fields[1:]) and not any(re.fullmatch(r"[\d ]+ \d+", row[0]) for row in below)
    if all(all(row.fields) for row in by_tabs):
        return not all(is_number(cell) for row in by_blanks[-20:] for cell in row.fields)
    return False


def _sense(rows: list[Row]) -> tuple[float, ...]:
    """A score: rows should have two fields or more, start with numbers if they can, and be alike in length."""
    if not rows:
        return (2.0,)  # nothing but separators
    body = rows[min(len(rows) // 3, MAX_PREAMBLE_ROWS) :]
    filled = [[cell for cell in row.fields if cell] for row in body]
    split = sum(len(cells) > 1 for cells in filled) / len(body)
    numeric = sum(len(cells) > 1 and _starts_with_numbers(cells) for cells in filled) / len(body)
    alike = Counter(map(len, filled)).most_common(1)[0][1] / len(body)
    headed = any(names_both_ends(row.fields) for row in rows[:MAX_PREAMBLE_ROWS])
    return float(split >= 0.5), float(numeric >= 0.5), headed, round(split * (2 + alike), 1), split > 0


def _starts_with_numbers(cells: list[str]) -> bool:
    ends = cells[1:3] if cells[0].lower() in OP_WORDS else cells[:2]
    return all(is_number(cell) and "," not in cell for cell in ends)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def _is_wordy(row: Row) -> bool:
    return not any(map(_is_value, row.fields))


def _may_be_lone_header(reading: Reading, rows: list[Row]) -> bool:
    return reading.options.integer_names and all(map(_is_wordy, rows))


def _preamble(reading: Reading, rows: list[Row]) -> tuple[Row | None, int]:
    """The header if there is one, and how many rows come before the data."""
    if not rows:
        return None, 0
    place = None if reading.options.header is False else _find_header(reading, rows)
    start = 0 if place is None else place + 1
    edges = [row for row in rows[: place or 0] if _ONLY_NUMBERS.fullmatch(row.text)]
    if len(edges) > 1:  # one may be a line of counts
        cause = f"{quoted(rows[start - 1].text)} looks like a header, but there are edges above it"
        raise reading.error(cause, rows[start - 1].line, "write all edges in one way, under at most one header")
    if start < len(rows) and _is_count_line(reading, rows[start], rows[start + 1 : start + 1 + SAMPLE_LINES], place):
        start += 1
    return None if place is None else rows[place], start


def _find_header(reading: Reading, rows: list[Row]) -> int | None:
    leading = rows[:MAX_PREAMBLE_ROWS]
    numeric = next((i for i, row in enumerate(leading) if _is_numeric_row(row)), None)
    for place, row in enumerate(leading[:numeric]):
        if names_both_ends(row.fields):
            like_data = any(len(title.fields) == len(row.fields) for title in rows[:place])
            if like_data and numeric != place + 1 and not reading.options.header:
                cause = f"{quoted(row.text)} could be a header under a title, or an edge"
                raise reading.error(cause, row.line, "pass --header or --no-header")
            return place
    if rows[0].fields in (["", "0", "1"], ["", "0", "1", "2"]) and rows[1:] and rows[1].fields[0]:
        return 0  # a data frame with unnamed columns
    if numeric and all(_is_title(row, rows[numeric]) for row in rows[: numeric - 1]):
        below = rows[numeric:]
        mostly_numbers = 2 * sum(map(_is_numeric_row, below)) > len(below)
        if mostly_numbers and (_is_wordy(rows[numeric - 1]) or _is_title(rows[numeric - 1], rows[numeric])):
            return numeric - 1 if not reading.options.text_names or len(below) > 2 or reading.options.header else None
    if reading.options.header:
        return 0
    return next((place for place in range(min(3, len(rows))) if _heads_a_column(rows, place)), None)


def _is_numeric_row(row: Row) -> bool:
    cells = [cell for cell in row.fields if cell]
    return len(cells) > 1 and _starts_with_numbers(cells)


def _is_title(row: Row, data: Row) -> bool:
    """Whether a row is words, and unlike the first row of `data`."""
    first = next(cell for cell in row.fields if cell)
    if first.lower() in OP_WORDS and any(map(is_number, row.fields)):
        return False
    if len(row.fields) > 2 and all(map(is_number, row.fields[1:])):  # more likely an update with a bad operation
        return False
    return first[0] not in "0123456789" and (len(row.fields) != len(data.fields) or _is_wordy(row))


def _heads_a_column(rows: list[Row], place: int) -> bool:
    """Whether a row of words stands above a column of numbers, in a file of text names."""
    row, below = rows[place], rows[place + 1 :]
    if not below or not _is_wordy(row) or any(len(title.fields) > 1 for title in rows[:place]):
        return False
    if (
        names_numbered_ends(row.fields)
        and len(below) > 2
        and not any(re.match(r"(?i)[uvn]\w*\d", r.text) for r in below)
    ):
        return not any(set(row.fields) & set(other.fields) for other in below) and len(row.fields[0]) > 1
    return any(
        name.lower() not in _NO_VALUE
        and (index > 1 or len(below) > 2)
        and all(index < len(other.fields) and _is_value(other.fields[index]) for other in below)
        for index, name in enumerate(row.fields)
    )


def _is_count_line(reading: Reading, row: Row, below: list[Row], header: int | None) -> bool:
    if header is not None or not all(cell.isascii() and cell.isdigit() for cell in row.fields):
        return False
    if len(row.fields) == 1:
        return bool(below) or reading.source.is_pipe or int(row.fields[0][:18]) == 0
    if reading.options.header is False and reading.options.columns:
        return False
    longer = sum(len(other.fields) > 2 for other in below)
    return len(row.fields) == 2 and reading.purpose == "core" and bool(below) and longer >= 0.99 * len(below)


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """Whether this is a table from R, whose quoted header leaves out the first column, of quoted row names."""
    named = all(len(row.fields) == len(header.fields) + 1 and _ROW_NAME.match(row.text) for row in rows)
    return named and header.text.startswith('"') and 0 < len({row.fields[0] for row in rows}) == len(rows)


def _saved_as_text(reading: Reading, header: Row | None, rows: list[Row]) -> bool:
    """Whether this is a saved graph whose text names, which are always quoted there, start out as digits."""
    if header is None or reading.options.integer_names or not _SAVED_HEADER.fullmatch(header.text):
        return False
    saved = bool(rows) and all(re.fullmatch(r'"[^"]*"[,\t]"[^"]*"([,\t][^"]*)?', row.text) for row in rows)
    if saved:
        reading.summary.note("names are taken as text, because they alone are quoted")
    return saved


def decimal_marks(separator: str, layout: Layout, rows: list[Row]) -> str:
    """The decimal marks that weights may have. 1,234 counts as a decimal only between semicolons or among 0,5s."""
    if "weight" not in layout.roles:
        return "."
    index = layout.roles.index("weight")
    cells = [row.fields[index] for row in rows if index < len(row.fields)]
    commas = [cell for cell in cells if "," in cell and is_number(cell)]
    points = sum("." in cell for cell in cells)
    if len(commas) >= points and any(not re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", cell) for cell in commas):
        return ","
    if separator == ";" and not points:
        return "," if commas else ".,"
    return "."


def fits_edge_list(reading: Reading, head: Head) -> bool:
    """Whether the rows after the first are all alike, and like edges."""
    rows = head.rows(BLANKS, reading.comments)[1:]
    widths = {len(row.fields) for row in rows}
    return widths <= {2} or widths == {3} or (widths == {4} and all(is_time(row.fields[3]) for row in rows))

"""Edge lists: lines of separated fields, perhaps under a title, a header or a line of counts."""

import re

from ingest.detect import preamble
from ingest.detect.columns import chosen_rows, guess_layout
from ingest.detect.doubts import note_doubts
from ingest.detect.lookalikes import comment_check, refuse_lookalikes, refuse_lost_rows
from ingest.detect.name_kind import has_text_names
from ingest.detect.words import is_number, names_both_ends
from ingest.layout import ENDS, Layout
from ingest.limits import MAX_COLUMNS, SAMPLE_LINES
from ingest.operations import BINARY_OPS
from ingest.reading import EdgeStream, Reading
from ingest.text.cells import BLANKS, Dialect
from ingest.text.head import Head
from ingest.text.rows import Row
from ingest.text.table import TextTable
from ingest.times import is_time
from ingest.values import grouped

_THOUSANDS = (",", ".", "'\u2019", " \xa0\u202f")
_SAVED_HEADER = re.compile("source[,\t]target([,\t]weight)?")


def read_edge_list(reading: Reading, head: Head) -> EdgeStream:
    while True:
        separator, rows = preamble.find_separator(reading, head)
        refuse_lookalikes(reading, head, rows)
        header, start = (None, 0) if reading.options.plain else preamble.find_preamble(reading, rows)
        # On a pipe the header may come alone; the columns are settled once there is a line below it.
        if (start < len(rows) and not preamble.may_be_lone_header(reading, rows)) or not head.extend():
            break
    if start == len(rows):
        head.raise_failure()
    if any(len(row.fields) > MAX_COLUMNS for row in rows[: start + 1]):
        cause = f"the line has more than the limit of {MAX_COLUMNS:,} fields"
        raise reading.error(cause, rows[0].line, "check that this is an edge list, with one edge a line")
    sample = rows[start : start + SAMPLE_LINES]
    first_line = sample[0].line if sample else len(head.lines) + 1
    if reading.options.plain:
        layout, dialect = Layout((*ENDS, "op"), ("op",), spellings=BINARY_OPS), Dialect(separator, reading.comments)
    else:
        layout, dialect, first_bad = _layout(reading, head, separator, header, rows[:start], sample)
        first_line = first_bad or first_line
    reading.summary.header_lines += start
    check = comment_check(reading, dialect, layout, len(sample[0].fields) if sample else len(layout.roles))
    return layout.stream(reading, iter(TextTable(reading, head, first_line, dialect, layout, check)))


def _layout(
    reading: Reading, head: Head, separator: str, header: Row | None, skipped: list[Row], rows: list[Row]
) -> tuple[Layout, Dialect, int | None]:
    repeatable = header is not None and (names_both_ends(header.fields) or not any(map(is_number, header.fields)))
    if header is not None:
        rows = [row for row in rows if not repeatable or row.text != header.text]
        if preamble.has_row_names(header, rows):
            header = header._replace(fields=["", *header.fields])
        elif header.fields[0] == "~" and all(len(row.fields) < len(header.fields) for row in rows):
            header = header._replace(fields=header.fields[1:])  # a mark, with no column below it
        elif extra := preamble.trailing_fields(header, rows):
            header = header._replace(fields=header.fields + [""] * extra)
    named = header or (
        None if reading.purpose == "pairs" else preamble.header_in_comment(reading, head, separator, rows)
    )
    layout = guess_layout(reading, named and named.fields, rows, named and named.line)
    rows = chosen_rows(reading, rows)
    layout.text_names = (
        has_text_names(reading, layout, rows) or _saved_as_text(reading, header, rows) or layout.two_sided
    )
    layout.header = header.text if header and repeatable else ""
    layout.thousands_marks = (reading.settled and reading.settled.layout.thousands_marks) or _thousands(layout, rows)
    layout.decimal_marks = (reading.settled and reading.settled.decimal_marks) or decimal_marks(separator, layout, rows)
    weights = "".join(row.cell(layout.roles.index("weight")) for row in rows) if "weight" in layout.roles else ""
    reading.decimal_marks = layout.decimal_marks if re.search("[.,]", weights) else ""
    reading.separator = separator
    if separator == BLANKS and "weight" in layout.roles and "op" in layout.roles[layout.roles.index("weight") :]:
        layout.optional = tuple(set(layout.optional) - {"op"})  # or 'u v 0' would insert an edge of weight 0
    last_name = max(map(layout.roles.index, ENDS)) if layout.text_names else 1
    dialect = Dialect(separator, reading.comments, remarks_from=last_name + 1)
    first_bad = refuse_lost_rows(reading, head, dialect, layout, named, rows)
    note_doubts(reading, skipped, header, rows, layout)
    return layout, dialect, first_bad


def _saved_as_text(reading: Reading, header: Row | None, rows: list[Row]) -> bool:
    """Whether this is a saved graph whose text names, which are always quoted there, start out as digits."""
    if header is None or reading.options.integer_names or not _SAVED_HEADER.fullmatch(header.text):
        return False
    saved = bool(rows) and all(re.fullmatch(r'"[^"]*"[,\t]"[^"]*"([,\t][^"]*)?', row.text) for row in rows)
    if saved:
        reading.summary.note("names are taken as text, because they alone are quoted")
    return saved


def _thousands(layout: Layout, rows: list[Row]) -> str:
    """The thousands mark, if some weight can be read in no other way, as 1,250.5 can and 1,250 cannot."""
    columns = [index for index, role in enumerate(layout.roles) if role in ("weight", "reverse_weight")]
    odd = [cell for row in rows for index in columns if (cell := row.cell(index)) and not is_number(cell)]
    return next((marks for marks in _THOUSANDS if any(re.fullmatch(grouped(marks), cell) for cell in odd)), "")


def decimal_marks(separator: str, layout: Layout, rows: list[Row]) -> str:
    """The decimal marks that weights may have. 1,234 counts as a decimal only between semicolons or among 0,5s."""
    if "weight" not in layout.roles:
        return "."
    if layout.thousands_marks in (",", "."):
        return "." if layout.thousands_marks == "," else ","
    columns = [index for index, role in enumerate(layout.roles) if role in ("weight", "reverse_weight")]
    cells = [row.cell(index) for row in rows for index in columns]
    cells = [re.sub(f"[{layout.thousands_marks}]", "", cell) for cell in cells] if layout.thousands_marks else cells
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

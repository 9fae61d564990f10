"""Find an edge list's separator, and the title, header and count lines above its rows."""

import re
from collections import Counter
from dataclasses import replace
from itertools import takewhile

from ingest.detect.columns import guess_layout
from ingest.detect.words import counting_stem, is_number, names_both_ends, names_numbered_ends, pairs_in
from ingest.errors import InputError, quoted
from ingest.limits import SAMPLE_LINES
from ingest.operations import OP_WORDS
from ingest.options import ReadSummary
from ingest.reading import Reading
from ingest.text.cells import BLANKS, Dialect
from ingest.text.head import MAX_PREAMBLE_ROWS, Head
from ingest.text.rows import Row, SplitError, split_row
from ingest.times import is_time

_SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_ROW_NAME = re.compile(r'"[0-9]+"(?!.*"[-0-9.]+")')  # R quotes no other number
_ONLY_NUMBERS = re.compile(r"-?[0-9.]+([ \t,;|]+-?[0-9.]+)+")
_FIELDS = re.compile(r"(?i)^ ?(fields|columns)(:\s*|\s+)")
_NO_VALUE = ("na", "n/a", "null", "none", "")


def find_separator(reading: Reading, head: Head) -> tuple[str, list[Row]]:
    """The separator that makes most sense of the first lines, and those lines split by it."""
    starts = tuple(reading.comments)
    text = "".join(line for _, line in head.numbered() if not line.startswith(starts))
    splits = {mark: head.rows(mark, reading.comments) for mark in _SEPARATORS if mark == BLANKS or mark in text}
    settled = reading.settled and reading.settled.separator
    if settled in splits and _sense(splits[settled])[0]:
        return settled, splits[settled]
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


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def _is_wordy(row: Row) -> bool:
    return not any(map(is_value, row.fields))


def may_be_lone_header(reading: Reading, rows: list[Row]) -> bool:
    return reading.options.integer_names and all(map(_is_wordy, rows))


def find_preamble(reading: Reading, rows: list[Row]) -> tuple[Row | None, int]:
    """The header if there is one, and how many rows come before the data."""
    if not rows:
        return None, 0
    find_header = _find_header if reading.settled is None else _find_header_again
    place = None if reading.options.header is False else find_header(reading, rows)
    start = 0 if place is None else place + 1
    edges = [row for row in rows[: place or 0] if _ONLY_NUMBERS.fullmatch(row.text)]
    if len(edges) > 1:  # one may be a line of counts
        cause = f"{quoted(rows[start - 1].text)} looks like a header, but there are edges above it"
        raise reading.error(cause, rows[start - 1].line, "write all edges in one way, under at most one header")
    if start < len(rows) and _is_count_line(reading, rows[start], rows[start + 1 : start + 1 + SAMPLE_LINES], place):
        start += 1
    return None if place is None else rows[place], start


def _find_header_again(reading: Reading, rows: list[Row]) -> int | None:
    """In a later part or the rest of a stream, a row is data unless it is surely a header, of this table or another."""
    header = reading.settled.header
    for place, row in enumerate(rows[:MAX_PREAMBLE_ROWS]):
        if header and [name for name in header if name] == [name for name in row.fields if name not in ("", "~")]:
            return place if all(_is_title(title, row) for title in rows[:place]) else None
    words, known = set(map(str.lower, rows[0].fields)), set(map(str.lower, header))
    is_header = names_both_ends(rows[0].fields) or len(words & known) > 1
    is_header = is_header or bool(reading.options.header and _is_wordy(rows[0]))
    return 0 if is_header or (header and words >= {"id"} and words & {"name", "label"}) else None


def _find_header(reading: Reading, rows: list[Row]) -> int | None:
    leading = rows[:MAX_PREAMBLE_ROWS]
    if _numbers_the_columns(rows) or _is_named_pair(rows):
        return 0
    if isinstance(picked := reading.options.columns, dict):
        named = {name for role, name in picked.items() if role != "skip" and not name.isdigit()}
        if named and (found := [place for place, row in enumerate(leading) if named <= set(row.fields)]):
            return found[0]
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


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row is a data frame's `0,1,2` or `_c0,_c1`, above text names."""
    names, stem = [cell for row in rows[1:] for cell in row.fields[:2]], counting_stem(rows[0].fields)
    if stem is None or not names or len(stem) == 1 or (not stem and rows[0].fields[0] != "0"):
        return False
    return not any(name.startswith(stem) if stem else is_number(name) for name in names)


def _is_named_pair(rows: list[Row]) -> bool:
    """Whether the first row has a pair such as `gene_a gene_b`, and no name below is built like those."""
    pairs = pairs_in(rows[0].fields) if len(rows) > 1 and _is_wordy(rows[0]) else []
    for pair in pairs:
        below = {row.cell(index).lower() for row in rows[1:] for index in pair[:2]}
        words = {rows[0].fields[index].lower() for index in pair[:2]}
        if len(pair.stem) == 1:  # x1 x2, but not above y1 y2
            is_alike = any(re.fullmatch(r"[a-z]\W?(\d+|[a-z])", name) and name[-1] in "0123456789ab" for name in below)
        else:
            is_alike = bool(pair.stem) and any(re.sub(r"[\W_]", "", name).startswith(pair.stem) for name in below)
        is_marked = not pair.stem or all(re.search(r"[\d_ .]|[a-z][A-Z]", rows[0].fields[i]) for i in pair[:2])
        if is_marked and not is_alike and not below & words:
            return True
    return False


def header_in_comment(reading: Reading, head: Head, separator: str, rows: list[Row]) -> Row | None:
    """The last comment, or one marked `fields`, if it names the ends and gives other roles than the rows' shape."""
    comments = list(takewhile(lambda found: found[0] < rows[0].line, head.numbered())) if rows else []
    if not comments or reading.options.header is False or isinstance(reading.options.columns, tuple):
        return None
    line, text = next((found for found in comments if _FIELDS.match(found[1][1:])), comments[-1])
    bare, width = _FIELDS.sub("", text.lstrip(reading.comments)), max(len(row.fields) for row in rows)
    for candidate, mark in ((bare, separator), (bare, "\t"), (bare, ","), (bare, BLANKS), (f"# {bare}", BLANKS)):
        try:
            names = split_row(candidate if mark == separator else candidate.strip(), iter(()), Dialect(mark, ""))[0]
        except SplitError:
            continue
        names = names[1:] if len(names) == width + 1 and not names[0] else names
        is_named = reading.options.columns or names_numbered_ends(names) or pairs_in(names)
        if len(names) == width and is_named and not any(map(is_number, names)) and _changes_roles(reading, names, rows):
            return Row(line, names, text)
    return None


def _changes_roles(reading: Reading, names: list[str], rows: list[Row]) -> bool:
    try:
        named, shaped = (guess_layout(replace(reading, summary=ReadSummary()), each, rows) for each in (names, None))
    except InputError:
        return True
    return any(role not in ("skip", other) for role, other in zip(named.roles, shaped.roles, strict=False))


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
        and all(index < len(other.fields) and is_value(other.fields[index]) for other in below)
        for index, name in enumerate(row.fields)
    )


def _is_count_line(reading: Reading, row: Row, below: list[Row], header: int | None) -> bool:
    if header is not None or not all(cell.isascii() and cell.isdigit() for cell in row.fields):
        return False
    if len(row.fields) == 1:
        return bool(below) or reading.source.is_pipe or int(row.fields[0][:18]) == 0
    if reading.options.header is False and reading.options.columns:
        return False
    if reading.settled is not None:
        return False
    longer = sum(len(other.fields) > 2 for other in below)
    return len(row.fields) == 2 and reading.purpose == "core" and bool(below) and longer >= 0.99 * len(below)


def trailing_fields(header: Row, rows: list[Row]) -> int:
    """How many more fields the rows have, if the header's last name stands for a list of numbers."""
    size = len(header.fields)
    extra = {len(row.fields) - size for row in rows}
    if not rows or size < 3 or min(extra) < 1 or not all(map(is_number, rows[0].fields[size - 1 :])):
        return 0
    is_list = re.search(r"(?i)feat|attr|vector|embedding|list|\.\.\.", header.fields[-1])
    return max(extra) if is_list or (min(extra) > 1 and header.fields[-1].endswith("s")) else 0


def has_row_names(header: Row, rows: list[Row]) -> bool:
    """Whether this is a table from R, whose quoted header leaves out the first column, of quoted row names."""
    named = all(len(row.fields) == len(header.fields) + 1 and _ROW_NAME.match(row.text) for row in rows)
    return named and header.text.startswith('"') and 0 < len({row.fields[0] for row in rows}) == len(rows)

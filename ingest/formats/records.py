"""Lines that each hold named fields: JSON Lines, and networkx's edge lists with attribute dictionaries.

The fields of the first lines get their roles as columns under a header do. Parsing here is line by line, which names
a bad line and is quickest for the few that a live pipe brings; `json_lines` hands larger blocks to Arrow.
"""

import ast
import functools
import itertools
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ingest.converter import Converter
from ingest.detect.columns import guess_layout
from ingest.detect.name_kind import has_text_names
from ingest.detect.op_column import holds_operations, looks_like_operations, spellings_for
from ingest.detect.weights import claims_direction
from ingest.detect.words import SURE, plain, rank
from ingest.errors import quoted
from ingest.layout import Layout
from ingest.limits import MAX_COLUMNS, SAMPLE_LINES
from ingest.reading import EdgeStream, Reading, RowError
from ingest.text.cells import Cells
from ingest.text.head import Head
from ingest.text.rows import Row, SplitError, column_of
from ingest.text.table import LineTable, Parsed

Record = dict[str, Any]
Decoder = Callable[[str], list[Record]]  # a line's records; raises SplitError
WITH_ATTRIBUTES = re.compile(r"([^\s,;{]+)[ \t,;]+([^\s,;{]+)[ \t,;]+(\{.*\})")


def cell_of(value: Any) -> str:
    """A field's value as a text file would have it."""
    if value is None or isinstance(value, str):
        return value or ""
    return str(value).lower() if isinstance(value, bool) else "?" if isinstance(value, list | dict) else str(value)


def first_records(reading: Reading, head: Head, decode: Decoder) -> list[tuple[int, Record]]:
    """The records of the head with their lines, up to a bad line that stops the reading or, if first, is raised."""
    found: list[tuple[int, Record]] = []
    bad = None
    while True:
        for line, text in itertools.islice(head.numbered(), 10 * SAMPLE_LINES):
            try:
                found += [] if text.startswith(tuple(reading.comments)) else [(line, each) for each in decode(text)]
            except SplitError as error:
                bad = RowError(line, *error.args)
                if reading.skips and not bad.is_doubt:
                    continue
                if found:
                    break
                raise reading.error(
                    bad.cause, line, bad.remedy if bad.is_doubt else reading.or_skip(bad.remedy)
                ) from None
        if found or not head.extend():
            if bad and not found:
                raise reading.error(f"all of the first rows are bad: {bad.cause}", bad.row, bad.remedy)
            return found[:SAMPLE_LINES]


def layout_of(
    reading: Reading, names: Iterable[str], records: list[tuple[int, Record]], fixed: dict[str, str]
) -> tuple[Layout, list[Row]]:
    """The roles of the fields `names`. `fixed` gives the fields whose role the format settles."""
    if reading.settled is not None and reading.settled.header:  # a record may lack any of them
        names = reading.settled.header
    names = list(dict.fromkeys([*fixed.values(), *names]))[:MAX_COLUMNS]
    rows = [Row(line, [cell_of(record.get(name)) for name in names]) for line, record in records]
    places = {role: names.index(name) for role, name in fixed.items()}
    return guess_layout(reading, names, rows, records[0][0] or None if records else None, places), rows


class RecordTable(LineTable):
    """The records of a file, a block of lines at a time."""

    def __init__(self, reading: Reading, head: Head, layout: Layout, decode: Decoder) -> None:
        super().__init__(reading, head, 1, reading.comments)
        if reading.purpose == "updates":  # a field that comes late changes how the next blocks are read
            self._threads = 1
        self._decode, self._layout = decode, layout
        self._known = set(reading.names)
        self._fields = {role: reading.names[index] for role, index in layout.wanted(reading).items()}
        self._converter = Converter(reading, layout)

    def _parse(self, block: bytes) -> Parsed:
        records: list[Record] = []
        lines, comments, unsplit, number = [], [], [], 0
        for line in block.splitlines():
            if (text := line.decode().strip()).startswith(tuple(self._reading.comments)):
                comments.append(number)
            elif text:
                try:
                    found = self._decode(text)
                    for record in found:
                        self._admit_new_fields(record)
                except SplitError as error:
                    unsplit.append(RowError(number, *error.args))
                    if not self._reading.skips or unsplit[-1].is_doubt:
                        break
                    found = []
                records += found
                lines += [number] * len(found)
            number += 1
        kinds = self._layout.kinds()
        columns = {
            role: column_of([cell_of(record.get(name)) for record in records], kinds.get(role))
            for role, name in self._fields.items()
        }
        cells = Cells(columns, number, np.array(lines, np.int64), comment_lines=np.array(comments))
        return Parsed.of(cells, self._converter.convert(columns), unsplit)

    def _admit_new_fields(self, record: Record) -> None:
        """A field may first appear after the head. An operation, a weight or a key must not be passed over."""
        reading, layout = self._reading, self._layout
        updates = reading.purpose == "updates"
        for name in () if record.keys() <= self._known else [name for name in record if name not in self._known]:
            cells, place = [cell_of(record[name])], rank("weight", name.rpartition(".")[2])
            if not cells[0]:
                continue
            is_op = holds_operations(name, cells, updates) or (updates and looks_like_operations(name, cells))
            is_weight = place is not None and place < SURE["weight"] and not reading.options.unweighted
            is_key = reading.options.core_keyed and plain(name) == "key"
            if claims_direction(name) and reading.summary.format != "networkx edge list":
                cause = f"the field {quoted(name)} looks like a direction, but the first lines do not have it"
                raise SplitError(cause, "write it on the first line too, or rename it", True)
            role = "op" if is_op else "weight" if is_weight else "key" if is_key else None
            if role and role not in self._fields:
                if not updates or (is_op and not holds_operations(name, cells, updates)):
                    cause = f"the field {quoted(name)} looks like the {role}, but the first lines do not have it"
                    raise SplitError(cause, "write it on the first line too, or rename it", True)
                self._fields[role], layout.optional = name, ("op", "weight")
                layout.spellings = spellings_for(name, cells) if is_op else layout.spellings
            if len(self._known) < MAX_COLUMNS:
                self._known.add(name)


def read_attribute_dicts(reading: Reading, head: Head) -> EdgeStream:
    """`u v {'weight': 1.5}`, which networkx's `write_edgelist` writes by default. An edge with no weight weighs 1."""
    reading.summary.format = "networkx edge list"
    records = first_records(reading, head, _edge_with_attributes)
    names = (name for _, record in records for name in record)
    layout, rows = layout_of(reading, names, records, {"source": "u", "target": "v"})
    layout = replace(layout, optional=("op", "weight"), text_names=has_text_names(reading, layout, rows))
    return layout.stream(reading, iter(RecordTable(reading, head, layout, _edge_with_attributes)))


def _edge_with_attributes(text: str) -> list[Record]:
    match = WITH_ATTRIBUTES.fullmatch(text)
    attributes = match and _attributes(match[3])
    if match is None or attributes is None:
        raise SplitError(
            f"expected two names and a dictionary of plain values, found {quoted(text)}", "correct the line"
        )
    return [attributes | {"u": match[1], "v": match[2]}]


@functools.lru_cache(1024)
def _attributes(text: str) -> Record | None:
    try:
        found = ast.literal_eval(re.sub(r"\b(?:np|numpy)\.\w+\(([^()]*)\)", r"\1", text))
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return None
    if not isinstance(found, dict):
        return None
    return {
        str(name): ascii(value) if isinstance(value, str) and not value.isprintable() else value
        for name, value in found.items()
    }

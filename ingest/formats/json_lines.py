"""JSON Lines, flat or in a change feed's envelope. A nested field is named by its dotted path."""

import functools
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ingest.arrow_buffers import strings_of, to_arrow, to_numpy
from ingest.errors import quoted
from ingest.formats.changes import CANAL, Changes, find_feed, row_id_among, under
from ingest.formats.records import Record, RecordTable, cell_of, first_records, layout_of
from ingest.layout import ENDS, Layout
from ingest.limits import MAX_NESTING
from ingest.operations import word_spellings
from ingest.reading import EdgeStream, Reading
from ingest.text import table
from ingest.text.cells import Cells, among, line_ends
from ingest.text.head import Head
from ingest.text.rows import SplitError
from ingest.text.table import Parsed
from ingest.values import Column, is_integer_name, matches, with_nulls


class _Number(str):
    """A number as it was written."""


_load = json.JSONDecoder(parse_int=_Number, parse_float=_Number, parse_constant=_Number).decode


def _object(text: str) -> Record:
    """A line's object with dotted paths for its names. `null`, a change feed's tombstone, has no fields."""
    try:
        found = _load(text)
        if re.search(r"\\u[dD]", text):
            json.dumps(found, ensure_ascii=False).encode()  # half a surrogate pair is no text
        if found is not None and not isinstance(found, dict):
            raise ValueError
        return _flattened(found or {}, "", 0)
    except RecursionError:
        raise SplitError(f"the line nests deeper than the limit of {MAX_NESTING}", "correct the line") from None
    except ValueError:
        raise SplitError(
            f"expected a JSON object, found {quoted(text)}", "write one whole object on each line"
        ) from None


def _flattened(nested: Record, prefix: str, depth: int) -> Record:
    if depth >= MAX_NESTING:
        raise RecursionError
    flat: Record = {}
    for name, value in nested.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{name}.", depth + 1)
        else:
            flat[prefix + name] = value
    return flat


def _objects(text: str) -> list[Record]:
    return [] if text == "null" else [_object(text)]


def read_json_lines(reading: Reading, head: Head) -> EdgeStream:
    records = first_records(reading, head, _objects)
    feed, prefix = find_feed(record for _, record in records)
    if reading.settled is not None and any(name.startswith("after.") for name in reading.settled.header):
        feed = None  # an earlier release read it as flat records
    reading.summary.format = "JSON Lines" if feed is None else f"{feed.name} JSON Lines"
    changes, fixed = feed and Changes(reading, feed, prefix), {}
    if changes:
        records = first_records(reading, head, functools.partial(_changed_rows, changes))
    if not records:
        reading.has_rows = False
        return EdgeStream(iter(()), text_names=reading.options.text_names)
    if changes and changes.feed.old_rows and all(len(row.keys() - changes.outer) < 2 for _, row in records):
        raise reading.error("the changes do not give the edges' ends", records[0][0], changes.feed.old_rows)
    if feed is not None:
        times = [name for name in feed.times if records[0][1].get(name) not in (None, "0")]
        fixed = {"op": "op" if feed.old_rows else feed.op} | ({"time": times[0]} if times else {})
    layout, _ = layout_of(reading, (name for _, record in records for name in record), records, fixed)
    kinds = {
        role: _kind([each.get(reading.names[index]) for _, each in records])
        for role, index in layout.wanted(reading).items()
    }
    options, ends = (
        reading.options,
        [each.get(reading.names[layout.roles.index(end)]) for _, each in records for end in ENDS],
    )
    quotes_numbers = feed is CANAL
    is_text = any(
        name
        and (
            (type(name) is str and not (quotes_numbers and is_integer_name(name)))
            or (name.isdigit() and not is_integer_name(name))
        )
        for name in map(_name, ends)
    )
    is_text = options.text_names or layout.two_sided or (is_text and not options.integer_names)
    layout = replace(
        layout, text_names=reading.settled.layout.text_names if reading.settled else is_text, exact_names=True
    )
    if changes and changes.feed.old_rows:
        layout.spellings = word_spellings("cudr")
        unused = [name for name, role in zip(reading.names, layout.roles, strict=False) if role in ("skip", "key")]
        changes.row_id = row_id_among(unused, [record for _, record in records])
        kinds["row id"] = _kind([record.get(changes.row_id or "") for _, record in records])
    return layout.stream(reading, iter(_JsonTable(reading, head, layout, changes, kinds)))


def _changed_rows(changes: Changes, text: str) -> list[Record]:
    return [row for record in _objects(text) for row in changes.rows(record)]


def _name(value: Any) -> str:
    return value if isinstance(value, str) else ""


def _kind(values: list[Any]) -> str:
    """The Arrow type for a field that starts with these values."""
    first = next((value for value in values if value is not None), "")
    if isinstance(first, _Number):
        return "int64" if all(re.fullmatch("-?[0-9]*", cell_of(value)) for value in values) else "float64"
    return "bool" if isinstance(first, bool) else "string"


class _JsonTable(RecordTable):
    def __init__(
        self, reading: Reading, head: Head, layout: Layout, changes: Changes | None, kinds: dict[str, str]
    ) -> None:
        super().__init__(reading, head, layout, functools.partial(_changed_rows, changes) if changes else _objects)
        self._kinds = kinds | {role: "float64" for role in ("weight", "reverse_weight") if kinds.get(role) == "int64"}
        self._identity = [self._fields[end] for end in ENDS if end in self._fields]
        self._identity += [name for role, name in self._fields.items() if role == "key" or role.startswith("where")]
        self._changes = changes if changes and changes.feed.old_rows else None  # if a line holds two whole rows
        self._prefix = self._changes and self._changes.prefix
        # Arrow would spell 1.50 as 1.5, and needs a field that tells the operation.
        self._suits_arrow = not any(role.startswith("where") and kind == "float64" for role, kind in kinds.items())
        if changes:
            self._identity = changes.identity = [name for name in self._identity if name not in changes.outer]
            self._suits_arrow &= bool(changes.feed.op)
        if changes and changes.is_remembering:
            self._threads = 1

    def _parse(self, block: bytes) -> Parsed:
        if self._suits_arrow and len(block) > table.FEW_LINES_BYTES and (cells := self._read_with_arrow(block)):
            row_ids = cells.columns.pop("row id", None)
            converted = self._converter.convert(cells.columns)
            if not converted.errors:  # which are worded from the cells as they were written
                if self._changes and row_ids is not None:
                    self._remember(self._changes, row_ids, cells)
                return Parsed.of(cells, converted, [])
        return super()._parse(block)

    def _remember(self, changes: Changes, row_ids: Column, cells: Cells) -> None:
        if matches(cells.columns["op"].values, "u|d").any():  # they came this way, so their old rows are whole
            changes.saw_old_rows()
            return
        roles = {name: role for role, name in self._fields.items()}
        ids, *edges = map(_listed, [row_ids, *(cells.columns[roles[name]] for name in self._identity)])
        changes.remember(ids, zip(*edges, strict=True))

    def _paths(self, name: str) -> list[str]:
        """Where a field is in a line; in an envelope, before and after."""
        if self._changes is None or name in self._changes.outer:
            return [(self._prefix or "") + name]
        return [f"{self._prefix}before.{name}", f"{self._prefix}after.{name}"]

    def _read_with_arrow(self, block: bytes) -> Cells | None:
        """None unless each line is one object, with the types of the first lines and no fields but theirs."""
        import pyarrow as pa
        import pyarrow.json

        from ingest.formats.columnar import column_from
        from ingest.text.clean import read_block

        data, ends = np.frombuffer(block, np.uint8), line_ends(block)
        brackets = np.diff(np.searchsorted(np.flatnonzero(among(data, "[{")), ends), prepend=0)
        if data[0] != ord("{") or (data[ends[:-1] + 1] != ord("{")).any() or brackets.max() > MAX_NESTING:
            return None  # Arrow's parser recurses without a limit
        fields = dict(self._fields)
        if self._changes and self._changes.is_remembering:
            fields["row id"] = self._changes.row_id or ""
        types = {path: self._kinds.get(role, "string") for role, name in fields.items() for path in self._paths(name)}
        found = read_block(
            pyarrow.json.read_json,
            block,
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            pyarrow.json.ParseOptions(
                pa.schema(_nested(types)), unexpected_field_behavior="infer" if self._prefix is None else "ignore"
            ),
        )
        if found is None or found.num_rows != len(ends) or re.search(rb"\\u[dD]", block):
            return None
        while any(pa.types.is_struct(field.type) for field in found.schema):
            found = found.flatten()
        names = found.column_names
        if len(set(names)) < len(names) or (self._prefix is None and not self._known.issuperset(names)):
            return None
        arrays = {name: [found[path].combine_chunks() for path in self._paths(name)] for name in fields.values()}
        plain = {name: each[0] for name, each in arrays.items()}, None
        if (unwrapped := plain if self._prefix is None else self._unwrapped(arrays)) is None:
            return None
        rows, lines = unwrapped
        return Cells({role: column_from(rows[name]) for role, name in fields.items()}, len(ends), lines)

    def _unwrapped(self, arrays: dict[str, list[Any]]) -> tuple[dict[str, Any], Any] | None:
        """`Changes.rows` for whole columns; None unless the words are Debezium's own and the old rows are whole."""
        import pyarrow as pa
        import pyarrow.compute as pc

        def truth(flags: Any) -> np.ndarray:
            return to_numpy(flags, np.bool_) & to_numpy(flags.is_valid(), np.bool_)

        if (
            "op" not in arrays
            or (ops := arrays["op"][0]).null_count
            or any(len(arrays[name]) < 2 for name in self._identity)
        ):
            return None
        delete, update = strings_of("du").cast(ops.type)
        deleted, moved = truth(pc.equal(ops, delete)), np.zeros(len(ops), np.bool_)
        updated, is_whole = truth(pc.equal(ops, update)), np.zeros(len(ops), np.bool_)
        for before in (arrays[name][0] for name in self._identity[:2]):
            if (~truth(before.is_valid()) & (deleted | updated)).any():
                return None
            is_whole |= truth(
                pc.not_equal(before, strings_of(["" if before.type == pa.string() else "0"]).cast(before.type)[0])
            )
        if (~is_whole & (deleted | updated)).any() or not matches(ops, "[cudr]").all():
            return None
        for before, after in map(arrays.__getitem__, self._identity):
            moved |= truth(pc.not_equal(before, after)) | (truth(before.is_valid()) != truth(after.is_valid()))
        moved &= updated
        places = np.arange(2 * len(ops)).reshape(2, -1).T[np.column_stack([deleted | moved, ~deleted])]
        arrays["op"] = [pa.repeat(delete, len(ops)), ops]
        rows = {name: pa.concat_arrays([each[0], each[-1]]).take(to_arrow(places)) for name, each in arrays.items()}
        return rows, places % len(ops)


def _listed(column: Column) -> list[Any]:
    return with_nulls(column).to_pylist()


def _nested(types: dict[str, str]) -> list[tuple[str, Any]]:
    """The fields of a schema that has these types at these dotted paths."""
    import pyarrow as pa

    tops = dict.fromkeys(path.partition(".")[0] for path in types)
    return [(top, types[top] if top in types else pa.struct(_nested(under(types, f"{top}.")))) for top in tops]

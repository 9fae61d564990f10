"""JSON Lines, flat or in Debezium's envelope. A nested field is named by its dotted path.

An envelope holds a row `before` and `after` a change. A deletion takes the first and anything else the second, and an
update that changes an edge's ends or key gives both: the old edge is deleted and the new one inserted.
"""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ingest.arrow_buffers import strings_of, to_arrow, to_numpy
from ingest.errors import quoted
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
from ingest.values import is_integer_name

_ENVELOPE = ("op", "ts_ms", "source.ts_ms")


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


def _under(record: Record, prefix: str) -> Record:
    return {name.removeprefix(prefix): value for name, value in record.items() if name.startswith(prefix)}


def _envelope_prefix(record: Record) -> str | None:
    """Where a record has its envelope, if it has one: at the top, or under `payload` beside a schema."""
    for prefix in ("", "payload."):
        if f"{prefix}op" in record and (_under(record, f"{prefix}before.") or _under(record, f"{prefix}after.")):
            return prefix
    return None


def _changed_rows(record: Record, prefix: str, identity: list[str]) -> list[Record]:
    """The rows of an envelope, each with its operation. `identity` lists the fields that tell edges apart."""
    envelope = _under(record, prefix) if prefix else record
    if not envelope:
        return []
    shared = {name: envelope.get(name) for name in _ENVELOPE if name in envelope}
    before, after = _under(envelope, "before."), _under(envelope, "after.")
    if shared.get("op") == "d":
        if any(before.get(name) is None for name in identity[:2]):
            raise SplitError("the deletion does not give the edge's ends", "set the table's REPLICA IDENTITY to FULL")
        return [before | shared]
    is_known = shared.get("op") == "u" and all(before.get(name) is not None for name in identity[:2])
    has_moved = is_known and any(before.get(name) != after.get(name) for name in identity)
    return [before | shared | {"op": "d"}] * has_moved + [after | shared]


def read_json_lines(reading: Reading, head: Head) -> EdgeStream:
    records = first_records(reading, head, _objects)
    prefix, fixed = _envelope_prefix(records[0][1]) if records else None, {}
    reading.summary.format = "JSON Lines" if prefix is None else "Debezium JSON Lines"
    if not records:
        reading.has_rows = False
        return EdgeStream(iter(()), text_names=reading.options.text_names)
    if prefix is not None:
        records = [(line, row) for line, record in records for row in _changed_rows(record, prefix, [])]
        fixed = {"op": "op"} | ({"time": "ts_ms"} if "ts_ms" in records[0][1] else {})
    layout, _ = layout_of(reading, (name for _, record in records for name in record), records, fixed)
    kinds = {
        role: _kind([each.get(reading.names[index]) for _, each in records])
        for role, index in layout.wanted(reading).items()
    }
    options, ends = (
        reading.options,
        [each.get(reading.names[layout.roles.index(end)]) for _, each in records for end in ENDS],
    )
    is_text = any(
        name and (type(name) is str or (name.isdigit() and not is_integer_name(name))) for name in map(_name, ends)
    )
    is_text = options.text_names or (is_text and not options.integer_names)
    layout = replace(
        layout, text_names=reading.settled.layout.text_names if reading.settled else is_text, exact_names=True
    )
    if prefix is not None:
        layout.spellings = word_spellings("cudr")
    return layout.stream(reading, iter(_JsonTable(reading, head, layout, prefix, kinds)))


def _name(value: Any) -> str:
    return value if isinstance(value, str) else ""


def _kind(values: list[Any]) -> str:
    """The Arrow type for a field that starts with these values."""
    first = next((value for value in values if value is not None), "")
    if isinstance(first, _Number):
        return "int64" if all(re.fullmatch("-?[0-9]*", cell_of(value)) for value in values) else "float64"
    return "bool" if isinstance(first, bool) else "string"


class _JsonTable(RecordTable):
    def __init__(self, reading: Reading, head: Head, layout: Layout, prefix: str | None, kinds: dict[str, str]) -> None:
        super().__init__(reading, head, layout, _objects if prefix is None else self._changes)
        self._prefix = prefix
        self._kinds = kinds | ({"weight": "float64"} if kinds.get("weight") == "int64" else {})
        self._identity = [self._fields[role] for role in (*ENDS, "key") if role in self._fields]

    def _changes(self, text: str) -> list[Record]:
        return [row for record in _objects(text) for row in _changed_rows(record, self._prefix or "", self._identity)]

    def _parse(self, block: bytes) -> Parsed:
        if len(block) > table.FEW_LINES_BYTES and (cells := self._read_with_arrow(block)) is not None:
            converted = self._converter.convert(cells.columns)
            if not converted.errors:  # which are worded from the cells as they were written
                return Parsed.of(cells, converted, [])
        return super()._parse(block)

    def _paths(self, name: str) -> list[str]:
        """Where a field is in a line; in an envelope, before and after."""
        if self._prefix is None or name in _ENVELOPE:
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
        types = {
            path: self._kinds.get(role, "string") for role, name in self._fields.items() for path in self._paths(name)
        }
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
        arrays = {name: [found[path].combine_chunks() for path in self._paths(name)] for name in self._fields.values()}
        plain = {name: each[0] for name, each in arrays.items()}, None
        if (unwrapped := plain if self._prefix is None else self._unwrapped(arrays)) is None:
            return None
        rows, lines = unwrapped
        return Cells({role: column_from(rows[name]) for role, name in self._fields.items()}, len(ends), lines)

    def _unwrapped(self, arrays: dict[str, list[Any]]) -> tuple[dict[str, Any], Any] | None:
        """`_changed_rows` for whole columns."""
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
        for before, after in map(arrays.__getitem__, self._identity):
            moved |= truth(pc.not_equal(before, after)) | (truth(before.is_valid()) != truth(after.is_valid()))
        for name in self._identity[:2]:
            moved &= truth(arrays[name][0].is_valid())
        moved &= truth(pc.equal(ops, update))
        places = np.arange(2 * len(ops)).reshape(2, -1).T[np.column_stack([deleted | moved, ~deleted])]
        arrays["op"] = [pa.repeat(delete, len(ops)), ops]
        rows = {name: pa.concat_arrays([each[0], each[-1]]).take(to_arrow(places)) for name, each in arrays.items()}
        return rows, places % len(ops)


def _nested(types: dict[str, str]) -> list[tuple[str, Any]]:
    """The fields of a schema that has these types at these dotted paths."""
    import pyarrow as pa

    tops = dict.fromkeys(path.partition(".")[0] for path in types)
    return [(top, types[top] if top in types else pa.struct(_nested(_under(types, f"{top}.")))) for top in tops]

"""Parquet and Arrow IPC, a record batch at a time. Columns get their roles just as under a text header."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.arrow_buffers import strings_from, strings_of, to_arrow, to_numpy
from ingest.batch import Batch
from ingest.converter import Converter
from ingest.detect.columns import guess_layout
from ingest.detect.words import rank
from ingest.errors import InputError, quoted
from ingest.layout import ENDS, Layout
from ingest.limits import BLOCK_BYTES, SAMPLE_LINES
from ingest.reading import WIDE_INTEGER, EdgeStream, Reading
from ingest.screen import screen_of
from ingest.source import Chunks
from ingest.text.rows import Row
from ingest.values import Column, is_integer_name, replaced

_ROWS = 1 << 16
_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@contextlib.contextmanager
def _reporting_damage(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        detail = str(error).strip().partition("\n")[0][:200]
        cause = f"the {reading.summary.format} data is truncated or damaged ({detail})"
        raise reading.error(cause, remedy="export or copy it again") from None


def read_columnar(reading: Reading, chunks: Chunks, name: str, start: bytes) -> EdgeStream:
    reading.summary.format, reading.summary.unit = "Parquet" if name == "parquet" else "Arrow IPC", "row"
    with _reporting_damage(reading):
        if name == "parquet":
            schema, records = _parquet(reading, reading.seekable(chunks))
        elif start.startswith(b"ARROW1"):
            schema, records = _arrow_file(reading, reading.seekable(chunks))
        else:
            schema, records = _arrow_stream(reading, chunks)
        first = next((record for record in records if record is not None and record.num_rows), None)
        layout = record_layout(reading, schema, first)
    return layout.stream(reading, record_blocks(reading, layout, itertools.chain([first], records)))


def _parquet(reading: Reading, file: Any) -> tuple[Any, Iterator[Any]]:
    import pyarrow.parquet as pq

    parquet = pq.ParquetFile(file, buffer_size=BLOCK_BYTES, pre_buffer=False, page_checksum_verification=True)

    def records() -> Iterator[Any]:
        done = 0
        for record in parquet.iter_batches(_ROWS, use_threads=False):
            done += record.num_rows
            reading.source.consumed = (reading.source.size or 0) * done // max(parquet.metadata.num_rows, 1)
            yield record

    return parquet.schema_arrow, records()


def _arrow_file(reading: Reading, file: Any) -> tuple[Any, Iterator[Any]]:
    reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))

    def records() -> Iterator[Any]:
        for index in range(reader.num_record_batches):
            reading.source.consumed = (reading.source.size or 0) * (index + 1) // reader.num_record_batches
            yield reader.get_batch(index)

    return reader.schema, records()


def _arrow_stream(reading: Reading, chunks: Chunks) -> tuple[Any, Iterator[Any]]:
    """Another stream may follow the end of one, if files were joined."""
    file = pa.PythonFile(chunks, mode="r")
    first = pa.ipc.open_stream(file)

    def records() -> Iterator[Any]:
        reader = first
        while True:
            yield from chunks.wait()
            try:
                yield reader.read_next_batch()
            except StopIteration:
                yield from chunks.wait()
                if not chunks.peek(1):
                    return
                reader = pa.ipc.open_stream(file)
                if not reader.schema.equals(first.schema):
                    cause = "a second Arrow stream follows the first, with other columns or types"
                    raise reading.error(cause, remedy="write both with one schema") from None

    return first.schema, records()


def record_layout(reading: Reading, schema: Any, first: Any) -> Layout:
    rows = []
    if first is not None:
        first.validate(full=True)
        first = _with_inner_fields(first)
        schema = first.schema
        cells = zip(*(_sample(column[:SAMPLE_LINES]) for column in first.columns), strict=True)
        rows = [Row(0, list(row), " ".join(row)) for row in cells if any(row)]
    layout = guess_layout(reading, schema.names, rows, fixed=_durations_as_weights(schema))
    if [role for role in layout.own_roles[len(schema) :] if role not in layout.optional]:
        raise reading.error(
            f"it has only the columns {quoted(','.join(schema.names))}", None, reading.or_name_columns()
        )
    roles = layout.roles[: len(reading.names)]
    types = {role: _value_type(field.type) for role, field in zip(roles, schema, strict=False)}
    if "time" in types and pa.types.is_temporal(types["time"]):
        layout.date_format = None
    in_folders = [rows[0].cell(roles.index(end)) for end in ENDS if end not in types and rows]
    kinds = [types[end] for end in ENDS if end in types] + [
        pa.string() for name in in_folders if not is_integer_name(name)
    ]
    numeric = all(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind) or pa.types.is_decimal(kind)
        for kind in kinds
    )
    text_names = reading.options.text_names or not (numeric or reading.options.integer_names)
    if reading.settled is not None:
        text_names = reading.settled.layout.text_names
    elif not text_names and not reading.options.integer_names:
        names = (row.cell(roles.index(end)) for row in rows for end in ENDS)
        if text_names := any(name.isdigit() and int(name) >= 2**63 for name in names):
            reading.summary.note(f"names are taken as text, because one {WIDE_INTEGER}")
    return replace(layout, roles=roles, text_names=text_names or layout.two_sided, exact_names=True)


def _with_inner_fields(record: Any) -> Any:
    """The record with a column after its own for each field of a struct, named by its dotted path."""
    if not any(pa.types.is_struct(field.type) for field in record.schema):
        return record
    names, columns = list(record.schema.names), list(record.columns)
    for index, column in enumerate(columns):  # which grows on the way
        if pa.types.is_struct(column.type):
            names += [f"{names[index]}.{field.name}" for field in column.type]
            columns += column.flatten()
    return pa.RecordBatch.from_arrays(columns, names)


def _value_type(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _durations_as_weights(schema: Any) -> dict[str, int]:
    """A column of durations is the weight, whatever it is called, unless another is called so."""
    durations = [index for index, field in enumerate(schema) if pa.types.is_duration(field.type)]
    is_named = any(rank("weight", name) is not None for name in schema.names)
    timed = [index for index in durations if rank("time", schema.names[index]) is not None]
    return {"skip": timed[0]} if is_named and timed else {"weight": durations[0]} if durations and not is_named else {}


def _plain(cells: Any) -> Any:
    """Cells without their dictionary, durations as seconds, and decimals and UUIDs as text."""
    if pa.types.is_dictionary(cells.type):
        words = cells.dictionary  # Polars' are string views, from which Arrow cannot take
        cells = (words.cast(pa.large_string()) if words.type == pa.string_view() else words).take(cells.indices)
    if pa.types.is_duration(cells.type):
        ticks = to_arrow(np.array([_TICKS_PER_SECOND[cells.type.unit]]))[0]
        return pc.divide(cells.view(pa.int64()).cast(pa.float64(), safe=False), ticks)
    if pa.types.is_decimal(cells.type):  # Arrow writes 7.0000000000 and 0E-10
        return replaced(cells.cast(pa.large_string()), r"^(0)E-[0-9]+$|\.0+$", r"\1")
    if getattr(cells.type, "extension_name", "") == "arrow.uuid":
        return _uuids(cells.storage)
    return _uuids(cells) if cells.type == pa.binary(16) else cells


def _uuids(cells: Any) -> Any:
    """Sixteen bytes each, as the usual text."""
    digits = np.frombuffer(cells.buffers()[1].to_pybytes().hex().encode(), np.uint8)
    digits = digits[32 * cells.offset : 32 * (cells.offset + len(cells))].reshape(-1, 32)
    text = np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)
    strings = strings_from(36 * np.arange(len(cells) + 1), text.tobytes())
    return pc.if_else(cells.is_valid(), strings, pa.nulls(len(cells), pa.large_string()))


def _sample(cells: Any) -> list[str]:
    try:
        cells = _plain(cells)
        if pa.types.is_timestamp(cells.type):
            cells = cells.view(pa.timestamp(cells.type.unit))
        return [cell or "" for cell in cells.cast(pa.large_string()).to_pylist()]
    except pa.ArrowException:  # lists, images and the like, which can only be skipped
        return ["?"] * len(cells)


def column_from(cells: Any) -> Column:
    cells = _plain(cells)
    kind = cells.type
    absent = to_numpy(cells.is_null(), np.bool_) if cells.null_count else None
    is_time = pa.types.is_timestamp(kind) or pa.types.is_date(kind)
    if is_time:
        numbers = to_numpy(cells.cast(pa.timestamp("ms", getattr(kind, "tz", None)), safe=False), np.int64)
    elif pa.types.is_floating(kind):
        numbers = to_numpy(cells.cast(pa.float64()), np.float64)
    elif pa.types.is_boolean(kind) or (pa.types.is_integer(kind) and _fits_int64(cells)):
        numbers = to_numpy(cells.cast(pa.int64()), np.int64)
    else:
        strings = cells.cast(pa.large_string())
        return Column.of_strings(strings if absent is None else pc.coalesce(strings, strings_of([""])[0]))
    return Column(numbers.copy() if absent is None else np.where(absent, 0, numbers), absent, is_time)


def _fits_int64(cells: Any) -> bool:
    return cells.type != pa.uint64() or (pc.max(cells).as_py() or 0) < 2**63


def _columns(reading: Reading, layout: Layout, record: Any) -> dict[str, Column]:
    columns = {}
    for role, index in layout.wanted(reading).items():
        try:
            cells = record.column(index)
            is_worded = role.startswith("where") and pa.types.is_temporal(cells.type)
            columns[role] = column_from(cells.cast(pa.large_string()) if is_worded else cells)
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            field = record.schema.field(index)
            cause = f"column {quoted(field.name)} of type {field.type} cannot be the {role}"
            raise reading.error(cause, remedy=f"choose other columns with {reading.columns_flag}") from None
    return columns


def record_blocks(reading: Reading, layout: Layout, records: Iterator[Any]) -> Iterator[Batch | None]:
    converter, done = Converter(reading, layout), 0
    with _reporting_damage(reading):
        for record in records:
            if record is None:
                yield None
                continue
            record.validate(full=True)  # Arrow trusts the offsets in a file
            record = _with_inner_fields(record)
            for begin in range(0, record.num_rows, _ROWS):
                rows = record.slice(begin, _ROWS)
                converted = converter.convert(_columns(reading, layout, rows))
                label = functools.partial(_label, done + 1)
                yield from screen_of(reading).passed(converted, done + 1, functools.partial(_row_text, rows), label)
                done += rows.num_rows


def _label(first: int, row: int) -> str:
    return f"row {first + row}"


def _row_text(record: Any, row: int) -> str:
    return ",".join(_sample(column[row : row + 1])[0] for column in record.columns)

"""Write edges and updates as text, CSV or Parquet, chosen by the file's name.

Arrow formats a million rows at a time, so no Python code runs for a row and memory stays flat.
"""

import os
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of, to_arrow
from ingest.batch import Batch, Op
from ingest.errors import InputError
from ingest.formula_names import escape_names
from stream_graph.generate.layouts import LAYOUTS, choose_layout, column_roles
from stream_graph.generate.sampling import require
from stream_graph.report.file_kinds import is_unwritten, kind_and_codec, write_parquet

_ROWS_AT_ONCE = 1 << 20
_TABLES = (".csv", ".parquet")


def check_name(name: str | os.PathLike[str]) -> None:
    """Refuse a name that promises a format which is not written here."""
    if is_unwritten(name):
        remedy = "name it .txt or .csv, optionally with .gz, .bz2 or .zst after that, or .parquet"
        raise InputError("this kind of file cannot be generated", name, remedy=remedy)


def write_edges(file: BinaryIO, name: str | os.PathLike[str], edges: Batch) -> None:
    """Write `source target [weight]` rows to `file`, in the format that its `name` stands for."""
    layout = "table" if kind_and_codec(name)[0] in _TABLES else "plain"
    roles = ["source", "target"] if edges.weights is None else ["source", "target", "weight"]
    _write(file, name, edges, layout, roles)


def write_updates(
    file: BinaryIO,
    name: str | os.PathLike[str],
    updates: Batch,
    layout: str = "auto",
    *,
    time_format: str = "seconds",
    directed: bool = True,
) -> str:
    """Write `updates` to `file` and return the layout used. Times are "seconds", "milliseconds" or "iso"."""
    require(time_format in ("seconds", "milliseconds", "iso"), f"there is no time format {time_format!r}.")
    if (kind := kind_and_codec(name)[0]) in _TABLES:
        require(layout in ("auto", "table"), f"a {kind} file has the table layout. For {layout}, name the file .txt.")
        layout = "table"
    layout = choose_layout(layout, updates)
    if updates.ops is None:
        updates = Batch(
            updates.sources, updates.targets, np.full(len(updates), Op.INSERT, np.uint8), updates.weights, updates.times
        )
    first_line = f"% {'asym' if directed else 'sym'} dynamic\n" if layout == "konect" else ""
    _write(file, name, updates, layout, column_roles(layout, updates), time_format, first_line)
    return layout


def _write(
    file: BinaryIO,
    name: str | os.PathLike[str],
    rows: Batch,
    layout: str,
    roles: list[str],
    time_format: str = "seconds",
    first_line: str = "",
) -> None:
    check_name(name)
    kind, codec = kind_and_codec(name)
    parts = (rows[start : start + _ROWS_AT_ONCE] for start in range(0, max(len(rows), 1), _ROWS_AT_ONCE))
    tables = (
        pa.Table.from_arrays([_column(part, role, layout, time_format, kind) for role in roles], roles)
        for part in parts
    )
    if kind == ".parquet":
        write_parquet(file, tables)
        return
    pending = (",".join(roles) + "\n" if layout == "table" else first_line).encode()
    for table in tables:
        file.write(_compressed(pending + _text(table, layout, "\t" if kind == ".tsv" else " "), codec))
        pending = b""


def _text(table: Any, layout: str, blank: str) -> bytes:
    from pyarrow import csv

    delimiter, quoting = (",", "needed") if layout == "table" else (blank, "none")
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style=quoting))
    text: bytes = sink.getvalue().to_pybytes()
    if layout != "table":
        for _ in range(sum(column.null_count > 0 for column in table.columns)):
            text = text.replace(f"{blank}\n".encode(), b"\n")  # a short line ends without its empty fields
    return text


def _compressed(text: bytes, codec: str | None) -> Any:
    """One whole compressed stream. All three formats allow several of them in a row."""
    if codec is None:
        return text
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, codec) as stream:
        stream.write(text)
    return sink.getvalue()


def _column(rows: Batch, role: str, layout: str, time_format: str, kind: str) -> Any:
    if role == "op":
        return (
            to_arrow(rows.ops) if layout == "table" else strings_of(LAYOUTS[layout].op_words).take(to_arrow(rows.ops))
        )
    if role == "time":
        return _times(rows.times, time_format)
    values = getattr(rows, f"{role}s")
    if not isinstance(values, np.ndarray):
        return values if kind == ".parquet" else escape_names(values)[0]
    column = to_arrow(values)
    if layout in ("letters", "signs") and role != "source":
        given = rows.ops == Op.INSERT if role == "weight" else rows.ops <= Op.INSERT
        return pa.Array.from_buffers(column.type, len(column), [to_arrow(given).buffers()[1], column.buffers()[1]])
    return column


def _times(milliseconds: np.ndarray, time_format: str) -> Any:
    if time_format != "iso":
        return to_arrow(milliseconds // 1000 if time_format == "seconds" else milliseconds)
    import pyarrow.compute as pc

    return pc.replace_substring(to_arrow(milliseconds).cast(pa.timestamp("ms")).cast(pa.string()), " ", "T")

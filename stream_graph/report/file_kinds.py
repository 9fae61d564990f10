"""What the name of a file promises about its content, for every command that writes tables."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd"}
_UNWRITTEN = (
    *(".mtx", ".gr", ".graph", ".metis", ".adj", ".graphml", ".gml", ".gexf", ".json"),
    *(".arrow", ".feather", ".npz", ".xlsx", ".xz", ".zip", ".lz4"),
)


def kind_and_codec(name: str | os.PathLike[str]) -> tuple[str, str | None]:
    """The extension that gives the format, and Arrow's name for the compression.

    >>> kind_and_codec("a.CSV.gz"), kind_and_codec("a.txt")
    (('.csv', 'gzip'), ('.txt', None))
    """
    path = Path(os.fspath(name).lower())
    codec = _CODECS.get(path.suffix)
    return (Path(path.stem) if codec else path).suffix, codec


def is_unwritten(name: str | os.PathLike[str]) -> bool:
    """Whether a name promises a format that no command writes."""
    kind, codec = kind_and_codec(name)
    return kind in _UNWRITTEN or (kind == ".parquet" and codec is not None)


def write_parquet(file: Any, tables: Iterable[Any]) -> None:
    from pyarrow import parquet

    with contextlib.ExitStack() as stack:
        writer = None
        for table in tables:
            writer = writer or stack.enter_context(parquet.ParquetWriter(file, table.schema))
            writer.write_table(table)

"""Read part files one after another as one table. The first part that has rows settles the columns for all."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from urllib.parse import unquote

from ingest.batch import Batch
from ingest.detect.op_column import holds_operations
from ingest.errors import quoted
from ingest.reading import EdgeStream, Reading
from ingest.settled import Settled
from ingest.wording import counted

_TABLES = (
    "edge list",
    "networkx edge list",
    "JSON Lines",
    "Debezium JSON Lines",
    "Maxwell JSON Lines",
    "Canal JSON Lines",
    "CockroachDB JSON Lines",
    "Parquet",
    "Arrow IPC",
    "Excel sheet",
)
_NARROW = "give a quoted glob that matches only the parts of one table, such as 'folder/part-*'"


def read_parts(reading: Reading, open_part: Callable[[Reading], EdgeStream]) -> EdgeStream:
    source = reading.source
    kinds = {
        re.sub(r"\.(gz|bz2|xz|zstd?)$", "", path).rpartition(os.sep)[2].rpartition(".")[::2] for path in source.parts
    }
    if len({extension for stem, extension in kinds if stem and extension.isalpha() and len(extension) > 2}) > 1:
        raise reading.error("the files that it stands for are of several kinds", remedy=_NARROW)

    def open_next() -> EdgeStream:
        reading.partition, reading.has_rows = _partition(source.path, source.folder), True
        stream = open_part(reading)
        if len(source.parts) > 1 and reading.summary.format not in _TABLES:
            raise reading.error(f"a {reading.summary.format} file is a whole graph, and no part of one", remedy=_NARROW)
        return stream

    for name, value in _partition(source.path).items():
        if name not in _partition(source.path, source.folder) and holds_operations(name, [value], updates=True):
            cause = f"the folder {quoted(f'{name}={value}')} looks like an operation, but lies above the one given"
            raise reading.error(cause, remedy="give a quoted glob with a wildcard in that folder's name")
    first = open_next()
    while not (reading.has_rows and source.size) and source.has_more_parts:
        for _ in first.blocks:  # for its errors
            pass
        reading.next_part()
        first = open_next()
    if len(source.parts) > 1:
        reading.summary.note(f"{counted(len(source.parts), 'part file')} are read in name order, as one table")
    columns, folders = reading.summary.columns, reading.partition.keys()
    reading.settled = reading.settled or Settled.of(reading)

    def blocks() -> Iterator[Batch | None]:
        yield from first.blocks
        while source.has_more_parts:
            reading.next_part()
            if _partition(source.path, source.folder).keys() != folders:
                raise reading.error("its folders name other columns than those of the first part", remedy=_NARROW)
            stream = open_next()
            if reading.has_rows and {*reading.summary.columns, "skip"} != {*columns, "skip"}:
                cause = f"its columns differ from the first part's, which are {','.join(columns)}"
                raise reading.error(cause, remedy=_NARROW)
            reading.summary.columns = columns
            yield from stream.blocks

    return replace(first, blocks=blocks())


def _partition(path: str, given: str = "") -> dict[str, str]:
    """The columns that Hive, Spark and DuckDB write as folders called `name=value`, from the `given` folder down."""
    path = path.removeprefix(os.path.dirname(given.rstrip(os.sep)))
    folders = (folder.partition("=") for folder in os.path.dirname(path).split(os.sep) if "=" in folder)
    return {
        unquote(name): "" if value in ("__HIVE_DEFAULT_PARTITION__", "NULL") else unquote(value)
        for name, _, value in folders
    }

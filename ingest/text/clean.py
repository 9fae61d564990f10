"""Hand a clean block, a plain grid of numbers, straight to Arrow's CSV reader."""

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv

from ingest.arrow_buffers import to_numpy
from ingest.text.cells import Cells, Dialect
from ingest.text.head import BLANKS
from ingest.values import Column

_ZERO = ord("0")


def read_clean_block(block: bytes, dialect: Dialect, roles: tuple[str, ...], wanted: dict[str, int]) -> Cells | None:
    """The `wanted` columns, or None if the block is not clean: the splitter then takes it, and names any bad line."""
    if any(mark in block for mark in b'xX"' + dialect.comments.encode()) or _has_leading_zero(block):
        return None  # Arrow would read 0x1F and 007 as integers
    separator = "\t" if dialect.separator == BLANKS and b"\t" in block else dialect.separator
    # Unwanted columns are parsed too: an empty one would mean a run of blanks, which shifts the fields.
    types = {str(i): pa.float64() if role in ("weight", "skip") else pa.int64() for i, role in enumerate(roles)}
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    columns = {}
    for role, index in wanted.items():
        cells = table.column(index)
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        columns[role] = Column(to_numpy(cells, np.float64 if role == "weight" else np.int64).copy())
    if "weight" in columns and not np.isfinite(columns["weight"].values).all():
        return None
    return Cells(columns, table.num_rows)


def _has_leading_zero(block: bytes) -> bool:
    """Whether some field starts like 007 or is -0."""
    data = np.frombuffer(b"\n\n" + block, np.uint8)
    digit = data - _ZERO < 10
    before, zero = data[1:-2], data[2:-1] == _ZERO
    starts = zero & ~digit[1:-2] & (before != ord("."))
    found = np.flatnonzero(starts & (digit[3:] | (before == ord("-"))) & (data[3:] != ord(".")))
    in_exponent = (data[found] | 32 == ord("e")) & np.isin(data[found + 1], list(b"+-"))
    return not in_exponent.all() or (b"-0.0" in block)

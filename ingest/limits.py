"""The limits of the readers, and the check of what a header claims against them."""

from ingest.errors import InputError
from ingest.resources import memory_bytes

MAX_LINE_BYTES = 32 << 20
MAX_QUOTED_BYTES = 1 << 20
MAX_FILLER_BYTES = 128 << 20  # of blank and comment lines in a row
MAX_COLUMNS = 16_384
MAX_VERTICES = 2**30
MAX_NESTING = 200  # of XML elements and of JSON
MAX_DOCUMENT_BYTES = 1 << 30  # of a format that is read whole, once expanded
MAX_ZIP_RATIO = 200
ZIP_RATIO_FROM_BYTES = 64 << 20
SAMPLE_LINES = 1000
BLOCK_BYTES = 1 << 20

_BYTES_PER_VERTEX = 48  # a floor: the name, its index entry and the store's bookkeeping
_BYTES_PER_EDGE = 16
BYTES_PER_PACKAGE = 64  # a floor: its ends, its place in the plan and one move


def check_claim(path: str, line: int | None, vertices: int, edges: int = 0) -> None:
    """Refuse counts that could not be held, before anything is allocated for them."""
    if vertices > MAX_VERTICES:
        cause = f"the header declares {vertices:,} vertices, and the limit is {MAX_VERTICES:,}"
        raise InputError(cause, path, line, "check the header")
    needed, memory = vertices * _BYTES_PER_VERTEX + edges * _BYTES_PER_EDGE, memory_bytes()
    if needed > memory:
        claim = f"{vertices:,} vertices" + (f" and {edges:,} edges" if edges else "")
        cause = f"the header declares {claim}, which need over {needed / 1e9:,.1f} GB of memory"
        raise InputError(f"{cause}, and there is {memory / 1e9:,.1f} GB", path, line, "check the header")

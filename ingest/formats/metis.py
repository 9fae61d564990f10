"""METIS graphs: a line of counts, then one line of neighbours for each vertex, which may be empty.

Every edge is listed from both its ends and is delivered once. That the two listings agree is checked without keeping
either: a hash of each entry is added going up and subtracted going down, and the sum must come to nothing.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ingest.batch import Batch
from ingest.errors import quoted
from ingest.formats.declared import TRUNCATED, counts_of
from ingest.formats.numbers import Numbers, number_blocks
from ingest.limits import check_claim
from ingest.reading import EdgeStream, Reading
from ingest.text.head import Head
from ingest.values import first_true

_SAMPLE_BYTES = 200_000
_NOT_METIS = "or pass --format edgelist if this is not a METIS file"


class Header(NamedTuple):
    line: int
    vertices: int
    edges: int
    leading: int  # the numbers about the vertex itself that start each line
    stride: int  # 2 if a weight follows each neighbour
    is_multigraph: bool = False


def find_header(reading: Reading, head: Head) -> Header | None:
    """The first line that is no comment, if it is `n m [fmt [ncon]]`."""
    line, text = _first_line(reading, head)
    fields = text.split(maxsplit=4)
    counts = counts_of(fields)
    code = fields[2] if len(counts) > 2 else "0"
    if not 2 <= len(counts) <= 4 or not re.fullmatch("[01]{1,3}", code):
        return None
    sizes, vertex_weights, edge_weights = (digit == "1" for digit in code.zfill(3))
    constraints = counts[3] if len(counts) == 4 and counts[3] else 1
    if constraints > 2**20:
        return None
    header = Header(line, counts[0], counts[1], sizes + vertex_weights * constraints, 1 + edge_weights)
    if code == "100" and not is_consistent(reading, head, header):  # DIMACS10 marks multigraphs so, with no sizes
        multigraph = header._replace(leading=0, is_multigraph=True)
        return multigraph if is_consistent(reading, head, multigraph) else header
    return header


def _has_declared_count(header: Header, entries: int, loops: int) -> bool:
    """A self-loop may be listed once or twice, and a multigraph's header may count entries instead of edges."""
    return 2 * header.edges in (entries, entries + loops) or (header.is_multigraph and header.edges == entries)


def _first_line(reading: Reading, head: Head) -> tuple[int, str]:
    starts = tuple(reading.comments + "%")
    return next(((line, text) for line, text in head.numbered() if not text.startswith(starts)), (1, ""))


def is_consistent(reading: Reading, head: Head, header: Header) -> bool:
    """Whether the first lines are what `header` promises: ids in range, and each edge listed from both ends."""
    starts = tuple(char.encode() for char in reading.comments + "%")
    lines = [line for line in head.lines[header.line :] if not line.lstrip().startswith(starts)]
    arcs: list[tuple[int, int]] = []
    seen = size = 0
    for seen, line in enumerate(lines, 1):
        size += len(line)
        fields = line[:_SAMPLE_BYTES].split()[header.leading :]
        neighbours = fields[:: header.stride]
        if not all(cell.isdigit() and len(cell) < 19 and 1 <= int(cell) <= header.vertices for cell in neighbours):
            return False
        if size > _SAMPLE_BYTES:
            seen -= 1
            break
        if len(fields) % header.stride or (fields and seen > header.vertices):
            return False
        arcs += [(seen, int(cell)) for cell in neighbours]
    inside = {(source, target) for source, target in arcs if target <= seen}
    if any((target, source) not in inside for source, target in inside):
        return False
    if head.complete and seen == len(lines):
        loops = sum(source == target for source, target in arcs) * header.is_multigraph
        return _has_declared_count(header, len(arcs), loops) and seen >= header.vertices - 1
    widths = {len(line.split(maxsplit=8)) for line in lines}
    return len(arcs) <= 2 * header.edges and (bool(inside) or len(widths) > 2 or max(widths, default=0) > 4)


def read_metis(reading: Reading, head: Head) -> EdgeStream:
    header = find_header(reading, head)
    if header is None:
        head.raise_failure()
        line, text = _first_line(reading, head)
        cause = f"expected the METIS header 'vertices edges [fmt [ncon]]', found {quoted(text)}"
        raise reading.error(cause, line, f"correct it, {_NOT_METIS}")
    check_claim(reading.source.path, header.line, header.vertices)
    reading.summary.format, reading.summary.header_lines, reading.summary.unit = "METIS", 1, "edge"
    if header.leading:
        reading.summary.note("vertex weights and sizes are not used")
    return EdgeStream(
        _blocks(reading, head, header),
        weighted=header.stride == 2 and not reading.options.unweighted,
        directed=False,
        vertices=lambda: np.arange(1, header.vertices + 1, dtype=np.int64),
        declared=(header.line, header.vertices, header.edges),
    )


def _blocks(reading: Reading, head: Head, header: Header) -> Iterator[Batch | None]:
    entries = loops = imbalance = vertex_lines = 0
    line = header.line + 1
    for numbers, comment_lines, end_line in number_blocks(reading, head, line, reading.comments + "%"):
        owners = numbers.lines - line - np.searchsorted(comment_lines, numbers.lines) + vertex_lines + 1
        vertex_lines += end_line - line - len(comment_lines)
        line = end_line
        if (place := first_true(owners > header.vertices)) is not None:
            cause = f"the header declares {header.vertices:,} vertices, and this line would be one more"
            raise numbers.error(place, cause, f"an empty line counts as a vertex; correct the file, {_NOT_METIS}")
        arcs = _arcs(numbers, owners, header)
        entries += len(arcs)
        loops += int(np.count_nonzero(arcs.sources == arcs.targets))
        imbalance += _imbalance(arcs)
        if len(upward := arcs.take(arcs.sources <= arcs.targets)):
            yield upward
    if vertex_lines < header.vertices - 1:  # the last vertex's empty line may lack its line end
        cause = f"the header declares {header.vertices:,} vertices, but the file has lines for {vertex_lines:,}"
        raise reading.error(cause, header.line, TRUNCATED)
    if not _has_declared_count(header, entries, loops):
        cause = f"the header declares {header.edges:,} edges, listed twice each, but the file has {entries:,} entries"
        raise reading.error(cause, header.line, TRUNCATED if entries < 2 * header.edges else "correct the header")
    if imbalance % 2**64:
        cause = "some edge is not listed from both its ends with the same weight, as METIS requires"
        raise reading.error(cause, remedy="make the neighbour lists symmetric, or save the graph as an edge list")


def _arcs(numbers: Numbers, owners: np.ndarray, header: Header) -> Batch:
    """The entries of a block of lines; `owners` gives the vertex on whose line each number stands."""
    if not header.leading and header.stride == 1:
        return Batch(owners, numbers.integers("vertex", 1, header.vertices))
    starts = np.flatnonzero(np.diff(owners, prepend=0))
    lengths = np.diff(starts, append=len(owners))
    if (short := first_true((lengths < header.leading) | ((lengths - header.leading) % header.stride > 0))) is not None:
        cause = "a vertex or edge weight that the header's fmt promises is missing"
        raise numbers.error(starts[short], cause, f"correct the line, {_NOT_METIS}")
    position = np.arange(len(owners)) - np.repeat(starts, lengths) - header.leading
    places = np.flatnonzero((position >= 0) & (position % header.stride == 0))
    weighted = header.stride == 2 and not numbers.reading.options.unweighted
    targets = numbers.pick(places).integers("vertex", 1, header.vertices)
    return Batch(owners[places], targets, weights=numbers.pick(places + 1).weights() if weighted else None)


def _imbalance(arcs: Batch) -> int:
    mixed = ((np.minimum(arcs.sources, arcs.targets) << 32) | np.maximum(arcs.sources, arcs.targets)).view(np.uint64)
    for extra in (0 if arcs.weights is None else (arcs.weights + 0.0).view(np.uint64), 0, 0):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15) + extra
    return int((mixed.view(np.int64) * np.sign(arcs.targets - arcs.sources)).sum())

"""Compressed rows on disk: Ligra's text and ParaGraph's binary. Both are n, m, n row starts and m targets.

The row starts are kept and the targets are streamed. Ligra puts weights after all the targets, so a weighted file's
targets are kept too, at four bytes each. Nothing is allocated on the header's word alone.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ingest.batch import Batch
from ingest.errors import quoted
from ingest.formats.declared import TRUNCATED
from ingest.formats.numbers import Numbers, number_blocks
from ingest.limits import BLOCK_BYTES, check_claim
from ingest.reading import EdgeStream, Reading
from ingest.source import Chunks
from ingest.text.head import Head
from ingest.values import Column, first_true

LIGRA_BANNERS = ("AdjacencyGraph", "WeightedAdjacencyGraph")
PARAGRAPH_MAGIC = (0xDEADBEEF).to_bytes(4, "little")


class _Sections:
    """A run of numbers, taken so many at a time."""

    def __init__(self, reading: Reading, blocks: Iterable[Numbers]) -> None:
        self._reading = reading
        self._blocks = (block for block in blocks if len(block.lines))
        self._held: Numbers | None = None

    def take(self, count: int, what: str) -> Iterator[Numbers]:
        left = count
        while left:
            block = self._held or next(self._blocks, None)
            if block is None:
                cause = f"the file ends after {count - left:,} of the {count:,} {what} that it should have"
                raise self._reading.error(cause, remedy=TRUNCATED)
            size = min(left, len(block.lines))
            self._held = block.pick(slice(size, None)) if size < len(block.lines) else None
            left -= size
            yield block.pick(slice(size))

    def expect_end(self) -> None:
        if block := self._held or next(self._blocks, None):
            raise block.error(0, "there are more numbers than the header declares", "correct the header")


def read_ligra(reading: Reading, head: Head) -> EdgeStream:
    starts = tuple(reading.comments)
    line, banner = next(((line, text) for line, text in head.numbered() if not text.startswith(starts)), (1, ""))
    if banner not in LIGRA_BANNERS:
        raise reading.error(f"expected {' or '.join(LIGRA_BANNERS)}, found {quoted(banner)}", line, "check --format")
    reading.summary.format, reading.summary.header_lines = f"Ligra {banner}", 1
    blocks = (block.numbers for block in number_blocks(reading, head, line + 1, reading.comments))
    return _stream(reading, _Sections(reading, blocks), has_weights=banner == LIGRA_BANNERS[1])


def read_paragraph(reading: Reading, chunks: Chunks) -> EdgeStream:
    if chunks.read(4) != PARAGRAPH_MAGIC:
        raise reading.error("it does not start with ParaGraph's 0xDEADBEEF", remedy="check --format")
    reading.summary.format = "ParaGraph binary"

    def blocks() -> Iterator[Numbers]:
        while data := chunks.read(BLOCK_BYTES):
            if len(data) % 4:
                raise reading.error("the file ends in the middle of a number", remedy=TRUNCATED)
            numbers = np.frombuffer(data, "<i4").astype(np.int64)
            yield Numbers(reading, Column(numbers), np.broadcast_to(np.array(None), len(numbers)))  # it has no lines

    return _stream(reading, _Sections(reading, blocks()), has_weights=False)


def _stream(reading: Reading, sections: _Sections, has_weights: bool) -> EdgeStream:
    counts = [next(sections.take(1, f"{what} counts")) for what in ("vertex", "edge")]
    vertices, edges = (int(count.integers("count", 0, 2**63 - 1)[0]) for count in counts)
    check_claim(reading.source.path, counts[0].lines[0], vertices)
    reading.summary.unit = "edge"
    starts = _row_starts(reading, sections, vertices, edges)
    weighted = has_weights and not reading.options.unweighted

    def blocks() -> Iterator[Batch | None]:
        parts = (part.integers("vertex", 0, vertices - 1) for part in sections.take(edges, "edges"))
        done = 0
        if weighted:
            targets = np.concatenate([np.empty(0, np.int32), *(part.astype(np.int32) for part in parts)])
            for part in sections.take(edges, "weights"):
                end = done + len(part.lines)
                yield Batch(_owners(starts, done, end), targets[done:end].astype(np.int64), weights=part.weights())
                done = end
        else:
            for ids in parts:
                yield Batch(_owners(starts, done, done + len(ids)), ids)
                done += len(ids)
            for _ in sections.take(edges * has_weights, "weights"):
                pass
        sections.expect_end()

    declared = counts[1].lines[0], vertices, edges
    return EdgeStream(blocks(), weighted, vertices=lambda: np.arange(vertices, dtype=np.int64), declared=declared)


def _row_starts(reading: Reading, sections: _Sections, vertices: int, edges: int) -> np.ndarray:
    """Where each vertex's edges start, and then where the last one's end."""
    parts: list[np.ndarray] = []
    for part in sections.take(vertices, "row starts"):
        starts = part.integers("row start", 0, edges)
        if not parts and starts[0]:
            raise part.error(0, f"the first row starts at {starts[0]}, not at 0", "correct the file")
        if (place := first_true(np.diff(starts, prepend=parts[-1][-1] if parts else 0) < 0)) is not None:
            raise part.error(place, f"row start {starts[place]} is less than the one before it", "correct the file")
        parts.append(starts)
    return np.concatenate([*parts, [edges]], dtype=np.int64)


def _owners(starts: np.ndarray, begin: int, end: int) -> np.ndarray:
    """The source of each edge from number `begin` to `end`."""
    first, last = np.searchsorted(starts, [begin, end - 1], side="right") - 1
    return np.repeat(np.arange(first, last + 1, dtype=np.int64), np.diff(starts[first : last + 2].clip(begin, end)))

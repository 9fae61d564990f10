"""Parse the body of a text table block by block, on several threads, and deliver the blocks in order.

A block goes to the fastest of three splitters that can take it: `clean`, `irregular` or `rows`.

Blocks are cut at line ends without regard to quotes. In the rare case that a quoted field spans the cut, the next
block's result is thrown away and it is parsed again behind the unfinished row.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.layout import Converter, Layout
from ingest.limits import BLOCK_BYTES, MAX_QUOTED_BYTES
from ingest.reading import Reading, RowError
from ingest.resources import usable_cores
from ingest.text.blocks import Filler
from ingest.text.cells import Cells, Dialect
from ingest.text.head import Head
from ingest.text.rows import UNCLOSED, read_rows

FEW_LINES_BYTES = 1024  # up to here, Python has split a block before Arrow's reader has started
_THREADED_BYTES = 2 * BLOCK_BYTES
_MAX_THREADS = 8  # one thread reads and gathers the blocks, and cannot keep more than this busy
_IRREGULAR_RUN = 16  # a file that is irregular once tends to stay so: this many blocks skip the clean attempt


class Parsed(NamedTuple):
    cells: Cells
    batch: Batch | None
    error: RowError | None
    repeated_headers: int = 0


class LineTable:
    """The rows of a text file from `first_line` on. `line` is the first line that has not been delivered."""

    def __init__(self, reading: Reading, head: Head, first_line: int, comments: str) -> None:
        self.line = first_line
        self._reading = reading
        self._blocks = head.blocks_from(first_line)
        self._threads = min(reading.options.threads or usable_cores(), _MAX_THREADS)
        if (reading.source.size or 0) <= _THREADED_BYTES:
            self._threads = 1
        reading.summary.comment_lines += head.count_comments(first_line, comments)

    def _parse(self, block: bytes) -> Parsed:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Batch | None]:
        reading, unfinished, filler = self._reading, b"", Filler(self._reading)
        for block, parsed in self._parsed_blocks():
            if not block:
                yield None
                continue
            cells, batch, error, headers = self._parse(unfinished + block) if unfinished or parsed is None else parsed
            if batch is not None or reading.source.is_pipe:
                yield batch
            if error is not None:
                raise reading.row_error(error, self.line + cells.line_of(error.row))
            filler.count(block, self.line, has_data=batch is not None)
            reading.summary.comment_lines += len(cells.comment_lines)
            reading.summary.header_lines += headers
            self.line += cells.line_count
            unfinished = cells.unfinished
            if cells.fault or len(unfinished) > MAX_QUOTED_BYTES:
                cause, remedy = cells.fault or UNCLOSED
                raise reading.error(cause, self.line, remedy)
        if unfinished:
            raise reading.error(UNCLOSED[0], self.line, UNCLOSED[1])

    def _parsed_blocks(self) -> Iterator[tuple[bytes, Parsed | None]]:
        """Each block, with its result if another thread has worked that out."""
        try:
            if self._threads == 1:
                yield from ((block, None) for block in self._blocks)
            else:
                yield from self._parsed_ahead()
        except InputError as error:
            raise self._reading.error(error.cause, self.line, error.remedy) from None

    def _parsed_ahead(self) -> Iterator[tuple[bytes, Parsed | None]]:
        """A last line that is to be held back counts as reached only after the blocks in front of it."""
        last_line, last_blocks = self._reading.last_line, []

        def whole_lines() -> Iterator[bytes]:
            try:
                for block in self._blocks:
                    if last_line.reached:
                        last_blocks.append(block)
                    else:
                        yield block
            finally:
                last_line.reached = False

        try:
            yield from _ahead(self._parse, whole_lines(), self._threads)
        finally:
            last_line.reached = last_line.found
        yield from ((block, None) for block in last_blocks)


class TextTable(LineTable):
    """Rows of separated fields. `check_comments` gives the first comment of a block that must not be skipped."""

    def __init__(
        self,
        reading: Reading,
        head: Head,
        first_line: int,
        dialect: Dialect,
        layout: Layout,
        check_comments: Callable[[bytes], RowError | None] | None = None,
    ) -> None:
        super().__init__(reading, head, first_line, dialect.comments)
        self._layout, self._dialect, self._check_comments = layout, dialect, check_comments
        self._wanted, self._kinds = layout.wanted(reading), layout.kinds()
        self._converter = Converter(reading, layout)
        self._header = layout.header.encode()
        self._irregular_blocks = 0

    def _parse(self, block: bytes) -> Parsed:
        headers = 0
        if self._header and self._header in block:  # files were joined; a blank keeps the line's place
            block, headers = re.subn(rb"(?<![^\r\n])[ \t]*%b[ \t]*(?=[\r\n])" % re.escape(self._header), b" ", block)
        cells = self._split(block)
        if len(cells.comment_lines) and self._check_comments and (found := self._check_comments(block)):
            if found.row in cells.comment_lines:
                cells = self._split(b"".join(block.splitlines(keepends=True)[: found.row]))
                cells = cells._replace(fault=(found.cause, found.remedy))
        return Parsed(cells, *self._converter.convert(cells.columns, cells.widths), headers)

    def _split(self, block: bytes) -> Cells:
        layout, cells = self._layout, None
        if len(block) > FEW_LINES_BYTES:
            self._irregular_blocks -= 1
            if self._irregular_blocks < 0:
                from ingest.text.clean import read_clean

                all_filled = layout.least_fields > 0
                cells = read_clean(block, self._dialect, self._wanted, self._kinds, len(layout.own_roles), all_filled)
                self._irregular_blocks = 0 if cells else _IRREGULAR_RUN
            if cells is None:
                from ingest.text.irregular import read_irregular

                cells = read_irregular(block, self._dialect, self._wanted)
        return cells or read_rows(block, self._dialect, self._wanted, self._kinds)


def _ahead(parse: Callable[[bytes], Parsed], blocks: Iterator[bytes], threads: int) -> Iterator[tuple[bytes, Parsed]]:
    """Parse a few blocks ahead of the consumer. A failure to read comes after the blocks before it."""
    from concurrent.futures import ThreadPoolExecutor

    waiting: deque[tuple[bytes, Any]] = deque()
    failure = None
    with ThreadPoolExecutor(threads, "parse") as pool:
        try:
            for block in filter(None, blocks):
                waiting.append((block, pool.submit(parse, block)))
                if len(waiting) > threads + 1:
                    oldest, future = waiting.popleft()
                    yield oldest, future.result()
        except InputError as error:
            failure = error
        for block, future in waiting:
            yield block, future.result()
    if failure:
        raise failure

"""Parse the body of a text table block by block, on several threads, and deliver the blocks in order.

Small clean files go to Arrow's CSV reader, which needs no compiled code of ours. The splitter takes the rest: it is
the faster of the two once it is loaded.

Blocks are cut at line ends without regard to quotes. In the rare case that a quoted field spans the cut, the next
block's result is thrown away and it is parsed again behind the unfinished row.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.layout import ENDS, Converter, Layout
from ingest.limits import BLOCK_BYTES, MAX_QUOTED_BYTES
from ingest.reading import Reading, RowError, WideIntegerError
from ingest.resources import usable_cores
from ingest.text.cells import Cells, Dialect
from ingest.text.head import Head
from ingest.values import WIDE_INTEGER

_SMALL_BYTES = 2 * BLOCK_BYTES
_MAX_THREADS = 8  # one thread reads and gathers the blocks, and cannot keep more than this busy
_UNCLOSED = ("a quoted field starts here and is never closed", "add the closing quote")
_FAILED_FORMULA = re.compile(rb"#(?<![^\r\n]#)(N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")


class _Parsed(NamedTuple):
    cells: Cells
    batch: Batch | None
    error: RowError | None


class TextTable:
    """The rows of a text file from `first_line` on. `line` is the first line that has not been delivered."""

    def __init__(self, reading: Reading, head: Head, first_line: int, dialect: Dialect, layout: Layout) -> None:
        self.line = first_line
        self._reading, self._layout = reading, layout
        self._dialect = dialect._replace(columns=len(layout.roles))
        self._blocks = head.blocks_from(first_line)
        self._wanted = layout.wanted(reading)
        self._as_text = ("tag", *ENDS) if layout.text_names else ("tag",)
        self._converter = Converter(reading, layout)
        self._is_large = (reading.source.size or 0) > _SMALL_BYTES
        may_be_grid = not (layout.text_names or layout.tag or layout.optional)
        self._arrow_budget = _SMALL_BYTES if may_be_grid and not self._is_large else 0
        self._count_comments(head.count_comments(first_line, dialect.comments), b"".join(head.lines[: first_line - 1]))

    def __iter__(self) -> Iterator[Batch | None]:
        reading, unfinished = self._reading, b""
        for block, parsed in self._parsed_blocks():
            if not block:
                yield None
                continue
            cells, batch, error = self._parse(unfinished + block) if unfinished or parsed is None else parsed
            if batch is not None:
                yield batch
            if error is not None:
                kind = WideIntegerError if error.cause.endswith(WIDE_INTEGER) else InputError
                raise kind(error.cause, reading.source.path, self.line + cells.line_of(error.row), error.remedy)
            self._count_comments(len(cells.comment_lines), block)
            if self._layout.text_names:
                self._note_doubtful_names(cells, block)
            self.line += cells.line_count
            unfinished = cells.unfinished
            if cells.fault or len(unfinished) > MAX_QUOTED_BYTES:
                cause, remedy = cells.fault or _UNCLOSED
                raise reading.error(cause, self.line, remedy)
        if unfinished:
            raise reading.error(_UNCLOSED[0], self.line, _UNCLOSED[1])

    def _count_comments(self, count: int, text: bytes) -> None:
        summary = self._reading.summary
        summary.comment_lines += count
        if count and "#" in self._dialect.comments and (found := _FAILED_FORMULA.search(text)):
            summary.note(f"lines that start with the spreadsheet error {found[0].decode()} were skipped as comments")

    def _note_doubtful_names(self, cells: Cells, block: bytes) -> None:
        note, header = self._reading.summary.note, self._layout.header.encode()
        if len(cells.comment_lines) and self._reading.options.comment is None:
            note("lines that start with # or % were skipped as comments; if names start so, pass --comment ''")
        if header and len(self._wanted) == len(ENDS) and header in block and header in block.splitlines():
            note("a line that repeats the header is read as an edge; if files were joined, remove it")

    def _parse(self, block: bytes) -> _Parsed:
        cells = None
        if self._arrow_budget > 0 and "." in self._layout.decimal_marks:
            from ingest.text.clean import read_clean_block

            self._arrow_budget -= len(block)
            cells = read_clean_block(block, self._dialect, self._layout.roles, self._wanted)
        if cells is None:
            from ingest.text.splitter import split_block  # imports numba, which a clean file can do without

            self._arrow_budget = 0  # a file that is irregular once tends to be so throughout
            cells = split_block(block, self._dialect, self._wanted, self._as_text, "." in self._layout.decimal_marks)
        return _Parsed(cells, *self._converter.convert(cells.columns, cells.widths))

    def _parsed_blocks(self) -> Iterator[tuple[bytes, _Parsed | None]]:
        """Each block, with its result if another thread has worked that out."""
        reading = self._reading
        threads = min(reading.options.threads or usable_cores(), _MAX_THREADS)
        try:
            if threads == 1 or reading.purpose != "core" or not self._is_large:
                yield from ((block, None) for block in self._blocks)
            else:
                from ingest.text.splitter import split_block

                split_block(b"\n", self._dialect, self._wanted)  # load the kernel here, where the clock leaves it out
                yield from _ahead(self._parse, self._blocks, threads)
        except InputError as error:
            raise reading.error(error.cause, self.line, error.remedy) from None


def _ahead(parse: Callable[[bytes], _Parsed], blocks: Iterator[bytes], threads: int) -> Iterator[tuple[bytes, _Parsed]]:
    """Parse a few blocks ahead of the consumer. A failure to read comes after the blocks before it."""
    waiting: deque[tuple[bytes, Future[_Parsed]]] = deque()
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

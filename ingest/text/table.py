"""Parse the body of a text table block by block, on several threads, and deliver the blocks in order.

A block goes to the fastest of three splitters that can take it: `clean`, `irregular` or `rows`.

Blocks are cut at line ends without regard to quotes. In the rare case that a quoted field spans the cut, the next
block's result is thrown away and it is parsed again behind the unfinished row.
"""

import functools
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ingest.batch import Batch
from ingest.converter import Converter
from ingest.errors import InputError
from ingest.layout import Layout
from ingest.limits import BLOCK_BYTES, MAX_QUOTED_BYTES
from ingest.reading import Reading, RowError
from ingest.resources import usable_cores
from ingest.screen import Converted, screen_of
from ingest.text.blocks import NOT_UTF8, Filler
from ingest.text.cells import Cells, Dialect, line_ends
from ingest.text.head import Head
from ingest.text.rows import UNCLOSED, read_rows
from ingest.text.sifting import odd_lines, only_lines, unsplittable, without_lines

FEW_LINES_BYTES = 1024  # up to here, Python has split a block before Arrow's reader has started
_THREADED_BYTES = 2 * BLOCK_BYTES
_MAX_THREADS = 8  # one thread reads and gathers the blocks, and cannot keep more than this busy
_IRREGULAR_RUN = 16  # a file that is irregular once tends to stay so: this many blocks skip the clean attempt


class Parsed(NamedTuple):
    """`converted` has lines of the block for its rows."""

    cells: Cells
    converted: Converted
    repeated_headers: int = 0

    @staticmethod
    def of(cells: Cells, converted: Converted, unsplit: list[RowError], repeated_headers: int = 0) -> "Parsed":
        """`unsplit` are the errors of lines that gave no row."""
        converted = converted.on_lines(cells.lines)
        if cells.fault:
            unsplit = [*unsplit, RowError(cells.line_count, *cells.fault)]
        if unsplit:
            errors = sorted(converted.errors + unsplit, key=lambda error: error.row)
            converted = converted._replace(errors=errors, seen=converted.seen + len(unsplit))
        return Parsed(cells, converted, repeated_headers)


class LineTable:
    """The rows of a text file from `first_line` on. `line` is the first line that has not been delivered."""

    def __init__(self, reading: Reading, head: Head, first_line: int, comments: str) -> None:
        self.line = first_line
        self._reading, self._has_ended = reading, False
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
            first, text = self.line, unfinished + block
            parsed = self._parse(text) if unfinished or parsed is None else parsed
            yield from self._deliver(text, parsed)
            filler.count(block, first, has_data=parsed.converted.seen > 0)
            unfinished = parsed.cells.unfinished
            if len(unfinished) > MAX_QUOTED_BYTES:
                break
        if unfinished and reading.skips and len(unfinished) <= MAX_QUOTED_BYTES:
            self._has_ended = True
            yield from self._deliver(unfinished, self._parse(unfinished))
        elif unfinished:
            raise reading.error(UNCLOSED[0], self.line, reading.or_skip(UNCLOSED[1]))

    def _deliver(self, block: bytes, parsed: Parsed) -> Iterator[Batch | None]:
        reading, (cells, converted, headers) = self._reading, parsed
        ends = functools.cache(lambda: line_ends(block) if cells.ends is None else cells.ends)

        def text_of(line: int) -> str:
            text = block[ends()[line - 1] + 1 if line else 0 : ends()[line]]
            return text.removeprefix(NOT_UTF8).decode().rstrip("\r")

        for error in converted.errors if converted.errors and b"\0" in block else ():
            if block.startswith(NOT_UTF8, ends()[error.row - 1] + 1 if error.row else 0):
                error.cause = "the line is not UTF-8, though the file's other characters are"
        yield from screen_of(reading).passed(converted, self.line, text_of)
        if converted.batch is None and reading.source.is_pipe:
            yield None
        reading.summary.comment_lines += len(cells.comment_lines)
        reading.summary.header_lines += headers
        self.line += cells.line_count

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
    """Rows of separated fields. `check_comments` gives the comments of a block that must not be skipped."""

    def __init__(
        self,
        reading: Reading,
        head: Head,
        first_line: int,
        dialect: Dialect,
        layout: Layout,
        check_comments: Callable[[bytes], list[RowError]] | None = None,
    ) -> None:
        super().__init__(reading, head, first_line, dialect.comments)
        self._layout, self._dialect, self._check_comments = layout, dialect, check_comments
        self._wanted, self._kinds = layout.wanted(reading), layout.kinds()
        self._converter = Converter(reading, layout)
        self._header = layout.header.encode()
        self._irregular_blocks = 0
        self._expects_errors = False

    def _parse(self, block: bytes) -> Parsed:
        headers = 0
        if self._header and self._header in block:  # files were joined; a blank keeps the line's place
            block, headers = re.subn(rb"(?<![^\r\n])[ \t]*%b[ \t]*(?=[\r\n])" % re.escape(self._header), b" ", block)
        cells, unsplit = self._split_past_faults(block) if self._reading.skips else (self._split(block), [])
        if len(cells.comment_lines) and self._check_comments:
            unsplit += [found for found in self._check_comments(block) if found.row in cells.comment_lines]
            cells = cells._replace(comment_lines=np.setdiff1d(cells.comment_lines, [found.row for found in unsplit]))
        parsed = Parsed.of(cells, self._converter.convert(cells.columns, cells.widths), unsplit, headers)
        self._expects_errors = bool(parsed.converted.errors)  # which changes only the speed
        return parsed._replace(cells=cells._replace(ends=None)) if headers else parsed

    def _split_past_faults(self, block: bytes) -> tuple[Cells, list[RowError]]:
        """The cells of a block, and the errors of the lines that were taken out of it."""
        if b'"' in block or b"\0" in block:
            # Where every field is a number, a live stream need not wait for a closing quote.
            may_span = self._layout.text_names or bool({"skip", "key"} & set(self._layout.roles))
            ends = line_ends(block)
            if errors := unsplittable(block, ends, self._dialect, may_span, self._has_ended):
                return _put_back(errors, ends, *self._split_past_odd_lines(without_lines(block, ends, _rows(errors))))
        return self._split_past_odd_lines(block)

    def _split_past_odd_lines(self, block: bytes) -> tuple[Cells, list[RowError]]:
        layout = self._layout
        is_numeric = all(role in self._kinds for role in layout.own_roles)
        if self._expects_errors and (found := odd_lines(block, self._dialect, is_numeric)):
            ends, lines = found
            odd = read_rows(only_lines(block, ends, lines), self._dialect, self._wanted, {})
            converted = self._converter.convert(odd.columns, odd.widths).on_lines(odd.lines)
            if errors := converted.on_lines(lines).errors:
                self._irregular_blocks = min(self._irregular_blocks, _IRREGULAR_RUN // 8)
                return _put_back(errors, ends, self._split(without_lines(block, ends, _rows(errors))), [])
        return self._split(block), []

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


def _rows(errors: list[RowError]) -> list[int]:
    return [error.row for error in errors]


def _put_back(
    removed: list[RowError], ends: np.ndarray, cells: Cells, errors: list[RowError]
) -> tuple[Cells, list[RowError]]:
    """Number the lines of a block that was split without some as they were. `ends` are the whole block's."""
    kept = np.delete(np.arange(len(ends) + 1), _rows(removed))
    lines = kept[: cells.line_count] if cells.lines is None else kept[cells.lines]
    count, comments = int(kept[cells.line_count]), kept[cells.comment_lines]
    cells = cells._replace(lines=lines, line_count=count, comment_lines=comments, ends=ends)
    return cells, removed + [error.at(kept[error.row]) for error in errors]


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

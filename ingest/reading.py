"""What every format's reader is given, and what it gives back."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ingest.batch import Batch
from ingest.errors import InputError
from ingest.options import ReadOptions, ReadSummary
from ingest.source import Chunks, Source

Purpose = Literal["core", "updates", "pairs"]


WIDE_INTEGER = "does not fit in 64 bits"
CORRECT_IT = "correct or remove the line"


@dataclass
class LastLine:
    """A last line that lacks its line end, where such a line is to be held back."""

    found: bool = False
    number: int = 0  # known only if the head holds it
    reached: bool = False  # every batch or error from here on comes from that line


@dataclass
class Reading:
    """One file being read, and what for."""

    source: Source
    options: ReadOptions
    purpose: Purpose
    summary: ReadSummary = field(default_factory=ReadSummary)
    resources: ExitStack = field(default_factory=ExitStack)
    took_implicit: bool = False  # whether any line so far named no operation
    last_line: LastLine = field(default_factory=LastLine)
    member: str = ""  # the file's name inside a zip archive
    header: tuple[str, ...] = ()  # of a table, if it has one
    names: tuple[str, ...] = ()  # of its columns: the header's, and then those in `partition`
    has_rows: bool = True
    layout: Any = None  # of a table
    partition: dict[str, str] = field(default_factory=dict)  # the values in a part file's folder names
    separator: str = ""  # of a text table
    decimal_marks: str = ""  # those that its first weights have
    settled: Any = None  # a `Settled`, once a first part or an earlier run has left nothing to detect
    had_weights: bool = False  # all that an earlier run tells, if it kept no layout
    has_lost_times: bool = False
    is_resumed: bool = False  # an earlier run has read rows of this stream
    screen: Any = None  # made by `screen_of`

    @property
    def skips(self) -> bool:
        return self.options.on_error == "skip"

    def lose_times(self, why: str) -> None:
        """Go on without times, which nothing has asked for."""
        if not self.has_lost_times and self.options.needs_times is None:
            self.summary.note(f"times are left out: {why}")
        self.has_lost_times = True

    def next_part(self) -> None:
        self.resources.close()
        self.source.next_part()

    def seekable(self, chunks: Chunks) -> Any:
        """The content as a file, for a format that has its index at the end. A pipe or an archive is copied to one."""
        if not self.source.is_pipe and not self.summary.compression:
            return self.source.file
        import tempfile

        try:
            spool = self.resources.enter_context(tempfile.TemporaryFile())
            spool.writelines(chunks)
            spool.flush()
        except OSError as error:
            cause = f"it could not be copied to a temporary file ({error.strerror})"
            raise self.error(cause, remedy="give it as a plain file, or set TMPDIR") from None
        return spool

    def close(self) -> None:
        self.resources.close()
        self.source.close()

    @property
    def columns_flag(self) -> str:
        """The option that names this file's columns."""
        return "--update-columns" if self.purpose == "updates" else "--columns"

    @property
    def comments(self) -> str:
        """The characters that start a comment line."""
        return "#%" if self.options.comment is None else self.options.comment

    def error(self, cause: str, line: int | None = None, remedy: str = "") -> InputError:
        return InputError(cause, self.source.path, line, remedy)

    def or_skip(self, remedy: str) -> str:
        """The remedy for a bad row."""
        if self.purpose == "pairs" or self.options.plain:
            return remedy
        return f"{remedy}; --on-error skip sets such rows aside"

    def or_name_columns(self, example: str = "") -> str:
        """The remedy for a line that does not fit the columns."""
        if self.purpose == "pairs":
            return "give one 'source target' pair a line"
        if self.options.plain:
            return "every line must be 'u v', 'u v 1' or 'u v 0'"
        wanted = example or "and a list of source, target, weight, op, time and skip"
        return f"correct the line, or name the columns with {self.columns_flag} {wanted}"


@dataclass
class EdgeStream:
    """A file's edges in blocks, with what is known of them up front. A block of None is a tick of an idle pipe."""

    blocks: Iterator[Batch | None]
    weighted: bool = False
    has_times: bool = False
    text_names: bool = False
    directed: bool | None = None
    vertices: Callable[[], Any] | None = None
    declared: tuple[int | None, int, int] = (None, 0, 0)  # the header's line, its vertices and its edges


def writable(block: Batch) -> Batch:
    """The block with arrays of its own in place of Arrow's read-only ones, for which kernels would compile again."""
    columns = vars(block).values()
    return Batch(*[c.copy() if isinstance(c, np.ndarray) and not c.flags.writeable else c for c in columns])


class RowError(Exception):
    """A row of a block is bad. Whoever knows where the block came from turns this into an InputError.

    One that `is_doubt` may be good, and show that the whole file is misread. It is never skipped.
    """

    def __init__(self, row: Any, cause: str, remedy: str = CORRECT_IT, is_doubt: bool = False) -> None:
        self.row, self.cause, self.remedy, self.is_doubt = int(row), cause, remedy, is_doubt

    def at(self, row: Any) -> "RowError":
        return RowError(row, self.cause, self.remedy, self.is_doubt)


class WideIntegerError(InputError):
    """A name is an integer beyond 64 bits: reading the file again with text names will do."""

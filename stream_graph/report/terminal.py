"""What a run shows: how it read and laid out the graph, live progress, the timings and a summary.

All text from outside passes through `printable` and is never parsed as markup.
"""

import contextlib
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from ingest.errors import printable
from ingest.wording import counted
from stream_graph.pipeline.engine import Row
from stream_graph.pipeline.events import Observer, SourceStatus, Start
from stream_graph.report.history import History
from stream_graph.report.printing import say

_LABEL_WIDTH = 12
_LEAST_WIDTH = 30  # a narrower terminal folds the lines itself


class Terminal:
    """Results go to `stream`. Notes go to standard error, and so does progress if that is a terminal."""

    def __init__(self, stream: TextIO, quiet: bool = False) -> None:
        self._stream, self._quiet = stream, quiet
        self.failure: OSError | None = None  # why results could not be written
        self._noted: set[str] = set()
        self._live: Any = None
        self.activity = "loading the core graph"
        self.history: History | None = None
        self.progress: Callable[[], float | None] = lambda: None
        self.source_status: Callable[[], SourceStatus | None] = lambda: None
        self.compiled: Callable[[], float | None] = lambda: None  # takes the bar over while there is compiling to do

    def field(self, label: str, text: str) -> None:
        self._result(self._wrapped(f"{label:<{_LABEL_WIDTH}}", text, self._stream))

    def note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self.tell(text)

    def tell(self, text: str) -> None:
        """A note on something that has just happened, and may happen again."""
        self._show(self._wrapped("note: ", text, sys.stderr), sys.stderr)

    def timings(self, history: History, resumed: bool) -> None:
        rows = [*([] if resumed else [history.first]), *history.recent]
        tables = ([_batch_table(rows)] if rows else []) + [_phase_table(history, resumed)]
        self._result("\n" + "\n\n".join(tables) + "\n")

    @contextlib.contextmanager
    def showing_progress(self) -> Iterator[None]:
        if not self._quiet and sys.stderr is not None and sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live

            options: dict[str, Any] = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
            self._live = Live(console=Console(stderr=True), get_renderable=self._render, **options)
            self._live.start(refresh=True)
        try:
            yield
        finally:
            self.end_progress()

    def end_progress(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None

    def _result(self, text: str) -> None:
        if not self._quiet:
            self.failure = self._show(text, self._stream) or self.failure

    def _show(self, text: str, stream: TextIO) -> OSError | None:
        if (live := self._live) is not None and stream is not None and stream.isatty():
            return live.console.out(text, highlight=False)  # above the progress
        return say(text, stream)

    @staticmethod
    def _wrapped(label: str, text: str, stream: TextIO) -> str:
        if stream is None or not stream.isatty():  # a script wants one line
            return label + printable(text)
        width, indent = max(shutil.get_terminal_size().columns, _LEAST_WIDTH), " " * len(label)
        return textwrap.fill(
            printable(text), width, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False
        )

    def _render(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        share, history, words, above = self.progress(), self.history, self.activity, []
        if history is not None and (rows := list(history.recent)):
            median, high = map(_milliseconds, history.percentiles("total_ms", 50, 99))
            words = f"{counted(history.total('updates'), 'update')}; a batch: median {median}, p99 {high} ms"
            above = [Text("\n" + _batch_table(rows[-5:]), no_wrap=True)]
        if not above and (compiled := self.compiled()) is not None:
            share, words = compiled, "compiling"
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(None if share is None else 1.0, share or 0.0, width=16)
        line.add_row(bar, "" if share is None else f"{share:4.0%}", Text(words, no_wrap=True))
        status = self.source_status()
        return Group(*above, line, *([] if status is None else [Text(_source_line(status), no_wrap=True)]))


class ShowingLag(Observer):
    """Lets the live progress say how a broker or a followed path stands."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal

    def started(self, start: Start) -> None:
        self._terminal.source_status = start.source_status


def _source_line(status: SourceStatus) -> str:
    """
    >>> _source_line(SourceStatus(1200)), _source_line(SourceStatus(trouble="the folder is gone"))
    ('lag: 1,200 messages', 'trying again: the folder is gone')
    """
    if status.trouble is not None:
        return f"trying again: {printable(status.trouble)}"
    return "connecting" if status.lag is None else f"lag: {counted(status.lag, status.unit.removesuffix('s'))}"


def _milliseconds(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2 if value >= 1 else 3}f}"


def _aligned(lines: list[list[str]]) -> str:
    """Columns of numbers after one of labels. No cell is ever cut short."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines
    )


def _batch_table(rows: list[Row]) -> str:
    counts, times = ("updates", "inserted", "deleted", "edges"), ("store_ms", "total_ms")
    lines = [["batch", *counts, *(column.replace("_", " ") for column in times)]]
    for before, row in zip([rows[0], *rows], rows, strict=False):
        if row["batch"] > before["batch"] + 1:
            lines.append(["...", *[""] * (len(lines[0]) - 1)])
        label = f"{row['batch']:,}" if row["batch"] else "core"
        lines.append([label, *(f"{row[name]:,}" for name in counts), *(_milliseconds(row[name]) for name in times)])
    return _aligned(lines)


def _phase_table(history: History, resumed: bool) -> str:
    lines = [["ms", "resume" if resumed else "core"]]
    if history.batches:
        lines[0] += [counted(history.batches, "batch", "batches"), "median", "p95", "p99", "max"]
    for phase in history.phases:
        times = [history.first[phase]]
        if history.batches:
            times += [history.total(phase), *history.percentiles(phase, 50, 95, 99), history.peak(phase)]
        lines.append([phase.removesuffix("_ms"), *map(_milliseconds, times)])
    return _aligned(lines)

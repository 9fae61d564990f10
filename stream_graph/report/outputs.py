"""Everything that a run shows and writes, as the loop's observer. It works with any engine."""

import contextlib
import os
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ingest.errors import StreamGraphError, printable
from ingest.options import ReadSummary
from ingest.wording import counted
from stream_graph.pipeline.engine import Core, Engine, Position, Row
from stream_graph.pipeline.loop import Ending, Outcome
from stream_graph.pipeline.settings import Settings
from stream_graph.pipeline.updates import UpdateStream
from stream_graph.report.change_feed import HEADER, ChangeFormat, Changes, changes_of
from stream_graph.report.destinations import is_standard_output, result_path, single_files, writing
from stream_graph.report.history import History
from stream_graph.report.journal import Journal, RowFormat
from stream_graph.report.tables import TableWriter
from stream_graph.report.terminal import Terminal

_WORTH_A_THREAD = 1000  # lines of the change feed, which are then written while the next batch is applied


class Outputs:
    def __init__(self, settings: Settings, engine: Engine) -> None:
        self._settings, self._engine = settings, engine
        piped = any(map(is_standard_output, single_files(settings).values()))
        self.terminal = Terminal(sys.stderr if piped else sys.stdout)
        self._writer = TableWriter(settings.raw_names)
        self._journals: dict[str, Journal] = {}
        self._change_format = ChangeFormat(self._writer)
        self._background = ThreadPoolExecutor(1, "change-feed")
        self._appending: Future[None] | None = None
        self._resumed: Position | None = None
        self.written: list[str] = []  # the final files and folders

    def close(self) -> None:
        self.terminal.end_progress()
        self._background.shutdown()
        for journal in self._journals.values():
            journal.close()

    def loaded(self, core: Core, resumed: Position | None) -> None:
        if core.summary is not None:
            counts = (core.repeats, "repeated edge"), (core.self_loops, "self-loop")
            oddities = "".join(f"; {counted(count, noun)}" for count, noun in counts if count)
            self._describe("core graph", self._settings.core_graph, core.summary, oddities)
        if resumed is not None:
            self._resumed = Position(**vars(resumed))
            where = f"after batch {resumed.batch:,} and {counted(resumed.updates, 'update')}"
            self.terminal.field("resumed", f"{self._settings.checkpoint}: {where}")
        self.terminal.activity = "computing the analytics"

    def started(self, row: Row, marks: dict[str, Any] | None, stream: UpdateStream) -> None:
        settings, terminal, account = self._settings, self.terminal, self._engine.account()
        terminal.field("layout", account.layout)
        for note in account.notes:
            terminal.note(note)
        self._last, self._history, self._format = row, History(row), RowFormat(row)
        if settings.draw is not None:
            self._before = self._scene()
        if settings.out is not None:
            with writing(settings.out):
                os.makedirs(settings.out, exist_ok=True)
        for role, path, header in (
            ("report", settings.report, self._format.header),
            ("changes", settings.changes, HEADER),
        ):
            if path is not None:
                journal = self._journals[role] = Journal(path, header, (marks or {}).get(role))
                if self._resumed and self._resumed.batch and journal.is_file and not journal.continued:
                    terminal.note(f"{path} is a new file, and begins with batch {self._resumed.batch + 1:,}")
        if marks is None and "report" in self._journals:
            self._journals["report"].append(self._format.line(row))
        earlier = self._resumed.updates if self._resumed else 0
        terminal.activity, terminal.history = "waiting for updates", self._history
        terminal.progress = lambda: stream.progress(earlier + self._history.total("updates"))

    def record(self, row: Row) -> None:
        self._last = row
        self._history.add(row)
        changes = changes_of(self._engine, row) if "changes" in self._journals else []
        self.flush()
        if changes and sum(len(table) for _, table in changes) >= _WORTH_A_THREAD:
            self._appending = self._background.submit(self._append, row, changes)
        else:
            self._append(row, changes)

    def flush(self) -> None:
        if self._appending is not None:
            appending, self._appending = self._appending, None
            appending.result()

    def _append(self, row: Row, changes: Changes) -> None:
        for lines in self._change_format.lines(changes):
            self._journals["changes"].append(lines)
        if "report" in self._journals:  # second, so that whoever sees the row can count on its changes
            self._journals["report"].append(self._format.line(row))

    def sync(self) -> dict[str, Any]:
        self.flush()
        return {role: journal.sync() for role, journal in self._journals.items()}

    def finish(self, outcome: Outcome) -> None:
        """Write the final files, and show the timings and the summary. Failures join the outcome's errors."""
        self.terminal.activity, self.terminal.history = "writing the results", None
        for path, write in (
            (self._settings.out, self._write_results),
            (self._settings.save_graph, lambda path: self._writer.write(path, self._engine.edges())),
            (self._settings.draw, self._draw),
        ):
            if path is not None:
                try:
                    with contextlib.suppress(BrokenPipeError):
                        write(path)
                        self.written.append(path)
                except StreamGraphError as error:  # the others may still succeed
                    outcome.errors.append(error)
        self.terminal.end_progress()
        if outcome.ending is not Ending.FEED_CLOSED:
            self._summarise(outcome)

    def state_left(self, outcome: Outcome) -> str:
        """For a run that ended early: what was applied, and where that is."""
        last = outcome.position.batch
        applied = {0: "No batch was applied", 1: "Batch 1 was applied"}.get(last, f"Batches 1-{last} were applied")
        if not self.written:
            return f"{applied}."
        state = {0: "of the core graph", 1: "after it"}.get(last, "after them")
        verb = "holds" if len(self.written) == 1 else "hold"
        return printable(f"{applied}, and {' and '.join(self.written)} {verb} the state {state}.")

    def _write_results(self, folder: str) -> None:
        for stem, blocks in self._engine.tables():
            self._writer.write(result_path(self._settings, stem), blocks)

    def _scene(self) -> Any:
        from stream_graph.report.draw import Scene, check_drawable

        check_drawable(self._last["vertices"], self._last["edges"])
        return Scene(**self._engine.scene())

    def _draw(self, path: str) -> None:
        from stream_graph.report.draw import draw

        draw(self._before, self._scene(), path)

    def _describe(self, label: str, path: str | None, summary: ReadSummary, more: str = "") -> None:
        name = "standard input" if path == "-" else path
        self.terminal.field(label, f"{name}: {summary.describe()}{more}")
        for note in summary.notes:
            self.terminal.note(f"{name}: {note}")

    def _summarise(self, outcome: Outcome) -> None:
        settings, terminal, history = self._settings, self.terminal, self._history
        if outcome.updates is not None:
            self._describe("updates", settings.update_file, outcome.updates)
        terminal.timings(history, self._resumed is not None)
        if history.batches:
            updates, seconds = history.total("updates"), history.total("total_ms") / 1000
            batches = counted(history.batches, "batch", "batches")
            terminal.field("applied", f"{counted(updates, 'update')} in {batches}, {updates / seconds:,.0f} a second")
            effects = [f"{history.total(what):,} {what}" for what in ("inserted", "deleted", "reweighted", "ignored")]
            effects[1] += f" ({history.total('expired'):,} expired)" if settings.window else ""
            terminal.field("net effect", ", ".join(effects))
        for name, words in self._engine.account().results.items():
            terminal.field(name, words)
        if settings.verify:
            terminal.field("verified", "the store and every analytic, after every batch")
        paths = [settings.report, settings.changes, *self.written]
        if files := [path for path in paths if path is not None and not is_standard_output(path)]:
            terminal.field("wrote", ", ".join(files))
        if late := outcome.position.late:
            remedy = "" if settings.sort_by_time else "; --sort-by-time replays a file in time order"
            terminal.note(f"{counted(late, 'update')} came late, after one with a later time{remedy}")
        if self._writer.escaped:
            terminal.note(
                "names that a spreadsheet would run as formulas have a leading apostrophe; --raw-names turns that off"
            )

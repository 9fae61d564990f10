"""The observer that writes a run's files: the report and the feed as batches end, and the results at the end."""

import contextlib
import os
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ingest import rejects
from ingest.errors import StreamGraphError, printable
from stream_graph.pipeline.engine import Core, Position
from stream_graph.pipeline.events import Ending, Observer, Outcome, Start, Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.report.change_feed import RINGS_HEADER, ChangeFormat, ring_lines
from stream_graph.report.continued import continued_format
from stream_graph.report.destinations import result_path
from stream_graph.report.journal import Journal, RowFormat
from stream_graph.report.lines import csv_lines, word
from stream_graph.report.printing import writing
from stream_graph.report.tables import TableWriter
from stream_graph.report.terminal import Terminal

_WORTH_A_THREAD = 1000  # lines, which are then written while the next batch is applied


class Outputs(Observer):
    def __init__(self, settings: Settings, terminal: Terminal) -> None:
        self._settings, self._terminal = settings, terminal
        self.writer = TableWriter(settings.raw_names)
        self.written: list[str] = []  # the final files and folders
        self._journals: dict[str, Journal] = {}
        self._change_format = ChangeFormat(self.writer, timed=bool(settings.watch))
        self._background = ThreadPoolExecutor(1, "change-feed")
        self._appending: Future[None] | None = None

    def close(self) -> None:
        self._background.shutdown()
        for journal in self._journals.values():
            journal.close()

    def loaded(self, core: Core, resumed: Position | None) -> None:
        self._core_rejects = [] if core.summary is None else list(core.summary.rejects)

    def started(self, start: Start) -> None:
        settings, done = self._settings, start.position.batch
        self._row, self._before = start.row, self._drawable(start.scene, start.row)
        self._format = RowFormat(start.row) if start.marks is None else continued_format(start.row, settings.report)
        if settings.out is not None:
            with writing(settings.out):
                os.makedirs(settings.out, exist_ok=True)
        headers = {"report": self._format.header, "changes": self._change_format.header, "cycles": RINGS_HEADER}
        if settings.on_error == "skip":
            headers["rejects"] = rejects.HEADER.encode()
        for role, header in headers.items():
            if (path := getattr(settings, role)) is not None:
                mark = (start.marks or {}).get(role)
                journal = self._journals[role] = Journal(path, header, mark, None if start.marks is None else done)
                if done and journal.is_file and not journal.continued:
                    self._terminal.note(f"{path} is a new file, and begins with batch {done + 1:,}")
                elif journal.continued and mark is None:
                    gap = "it lacks the batches that were applied without it"
                    self._terminal.note(f"{path} keeps its rows, and goes on with batch {done + 1:,}: {gap}")
        if settings.changes is not None:
            csv_lines([word("")], 0)  # loads the compiled writer, which would otherwise hold up a live stream
        if start.marks is None:
            self._append(Step(start.row, [], rejects=self._core_rejects))
        self._core_rejects = []

    def record(self, step: Step) -> None:
        self._row = step.row
        self.flush()
        if self._journals and _lines_in(step) >= _WORTH_A_THREAD:
            self._appending = self._background.submit(self._append, step)
        else:
            self._append(step)

    def flush(self) -> None:
        if self._appending is not None:
            appending, self._appending = self._appending, None
            appending.result()

    def _append(self, step: Step) -> None:
        if feed := self._journals.get("changes"):
            for lines in self._change_format.lines(step):
                feed.append(lines)
        if step.rejects and (set_aside := self._journals.get("rejects")):
            set_aside.append(rejects.as_csv(step.rejects).encode())
        if (rings := self._journals.get("cycles")) and step.rings is not None:
            rings.append(ring_lines(self.writer, step.rings))
        if report := self._journals.get("report"):  # second, so that whoever sees a row can count on its changes
            if step.earlier is not None:
                report.append(self._format.lines(step.earlier))
            report.append(self._format.line(step.row))

    def sync(self) -> dict[str, Any]:
        self.flush()
        return {role: journal.sync() for role, journal in self._journals.items()}

    def finished(self, outcome: Outcome) -> None:
        self._terminal.activity, self._terminal.history = "writing the results", None
        self._append_last_rejects(outcome)
        for path, write in (
            (self._settings.out, self._write_results),
            (self._settings.save_graph, lambda path, outcome: self.writer.write(path, outcome.edges)),
            (self._settings.draw, self._draw),
        ):
            if path is not None:
                try:
                    with contextlib.suppress(BrokenPipeError):
                        write(path, outcome)
                        self.written.append(path)
                except StreamGraphError as error:  # the others may still succeed
                    outcome.errors.append(error)

    def _append_last_rejects(self, outcome: Outcome) -> None:
        """Those after the last update are in no batch. They follow the checkpoint, so a resume meets them again."""
        journal, updates = self._journals.get("rejects"), outcome.position.updates
        if journal and outcome.reading and outcome.ending is Ending.COMPLETE and updates != self._settings.size:
            last = [each for each in outcome.reading.rejects if each.position >= updates - self._settings.replay_from]
            try:
                with contextlib.suppress(BrokenPipeError):
                    journal.append(rejects.as_csv(last).encode())
            except StreamGraphError as error:
                outcome.errors.append(error)

    def state_left(self, outcome: Outcome) -> str:
        """For a run that ended early: what was applied, and where that is."""
        last = outcome.position.batch
        applied = {0: "No batch was applied", 1: "Batch 1 was applied"}.get(last, f"Batches 1-{last} were applied")
        if not self.written:
            return f"{applied}."
        state = {0: "of the core graph", 1: "after it"}.get(last, "after them")
        verb = "holds" if len(self.written) == 1 else "hold"
        return printable(f"{applied}, and {' and '.join(self.written)} {verb} the state {state}.")

    def _write_results(self, folder: str, outcome: Outcome) -> None:
        for stem, blocks in outcome.tables:
            self.writer.write(result_path(self._settings, stem), blocks)

    def _drawable(self, scene: Any, row: dict[str, Any]) -> Any:
        if self._settings.draw is not None:
            from stream_graph.report.draw import check_drawable

            check_drawable(row["vertices"], row["edges"])
        return scene

    def _draw(self, path: str, outcome: Outcome) -> None:
        from stream_graph.report.draw import draw

        draw(self._before, self._drawable(outcome.scene, self._row), path)


def _lines_in(step: Step) -> int:
    batches, changes = (1, []) if step.earlier is None else (step.earlier.batches + 1, step.earlier.changes)
    return batches + sum(len(table) for _, table in (*changes, *step.changes))

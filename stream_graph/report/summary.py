"""The observer that tells the terminal about a run: how it read its files, how it is going, and how it ended."""

from ingest.options import ReadSummary
from ingest.wording import counted
from stream_graph.pipeline.engine import Core, Position
from stream_graph.pipeline.events import Ending, Observer, Outcome, Start, Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.report.history import History
from stream_graph.report.outputs import Outputs
from stream_graph.report.printing import is_standard_output, write_error
from stream_graph.report.terminal import Terminal


class Summary(Observer):
    def __init__(self, settings: Settings, terminal: Terminal, outputs: Outputs) -> None:
        self._settings, self._terminal, self._outputs = settings, terminal, outputs
        self._notes_shown = 0  # of those on reading the updates

    def loaded(self, core: Core, resumed: Position | None) -> None:
        if core.summary is not None:
            counts = (core.repeats, "repeated edge"), (core.self_loops, "self-loop")
            oddities = "".join(f"; {counted(count, noun)}" for count, noun in counts if count)
            self._describe("core graph", self._settings.core_graph, core.summary, oddities)
        if resumed is not None:
            where = f"after batch {resumed.batch:,} and {counted(resumed.updates, 'update')}"
            self._terminal.field("resumed", f"{self._settings.checkpoint}: {where}")
        self._terminal.activity = "computing the analytics"

    def started(self, start: Start) -> None:
        terminal = self._terminal
        terminal.field("layout", start.account.layout)
        for note in start.account.notes:
            terminal.note(note)
        self._history, self._resumed = History(start.row), start.marks is not None
        terminal.activity, terminal.history, terminal.progress = "waiting for updates", self._history, start.progress

    def record(self, step: Step) -> None:
        if step.earlier is not None:
            self._history.add_run(step.earlier)
        self._history.add(step.row)
        if step.note is not None:
            self._terminal.note(step.note)
        if step.reading is not None and len(step.reading.notes) > self._notes_shown:  # a live stream may never end
            self._notes_shown = len(step.reading.notes)
            self._note_reading(self._settings.update_file, step.reading)

    def finished(self, outcome: Outcome) -> None:
        self._terminal.end_progress()
        if outcome.ending is not Ending.FEED_CLOSED:
            self._summarise(outcome)
        if self._terminal.failure is not None:
            outcome.errors.append(write_error("-", self._terminal.failure))

    def _describe(self, label: str, path: str | None, reading: ReadSummary, more: str = "") -> None:
        self._terminal.field(label, f"{_name_of(path)}: {reading.describe()}{more}")
        self._note_reading(path, reading)

    def _note_reading(self, path: str | None, reading: ReadSummary) -> None:
        for note in reading.notes:
            self._terminal.note(f"{_name_of(path)}: {note}")

    def _summarise(self, outcome: Outcome) -> None:
        settings, terminal, history = self._settings, self._terminal, self._history
        if outcome.reading is not None:
            self._describe("updates", settings.update_file, outcome.reading)
        terminal.timings(history, self._resumed)
        if history.batches:
            updates, seconds = history.total("updates"), history.total("total_ms") / 1000
            batches = counted(history.batches, "batch", "batches")
            terminal.field("applied", f"{counted(updates, 'update')} in {batches}, {updates / seconds:,.0f} a second")
            effects = [f"{history.total(what):,} {what}" for what in ("inserted", "deleted", "reweighted", "ignored")]
            effects[1] += f" ({history.total('expired'):,} expired)" if settings.window else ""
            terminal.field("net effect", ", ".join(effects))
        for name, words in outcome.account.results.items():
            terminal.field(name, words)
        if settings.verify:
            terminal.field("verified", "the store and every analytic, after every batch")
        paths = [settings.report, settings.changes, settings.cycles, settings.rejects, *self._outputs.written]
        if files := [path for path in paths if path is not None and not is_standard_output(path)]:
            terminal.field("wrote", ", ".join(files))
        if late := outcome.position.late:
            remedy = "" if settings.sort_by_time else "; --sort-by-time replays a file in time order"
            terminal.note(f"{counted(late, 'update')} came late, after one with a later time{remedy}")
        if self._outputs.writer.escaped:
            terminal.note(
                "names that a spreadsheet would run as formulas have a leading apostrophe; --raw-names turns that off"
            )


def _name_of(path: str | None) -> str | None:
    return "standard input" if path == "-" else path

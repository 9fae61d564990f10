"""Run `streamgraph apply` for given settings: join an engine, the loop and its observers, and give the exit status."""

import contextlib
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from stream_graph.cli.compiling import announcing_compiles, share_compiled
from stream_graph.cli.exits import BAD_INPUT, DONE, INTERRUPTED, complain, guarded
from stream_graph.pipeline.options.settings import Settings
from stream_graph.pipeline.stopping import Stop
from stream_graph.report.destinations import check_destinations, single_files
from stream_graph.report.printing import is_standard_output, say

if TYPE_CHECKING:
    from stream_graph.pipeline.engine import SavingEngine


def run(settings: Settings) -> int:
    """Under --mpi every rank calls `mpi_run.run(settings, drive)`, and the first calls `drive` with its engine."""
    if settings.mpi:
        mpi_run = import_module("stream_graph.cluster.job")
        return mpi_run.run(settings, lambda engine: guarded(lambda: drive(settings, engine)))
    return drive(settings, None)


def drive(settings: Settings, engine: "SavingEngine | None") -> int:
    stop = Stop()
    with stop.listening(), contextlib.ExitStack() as serving:
        _check_paths(settings)
        if settings.serve is not None:
            from stream_graph.serve.address import listen

            listener, access = listen(*settings.serve)
            serving.enter_context(listener)
        from stream_graph.pipeline.events import Ending
        from stream_graph.pipeline.local import LocalEngine
        from stream_graph.pipeline.loop import Loop
        from stream_graph.report.outputs import Outputs
        from stream_graph.report.summary import Summary
        from stream_graph.report.terminal import ShowingLag, Terminal

        import_module("pyarrow.compute")  # or the first batch to need it would count the import as its own time
        piped = any(map(is_standard_output, single_files(settings).values()))
        terminal = Terminal(sys.stderr if piped else sys.stdout, settings.quiet)
        terminal.compiled = share_compiled
        for note in settings.notes:
            terminal.note(note)
        outputs = Outputs(settings, terminal)
        observers = [Summary(settings, terminal, outputs), ShowingLag(terminal), outputs]
        if settings.serve is not None:
            from stream_graph.serve.server import Server

            server = serving.enter_context(Server(settings, listener, access, terminal.note))
            engine, observers = server.engine, [server, *observers]
            terminal.note(f"serving on {server.url}")
        with (
            contextlib.closing(outputs),
            terminal.showing_progress(),
            announcing_compiles(terminal.note, _head_start(settings)),
        ):
            outcome = Loop(settings, engine or LocalEngine(settings), observers, stop, terminal.tell).run()
        if settings.serve is not None and outcome.ending is Ending.COMPLETE and not outcome.errors:
            terminal.note(f"the input has ended, and {server.url} answers until Ctrl-C")
            stop.wait()
    for error in dict.fromkeys(map(str, outcome.errors)):
        complain(error)
    if outcome.ending is Ending.BAD_INPUT:
        say(outputs.state_left(outcome), sys.stderr)
    elif outcome.ending is Ending.INTERRUPTED:
        terminal.note(f"interrupted. {outputs.state_left(outcome)}")
    elif outcome.ending is Ending.FEED_CLOSED and outputs.written:
        terminal.note(f"the pipe was closed. {outputs.state_left(outcome)}")
    return BAD_INPUT if outcome.errors else INTERRUPTED if outcome.ending is Ending.INTERRUPTED else DONE


def _head_start(settings: Settings) -> list[str]:
    """What other cores can compile for a first run. The run itself comes to its first analytic first."""
    if settings.mpi or settings.update_file is None:  # ranks share the work between them as it is
        return []
    return ["store", *settings.analytics[1:], *settings.analytics[:1]]


def _check_paths(settings: Settings) -> None:
    """Find what can be found before the core graph is loaded."""
    check_destinations(settings)
    if settings.draw is not None:
        from stream_graph.report.figures import check_picture

        check_picture(settings.draw)
    for columns in (settings.columns, settings.update_columns):
        settings.read_options(columns=columns, format=settings.format)

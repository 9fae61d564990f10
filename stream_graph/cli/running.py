"""Run `streamgraph apply` for given settings: join an engine, the loop and the outputs, and give the exit status."""

import contextlib
import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from ingest.errors import InputError
from stream_graph.cli.exits import BAD_INPUT, DONE, INTERRUPTED, announcing_compiles, complain, guarded
from stream_graph.pipeline.settings import Settings
from stream_graph.pipeline.stopping import Stop
from stream_graph.report.destinations import check_destinations
from stream_graph.report.printing import say

if TYPE_CHECKING:
    from stream_graph.pipeline.engine import Engine


def run(settings: Settings) -> int:
    """Under --mpi every rank calls `mpi_run.run(settings, drive)`, and the first calls `drive` with its engine."""
    if settings.mpi:
        mpi_run = import_module("stream_graph.pipeline.mpi_run")
        return mpi_run.run(settings, lambda engine: guarded(lambda: drive(settings, engine)))
    return drive(settings, None)


def drive(settings: Settings, engine: "Engine | None") -> int:
    stop = Stop()
    with stop.listening():
        _check_paths(settings)
        from stream_graph.pipeline.local import LocalEngine
        from stream_graph.pipeline.loop import Ending, Loop
        from stream_graph.report.outputs import Outputs

        engine = engine or LocalEngine(settings)
        with contextlib.closing(Outputs(settings, engine)) as outputs, announcing_compiles(outputs.terminal.note):
            for note in settings.notes:
                outputs.terminal.note(note)
            outputs.terminal.begin_progress()
            outcome = Loop(settings, engine, outputs, stop).run()
            outputs.finish(outcome)
    for error in dict.fromkeys(map(str, outcome.errors)):
        complain(error)
    if outcome.ending is Ending.BAD_INPUT:
        say(outputs.state_left(outcome), sys.stderr)
    elif outcome.ending is Ending.INTERRUPTED:
        outputs.terminal.note(f"interrupted. {outputs.state_left(outcome)}")
    elif outcome.ending is Ending.FEED_CLOSED and outputs.written:
        outputs.terminal.note(f"the pipe was closed. {outputs.state_left(outcome)}")
    return BAD_INPUT if outcome.errors else INTERRUPTED if outcome.ending is Ending.INTERRUPTED else DONE


def _check_paths(settings: Settings) -> None:
    """Find what can be found before the core graph is loaded."""
    for path in settings.inputs.values():
        if path != "-" and not os.path.exists(path):
            raise InputError("no such file", path, remedy="check the path")
        if os.path.isdir(path):
            raise InputError("this is a directory, not a file", path, remedy="give the file inside it")
    check_destinations(settings)
    if settings.draw is not None:
        from stream_graph.report.figures import check_picture

        check_picture(settings.draw)
    for columns in (settings.columns, settings.update_columns):
        settings.read_options(columns=columns, format=settings.format)

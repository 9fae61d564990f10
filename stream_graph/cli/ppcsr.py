"""`streamgraph-ppcsr`: a stand-in for the parallel-packed-csr executable, for the scripts that run that one.

They pick the times out of standard output, so that is plain and fixed, and everything else goes to standard error.
"""

import sys
from collections.abc import Iterator
from typing import Any

import typer

from ingest.errors import StreamGraphError, printable, quoted
from ingest.wording import counted
from stream_graph.cli.apply import check_standard_input
from stream_graph.cli.commands import Version, invoke
from stream_graph.cli.compiling import announcing_compiles
from stream_graph.cli.declared import StrictCommand, typed, with_options
from stream_graph.cli.exits import guarded, run_process
from stream_graph.pipeline.options.settings import OPTIONS, Settings
from stream_graph.report.printing import say, show

DEFAULT_SIZE = 1_000_000
_OFFERED = [option for option in OPTIONS.values() if not option.flag.startswith("--") or option.name == "quiet"]

app = typer.Typer()


class _Command(StrictCommand):
    def faults(self, words: list[str]) -> Iterator[str]:
        takes_value = self.takes_value
        for word in words:
            flag, equals, _ = word.partition("=")
            if takes_value.get(flag) and not equals:
                yield f"{flag} takes its value after an equals sign, as in {flag}=VALUE"
            elif takes_value.get(flag) != bool(equals):
                yield f"there is no option {quoted(word)}"


@app.command(cls=_Command, context_settings={"help_option_names": ["-h", "-help", "--help"]})
@with_options(_OFFERED, spell=lambda flag: [flag])
def ppcsr(context: typer.Context, version: Version = False, **options: Any) -> int:
    """Load a graph, apply the updates as one batch, and print the milliseconds that the store took for each.

    Both files are needed. Their lines are 'u v', 'u v 1' (insert) or 'u v 0' (delete).

    A value follows an equals sign, as in -threads=4, and -size defaults to 1000000.

    For analytics, other formats and outputs, see streamgraph apply --help.
    """
    settings = Settings(**typed(context, _OFFERED).values)
    if missing := [flag for flag in ("-core_graph", "-update_file") if flag not in settings.inputs]:
        raise StreamGraphError(f"{missing[0]}=FILE is missing. See streamgraph-ppcsr --help.")
    check_standard_input(settings)
    with announcing_compiles(_note, ["store"]):
        return guarded(lambda: _measure(settings))


def _note(text: str) -> None:
    say(f"note: {printable(text)}", sys.stderr)


def _measure(settings: Any) -> None:
    from ingest import Batch, Op, ReadOptions, UpdateReader
    from stream_graph.graph.graph import Graph
    from stream_graph.graph.io.loading import load_file
    from stream_graph.pipeline.describing import layout_notes
    from stream_graph.pipeline.local import layout_of
    from stream_graph.runtime.jit import work_clock

    layout = layout_of(settings)
    for note in layout_notes(settings, layout):
        _note(note)
    options = ReadOptions(plain=True, implicit_op=Op.INSERT if settings.insert else Op.DELETE)
    with UpdateReader(settings.update_file, options) as reader:
        size, parts = DEFAULT_SIZE if settings.size is None else settings.size, []
        core = load_file(settings.core_graph, ReadOptions(plain=True, threads=layout.threads), True, layout)
        while reader.position < size and (part := reader.read(size - reader.position)):
            parts.append(part)
        if settings.size is None and _has_more(reader):
            _note(f"only the first {size:,} updates are applied, as -size defaults to that; raise it for more")
    graph = Graph._of(core.topology)
    batch, began = Batch.concat(parts), work_clock()
    changes = graph.apply(batch)
    update_seconds = work_clock() - began
    if not settings.quiet:
        show(f"{printable(settings.update_file)}\nCore graph size: {core.rows}")
        for seconds in core.store_seconds, update_seconds:
            show(f"Elapsed wall clock time: {round(1000 * seconds)}")
        edges = counted(graph.num_edges, "edge")
        say(f"{changes.inserted:,} inserted, {changes.deleted:,} deleted, {edges} now", sys.stderr)


def _has_more(reader: Any) -> bool:
    try:
        return reader.read(1) is not None
    except StreamGraphError:  # a bad line, but beyond those asked for
        return True


def run(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    return guarded(lambda: invoke(app, "streamgraph-ppcsr", arguments))


def main() -> None:
    run_process(run)

"""`streamgraph-ppcsr`: a stand-in for the parallel-packed-csr executable, for the scripts that run that one.

They pick the times out of standard output, so that is plain and fixed, and everything else goes to standard error.
"""

import sys
from typing import Any

from ingest.errors import StreamGraphError, printable, quoted
from ingest.wording import counted
from stream_graph.cli.checks import check_standard_input, checked_value
from stream_graph.cli.exits import DONE, announcing_compiles, guarded, run_process
from stream_graph.pipeline.settings import MODE_FLAGS, Settings
from stream_graph.report.printing import say

DEFAULT_SIZE = 1_000_000
_SWITCHES: dict[str, tuple[str, Any]] = {
    "-insert": ("insert", True),
    "-delete": ("insert", False),
    "-lock_free": ("lock_free", True),
    **{flag: ("mode", mode) for mode, flag in MODE_FLAGS.items()},
}
_NUMBERS, _FILES = ("-threads", "-size", "-partitions_per_domain"), ("-core_graph", "-update_file")
_USAGE = f"""\
Usage: streamgraph-ppcsr -core_graph=FILE -update_file=FILE [OPTIONS]

Load a graph, apply the updates as one batch, and print the milliseconds that
the store took for each. Lines are 'u v', 'u v 1' (insert) or 'u v 0' (delete).

  -threads=N                Worker threads. Default: the usable cores.
  -size=N                   Apply only the first N updates. Default: {DEFAULT_SIZE}.
  -insert, -delete          What a 'u v' update does. Default: insert.
  -ppcsr                    One array, shared by all threads.
  -pppcsr                   Partitions by source range.
  -pppcsrnuma               Partitions on NUMA nodes: the default.
  -partitions_per_domain=N  Partitions per NUMA node. Default: one a thread.
  -lock_free                Search a shared array without its locks.

For analytics, other formats and outputs, see streamgraph apply --help."""


def parse(arguments: list[str]) -> Settings:
    given: dict[str, Any] = {}
    for argument in arguments:
        flag, equals, value = argument.partition("=")
        if argument in _SWITCHES:
            given.update([_SWITCHES[argument]])
        elif equals and flag in _NUMBERS + _FILES:
            given[flag[1:]] = checked_value(flag[1:], value)
        elif argument in _NUMBERS + _FILES:
            raise StreamGraphError(f"{flag} takes its value after an equals sign, as in {flag}=VALUE.")
        else:
            raise StreamGraphError(f"there is no option {quoted(argument)}. See streamgraph-ppcsr --help.")
    if missing := [flag for flag in _FILES if flag[1:] not in given]:
        raise StreamGraphError(f"{missing[0]}=FILE is missing. See streamgraph-ppcsr --help.")
    check_standard_input(settings := Settings(**given))
    return settings


def _note(text: str) -> None:
    say(f"note: {printable(text)}", sys.stderr)


def _measure(settings: Any) -> int:
    from ingest import Batch, Op, ReadOptions, UpdateReader
    from stream_graph.graph.graph import Graph
    from stream_graph.graph.loading import load_file
    from stream_graph.pipeline.local import layout_notes
    from stream_graph.store.layout import Layout

    layout = Layout(settings.mode, settings.threads, settings.partitions_per_domain, settings.lock_free)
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
    changes = graph.apply(Batch.concat(parts))
    say(printable(settings.update_file), sys.stdout)
    say(f"Core graph size: {core.rows}", sys.stdout)
    for seconds in core.store_seconds, graph._store_seconds:
        say(f"Elapsed wall clock time: {round(1000 * seconds)}", sys.stdout)
    edges = counted(graph.num_edges, "edge")
    say(f"{changes.inserted:,} inserted, {changes.deleted:,} deleted, {edges} now", sys.stderr)
    return DONE


def _has_more(reader: Any) -> bool:
    try:
        return reader.read(1) is not None
    except StreamGraphError:  # a bad line, but beyond those asked for
        return True


def run(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    if {"-h", "-help", "--help"} & set(arguments):
        say(_USAGE, sys.stdout)
        return DONE

    def command() -> int:
        settings = parse(arguments)
        with announcing_compiles(_note):
            return _measure(settings)

    return guarded(command)


def main() -> None:
    run_process(run)

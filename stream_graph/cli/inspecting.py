"""`streamgraph inspect`: its options, which are those that `apply` reads files with. `inspect.py` does the showing."""

import sys
from dataclasses import replace
from typing import Annotated, Any

import typer

from stream_graph.cli.declared import typed, with_options
from stream_graph.pipeline.options.settings import OPTIONS, Reading, Settings
from stream_graph.pipeline.sources.address import is_address
from stream_graph.report.printing import say

_OFFERED = [
    each
    for each in OPTIONS.values()
    if each.group == Reading.__name__ or each.name in ("insert", "quiet", "kafka_config")
]


@with_options(_OFFERED)
def inspect(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, a folder, a glob, a topic, a stream, or -.")],
    updates: Annotated[bool, typer.Option("--updates", help="Read it as updates, not as a core graph.")] = False,
    **options: Any,
) -> None:
    """Show how a file would be read: its columns' roles and its first rows."""
    from ingest.batch import Op
    from stream_graph.cli.inspect import show

    updates = updates or is_address(file)
    given, notes = typed(context, _OFFERED)
    idle, reason = (("format",), "with") if updates else (("update_columns", "insert", "max_time_jump"), "without")
    notes += [f"{OPTIONS[name].flag} has no effect {reason} --updates" for name in idle if name in given]
    settings = Settings(**given, analytics=())
    if updates:
        columns, implicit = settings.update_columns or settings.columns, Op.INSERT if settings.insert else Op.DELETE
        reading = replace(settings.update_options(implicit_op=implicit), columns=columns, core_columns=None)
    else:
        reading = settings.core_options()
    if settings.directed is not None:
        notes.append(f"{OPTIONS['directed'].spelled(settings.directed)} does not change how the rows are read")
    for note in notes:
        say(f"note: {note}", sys.stderr)
    show(file, replace(reading, needs_times=None), updates, settings.quiet, settings.kafka_config)

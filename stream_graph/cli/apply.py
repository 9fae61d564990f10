"""`streamgraph apply`: turn what was typed into `Settings`. Refuse what cannot be, and note what cannot take effect."""

from dataclasses import replace
from typing import Any

import typer

from ingest.errors import StreamGraphError
from ingest.limits import BYTES_PER_PACKAGE
from ingest.resources import memory_bytes
from stream_graph.analytics.registry import DEFAULT_ACROSS_RANKS
from stream_graph.cli.declared import StrictCommand, typed, with_options
from stream_graph.cli.exits import guarded
from stream_graph.cli.launcher import check_launch, refused_once
from stream_graph.pipeline.options.settings import OPTIONS, Settings, flag_of
from stream_graph.pipeline.sources.address import is_address, parse_address
from stream_graph.pipeline.sources.opening import source_kind

_STANDARD_INPUT = ("-", "/dev/stdin", "/dev/fd/0", "/proc/self/fd/0")


class ApplyCommand(StrictCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with refused_once():
            return super().parse_args(ctx, args)

    def read(self, ctx: Any, args: list[str]) -> list[str]:
        """Only parse. Every option has its own check, and typer's would import pydantic, a tenth of the start-up."""
        ctx.params, extra, _ = self.make_parser(ctx).parse_args(args)
        if extra:
            remedy = "name the files with -core_graph= and -update_file="
            word = "an address" if is_address(extra[0]) else extra[0]  # which may hold a password
            raise StreamGraphError(f"{word} belongs to no option; {remedy}. See {ctx.command_path} --help.")
        return []


@with_options(OPTIONS.values())
def apply(context: typer.Context, **options: Any) -> int:
    """Stream updates into a graph, keeping analytics current.

    Give -core_graph=FILE, -update_file=FILE or both.
    """
    from stream_graph.cli.running import run

    with refused_once():
        given, notes = typed(context, OPTIONS.values())
        settings = Settings(**{"analytics": DEFAULT_ACROSS_RANKS} | given if given.get("mpi") else given)
        _check_together(settings)
    for name in given:
        if reason := next(filter(None, (need(settings, name) for need in OPTIONS[name].needs)), None):
            notes.append(f"{OPTIONS[name].flag} has no effect {reason}")
    notes += _source_notes(settings)
    return guarded(lambda: run(replace(settings, notes=tuple(notes))))


def _check_together(settings: Settings) -> None:
    if settings.mpi:
        from stream_graph.cluster.job import check

    check_launch(check(settings) if settings.mpi else None)
    if settings.core_graph is None and settings.update_file is None:
        raise StreamGraphError("there is nothing to read: give -core_graph=FILE, -update_file=FILE or both.")
    check_standard_input(settings)
    _check_source(settings)
    if settings.passes_on("packages") and settings.packages * BYTES_PER_PACKAGE > (memory := memory_bytes()):
        raise StreamGraphError(
            f"--packages {settings.packages} needs more than the {memory / 1e9:,.1f} GB of memory here: route fewer."
        )
    if idle := sorted({watch.analytic for watch in settings.watch or ()} - set(settings.analytics)):
        wanted = ",".join([*settings.analytics, *idle])
        raise StreamGraphError(f"--watch names {idle[0]}, which this run does not compute: pass --analytics {wanted}.")
    if settings.source is not None and settings.sources is not None and "bfs" not in settings.analytics:
        raise StreamGraphError("--source and --sources both say where paths start: give one.")
    if settings.resume and settings.checkpoint is None:
        raise StreamGraphError("--resume needs --checkpoint DIR, the folder to continue from.")
    if settings.replay_from and (not settings.resume or settings.sort_by_time):
        raise StreamGraphError("--replay-from needs --resume, and cannot go with --sort-by-time.")


def _check_source(settings: Settings) -> None:
    for flag, path in settings.inputs.items():
        if is_address(path) and flag != flag_of("update_file"):
            raise StreamGraphError(f"{flag} takes a file: only -update_file can be a topic or a stream.")
    is_broker = is_address(settings.update_file)
    if is_broker:
        parse_address(settings.update_file or "")
    if settings.sort_by_time and settings.follow:
        raise StreamGraphError("--sort-by-time reads to the end first, and with --follow there is none: give one.")
    if settings.sort_by_time and is_broker and settings.checkpoint is not None:
        raise StreamGraphError("--sort-by-time cannot go with --checkpoint on a topic or a stream: give one.")
    if settings.replay_from and (is_broker or (settings.follow and source_kind(settings.update_file or "-"))):
        raise StreamGraphError("--replay-from is for pipes, and files without --follow: leave it out.")


def _source_notes(settings: Settings) -> list[str]:
    if settings.update_file is None:
        return []
    kind, notes = source_kind(settings.update_file), []
    if settings.kafka_config is not None and kind != "kafka":
        notes.append("--kafka-config has no effect without -update_file=kafka://HOST:PORT/TOPIC")
    if settings.follow and settings.sources is not None and settings.mpi:
        notes.append("with --mpi, a change of the --sources file has no effect")
    return notes


def check_standard_input(settings: Settings) -> None:
    if len(piped := [flag for flag, path in settings.inputs.items() if path in _STANDARD_INPUT]) > 1:
        raise StreamGraphError(f"{piped[0]} and {piped[1]} cannot both read standard input: give one a file.")

"""`streamgraph apply`: turn what was typed into `Settings`. Refuse what cannot be, and note what cannot take effect."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import typer

from ingest.errors import StreamGraphError
from ingest.limits import BYTES_PER_PACKAGE
from ingest.resources import memory_bytes
from stream_graph.cli.declared import StrictCommand, typed, with_options
from stream_graph.cli.exits import guarded
from stream_graph.errors import MissingExtraError
from stream_graph.pipeline.settings import DISTRIBUTED, OPTIONS, Settings

_STANDARD_INPUT = ("-", "/dev/stdin", "/dev/fd/0", "/proc/self/fd/0")
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK")
_RANKS_ON_HOST = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID")


class ApplyCommand(StrictCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _refused_once():
            return super().parse_args(ctx, args)

    def read(self, ctx: Any, args: list[str]) -> list[str]:
        """Only parse. Every option has its own check, and typer's would import pydantic, a tenth of the start-up."""
        ctx.params, extra, _ = self.make_parser(ctx).parse_args(args)
        if extra:
            remedy = "name the files with -core_graph= and -update_file="
            raise StreamGraphError(f"{extra[0]} belongs to no option; {remedy}. See {ctx.command_path} --help.")
        return []


@with_options(OPTIONS.values())
def apply(context: typer.Context, **options: Any) -> int:
    """Stream updates into a graph, keeping analytics current.

    Give -core_graph=FILE, -update_file=FILE or both.
    """
    from stream_graph.cli.running import run

    with _refused_once():
        given, notes = typed(context, OPTIONS.values())
        settings = Settings(**{"analytics": DISTRIBUTED} | given if given.get("mpi") else given)
        _check_together(settings)
    for name in given:
        if reason := next(filter(None, (need(settings, name) for need in OPTIONS[name].needs)), None):
            notes.append(f"{OPTIONS[name].flag} has no effect {reason}")
    return guarded(lambda: run(replace(settings, notes=tuple(notes))))


def _launcher_says(names: tuple[str, ...]) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), 0)


@contextlib.contextmanager
def _refused_once() -> Iterator[None]:
    """Under mpiexec all ranks find the same fault. The first says it, or for a missing package each host's first."""
    try:
        yield
    except StreamGraphError as error:
        if _launcher_says(_RANKS_ON_HOST if isinstance(error, MissingExtraError) else _RANKS):
            raise SystemExit(0) from None  # a failure here could end the first before it has spoken
        raise


def _check_together(settings: Settings) -> None:
    ranks = _launcher_says(_RANK_COUNTS)
    if settings.mpi:
        from stream_graph.pipeline.mpi_run import check

        check(settings, ranks)
    elif ranks > 1:
        raise StreamGraphError(
            f"mpiexec started {ranks} ranks that would each do the whole job: add --mpi to share it."
        )
    if settings.core_graph is None and settings.update_file is None:
        raise StreamGraphError("there is nothing to read: give -core_graph=FILE, -update_file=FILE or both.")
    check_standard_input(settings)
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


def check_standard_input(settings: Settings) -> None:
    if len(piped := [flag for flag, path in settings.inputs.items() if path in _STANDARD_INPUT]) > 1:
        raise StreamGraphError(f"{piped[0]} and {piped[1]} cannot both read standard input: give one a file.")

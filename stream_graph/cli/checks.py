"""Turn the options that were given into `Settings`: refuse what cannot be, and note what cannot take effect."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ingest.errors import StreamGraphError, quoted
from ingest.limits import BYTES_PER_PACKAGE
from ingest.resources import memory_bytes
from stream_graph.errors import MissingExtraError
from stream_graph.pipeline.settings import ANALYTICS, DISTRIBUTED, Settings, flag_of

CHOICES = {
    "sssp_strategy": ("auto", "serial", "parallel", "async"),
    "route_scheme": ("auto", "central", "edge", "partition", "partition-block"),
    "route_policy": ("adaptive", "greedy"),
    "partitioner": ("metis", "range", "hash"),
    "exchange": ("sync", "async"),
    "out_format": ("csv", "parquet"),
}
_LARGEST = (1 << 62) - 1
_RANGES = {
    **dict.fromkeys(
        ("size", "seed", "kcore_k", "replay_from", "route_max_steps", "pagerank_iterations"), (0, _LARGEST)
    ),
    **dict.fromkeys(("threads", "batch_size", "checkpoint_every"), (1, _LARGEST)),
    "packages": (0, (1 << 31) - 1),
    "partitions_per_domain": (1, 1 << 16),
}
_REALS = {
    "pagerank_damping": ("from 0 to below 1", lambda value: 0 <= value < 1),
    "pagerank_tolerance": ("above 0", lambda value: 0 < value < math.inf),
    "decompose_beta": ("above 0", lambda value: 0 < value < math.inf),
}
_UNITS = {"ms": 1, "": 1000, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000, "w": 604_800_000}
_PATHS = ("core_graph", "update_file", "pairs", "checkpoint", "report", "out", "save_graph", "changes", "draw")
_STANDARD_INPUT = ("-", "/dev/stdin", "/dev/fd/0", "/proc/self/fd/0")
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK")
_RANKS_ON_HOST = ("OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "MV2_COMM_WORLD_LOCAL_RANK", "SLURM_LOCALID")


def settings_from(typed: dict[str, Any]) -> Settings:
    """`typed` holds only the options on the command line, by field: a switch's value, or a list of what was typed."""
    given = {name: checked_value(name, each[-1]) if isinstance(each, list) else each for name, each in typed.items()}
    overruled = [
        f"{flag_of(name)} is given more than once; only the last, {quoted(each[-1])}, counts"
        for name, each in typed.items()
        if isinstance(each, list) and len(set(each)) > 1
    ]
    if given.pop("undirected", False):
        if given.get("directed"):
            raise StreamGraphError("--directed and --undirected contradict each other: give one.")
        given["directed"] = False
    for name in given.keys() & {"window", "batch_span"}:
        given[name] = duration(given[name], flag_of(name))
    if "analytics" in given:
        given["analytics"] = _analytics(given["analytics"])
    elif given.get("mpi"):
        given["analytics"] = DISTRIBUTED
    settings = Settings(**given)
    _check_together(settings)
    return replace(settings, notes=(*overruled, *_idle_options(settings, given)))


def checked_value(name: str, typed: Any) -> Any:
    """What was typed for an option, as a number if it takes one."""
    value, wanted = typed, None
    if name in _RANGES:
        lowest, highest = _RANGES[name]
        if not re.fullmatch("[0-9]{1,99}", typed) or (value := int(typed)) < lowest:
            wanted = f"a whole number, {lowest} or more"
        elif value > highest:
            wanted = f"at most {highest:,}"
    elif name in _REALS:
        try:
            value = float(typed)
        except ValueError:
            value = math.nan
        wanted = None if _REALS[name][1](value) else f"a number {_REALS[name][0]}"
    elif name in CHOICES and value not in CHOICES[name]:
        wanted = f"one of {', '.join(CHOICES[name])}"
    elif name in _PATHS:
        wanted = "a path" if not value or (value == "-" and name in ("out", "checkpoint", "draw")) else None
        value = os.path.expanduser(value)  # the shell leaves the ~ of -core_graph=~/graph.txt as it is
    if wanted:
        raise StreamGraphError(f"{flag_of(name)} must be {wanted}, not {quoted(typed)}.")
    return value


def duration(text: str, flag: str) -> int:
    """A length of time in milliseconds.

    >>> duration("3600", "--window"), duration("1.5h", "--window")
    (3600000, 5400000)
    """
    match = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]{1,20})?) ?(ms|[smhdw]?)", text.strip())
    milliseconds = round(Fraction(match[1]) * _UNITS[match[2]]) if match else 0
    if not 0 < milliseconds <= _LARGEST:
        raise StreamGraphError(
            f"{flag} must be a length of time such as 3600, 15m or 7d, not {quoted(text)}. "
            "The units are ms, s, m, h, d and w."
        )
    return milliseconds


def _analytics(text: str) -> tuple[str, ...]:
    names = [name.strip().lower() for name in text.split(",")]
    if names == ["none"]:
        return ()
    if unknown := [name for name in names if name not in ANALYTICS]:
        raise StreamGraphError(
            f"--analytics takes any of {','.join(ANALYTICS)}, or just none; not {quoted(unknown[0])}."
        )
    return tuple(name for name in ANALYTICS if name in names)


def _launcher_says(names: tuple[str, ...]) -> int:
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), 0)


@contextlib.contextmanager
def refused_once() -> Iterator[None]:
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
    if "route" in settings.analytics and settings.packages * BYTES_PER_PACKAGE > (memory := memory_bytes()):
        raise StreamGraphError(
            f"--packages {settings.packages} needs more than the {memory / 1e9:,.1f} GB of memory here: route fewer."
        )
    if settings.resume and settings.checkpoint is None:
        raise StreamGraphError("--resume needs --checkpoint DIR, the folder to continue from.")
    if settings.replay_from and (not settings.resume or settings.sort_by_time):
        raise StreamGraphError("--replay-from needs --resume, and cannot go with --sort-by-time.")


def check_standard_input(settings: Settings) -> None:
    if len(piped := [flag for flag, path in settings.inputs.items() if path in _STANDARD_INPUT]) > 1:
        raise StreamGraphError(f"{piped[0]} and {piped[1]} cannot both read standard input: give one a file.")


def _idle_options(settings: Settings, given: dict[str, Any]) -> list[str]:
    on = set(settings.analytics)
    of_updates = "size insert batch_size update_columns batch_span sort_by_time recompute changes checkpoint_every"
    needs = [
        (of_updates, settings.update_file, "without -update_file"),
        ("columns format", settings.core_graph, "without -core_graph"),
        ("recompute out", on, "with --analytics none"),
        ("source", on & {"sssp", "bfs"}, "without sssp or bfs in --analytics"),
        ("changes", on & {"sssp", "kcore"}, "without sssp or kcore in --analytics"),
        ("sssp_strategy", "sssp" in on, "without sssp in --analytics"),
        ("kcore_k", "kcore" in on, "without kcore in --analytics"),
        ("pairs packages route_scheme route_policy route_max_steps", "route" in on, "without route in --analytics"),
        (
            "pagerank_damping pagerank_tolerance pagerank_iterations",
            "pagerank" in on,
            "without pagerank in --analytics",
        ),
        ("decompose_beta", "decompose" in on, "without decompose in --analytics"),
        ("packages", settings.pairs is None, "with --pairs"),
        ("pagerank_tolerance", settings.pagerank_iterations is None, "with --pagerank-iterations"),
        ("seed", settings.mpi or on & {"route", "radii", "decompose"}, "without route, radii or decompose"),
        ("kcore_k out_format", settings.out, "without --out"),
        ("checkpoint_every", settings.checkpoint, "without --checkpoint"),
        ("partitioner exchange", settings.mpi, "without --mpi"),
        ("exchange", "sssp" in on, "without sssp in --analytics"),
    ]
    reasons: dict[str, str] = {}
    for names, met, reason in needs:
        for name in names.split():
            if name in given and not met:
                reasons.setdefault(name, reason)
    return [f"{flag_of(name)} has no effect {reason}" for name, reason in reasons.items()]

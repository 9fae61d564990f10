"""Run as one rank of an MPI job. The first drives the usual batch loop, and the others obey it.

Bad input is met by the first rank between two orders, so it can write what there is and dismiss the rest. Anything
that breaks in the middle of an order is printed once, and aborts the job.
"""

import contextlib
import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ingest.errors import StreamGraphError, printable
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.errors import MissingExtraError
from stream_graph.pipeline.options.settings import OPTIONS, Settings, flag_of

_ONE_PROCESS_ONLY = ("kcore_k", "serve")
_MOST_RANKS = 1 << 16  # an owner is kept in 16 bits
_FAILED, _INTERRUPTED = 2, 130
_PATIENCE_SECONDS = 3  # for the first rank to report another's failure; it may be deep in a kernel


def check(settings: Settings) -> int:
    """Refuse what is not distributed or not installed. Returns how many ranks MPI counts."""
    refused = [f"--analytics {name}" for name in settings.analytics if not ANALYTICS[name].across_ranks]
    refused += [flag_of(field) for field in _ONE_PROCESS_ONLY if getattr(settings, field) != OPTIONS[field].default]
    if refused:
        raise StreamGraphError(f"{refused[0]} does not run across ranks: leave it out, or run without --mpi.")
    for package in ("mpi4py", "pymetis") if settings.partitioner == "metis" else ("mpi4py",):
        if find_spec(package) is None:
            raise MissingExtraError(f'--mpi needs {package}: run pip install ".[mpi]" from the checkout.')
    try:
        joined = import_module("mpi4py.MPI").COMM_WORLD.size
    except (ImportError, RuntimeError):
        raise MissingExtraError(
            '--mpi finds no MPI library: load your cluster\'s, or run pip install ".[mpich]" from the checkout.'
        ) from None
    if joined > _MOST_RANKS:
        raise StreamGraphError(f"--mpi takes at most {_MOST_RANKS:,} ranks: start fewer, with more threads each.")
    return int(joined)


def run(settings: Settings, drive: Callable[[Any], int]) -> int:
    """Call this on every rank, after `check`. The first calls `drive` with its engine, and returns its exit status."""
    from stream_graph.cluster.transport.network import LEADER, Network, RankFailure, describe_failure
    from stream_graph.cluster.transport.stop_requests import heeding_requests, passing_on_signals

    network = Network()
    try:
        with heeding_requests(network) if network.rank == LEADER else passing_on_signals(network):
            from stream_graph.cluster.engine import take_part  # in here, so that its failure aborts the job too

            return take_part(settings, network, drive)
    except KeyboardInterrupt:
        message, status = "note: interrupted", _INTERRUPTED
    except Exception as error:
        reason = describe_failure(error)
        if network.rank != LEADER:
            network.tell_leader(reason)
            time.sleep(_PATIENCE_SECONDS + network.rank / 20)  # by turns, as the first to go on ends all the others
        where = "" if isinstance(error, RankFailure) else f"rank {network.rank}: "
        message, status = f"error: {where}{reason}", _FAILED
    with contextlib.suppress(OSError):
        print(printable(message), file=sys.stderr, flush=True)
    network.abort(status)
    return status

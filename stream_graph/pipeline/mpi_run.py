"""Run as one rank of an MPI job. The first drives the usual batch loop, and the others obey it.

Bad input is met by the first rank between two orders, so it can write what there is and dismiss the rest. Anything
that breaks in the middle of an order is printed once, and aborts the job.
"""

import contextlib
import signal
import sys
import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ingest.errors import StreamGraphError, printable
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.errors import MissingExtraError
from stream_graph.pipeline.settings import Settings, flag_of

if TYPE_CHECKING:
    from stream_graph.cluster.member import Member
    from stream_graph.cluster.network import Network

_ONE_PROCESS_ONLY = ("kcore_k", "window", "checkpoint", "draw")
_MOST_RANKS = 1 << 16  # an owner is kept in 16 bits
_FAILED, _INTERRUPTED = 2, 130
_PATIENCE_SECONDS = 3  # for the first rank to report another's failure; it may be deep in a kernel


def check(settings: Settings, launched: int) -> None:
    """Refuse what is not distributed or not installed. `launched` is how many ranks the launcher speaks of, or 0."""
    refused = [f"--analytics {name}" for name in settings.analytics if not ANALYTICS[name].across_ranks]
    refused += [flag_of(field) for field in _ONE_PROCESS_ONLY if getattr(settings, field) is not None]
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
    if joined == 1 < launched:
        raise StreamGraphError(
            f"the {launched} ranks do not see each other: start them with the mpiexec of the MPI that mpi4py loads."
        )


def run(settings: Settings, drive: Callable[[Any], int]) -> int:
    """Call this on every rank, after `check`. The first calls `drive` with its engine, and returns its exit status."""
    from stream_graph.cluster.network import LEADER, Network, RankFailure, describe_failure

    network = Network()
    try:
        member = _join(settings, network)
        return _lead(settings, member, drive) if network.rank == LEADER else _serve(member)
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


def _join(settings: Settings, network: "Network") -> "Member":
    from ingest.resources import usable_cores, usable_cpus
    from stream_graph.cluster.hosts import fair_nodes, fair_threads
    from stream_graph.cluster.member import Member
    from stream_graph.runtime.numa import find_nodes
    from stream_graph.store.layout import Layout

    cpus, nodes = usable_cpus(), find_nodes()
    place, all_cpus = network.neighbours(cpus)
    if all(others == cpus for others in all_cpus):  # else the launcher has placed the ranks
        nodes = fair_nodes(nodes, place, len(all_cpus))
    threads = settings.threads or fair_threads(cpus, all_cpus, usable_cores())
    layout = Layout(settings.mode, threads, settings.partitions_per_domain, settings.lock_free, nodes)
    return Member(network, layout)


def _lead(settings: Settings, member: "Member", drive: Callable[[Any], int]) -> int:
    from stream_graph.cluster.leader import Leader
    from stream_graph.pipeline.mpi_engine import ClusterEngine

    leader = Leader(member, settings.seed)
    status = drive(ClusterEngine(settings, leader))
    if leader.mid_order:  # interrupted there, which has been said
        member.network.abort(status)
    leader.dismiss()
    return status


def _serve(member: "Member") -> int:
    """The launcher sends its signals to all ranks, and the first decides when to stop."""
    before = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    while member.obey() is not None:
        pass
    for number, handler in before.items():
        signal.signal(number, handler)
    return 0

"""Share a host's cores and NUMA nodes among the ranks that run on it."""

import os
from collections import Counter
from fractions import Fraction

from ingest.resources import usable_cores
from ingest.wording import counted
from stream_graph.runtime.numa import Node, find_nodes


def share_host(place: int, all_cpus: list[set[int]]) -> tuple[int, list[Node]]:
    """The threads and nodes of the rank at `place` among those on its host, each of which may use its `all_cpus`."""
    cpus, nodes = all_cpus[place], find_nodes()
    if all(others == cpus for others in all_cpus):  # else the launcher has placed the ranks
        nodes = fair_nodes(nodes, place, len(all_cpus))
    return fair_threads(cpus, all_cpus, usable_cores()), nodes


def binding_note(rank: int, place: int, all_cpus: list[set[int]], threads: int | None) -> str | None:
    """Say so if the launcher has bound a rank to fewer cores than its `threads`, or by default has left cores idle."""
    cpus = all_cpus[place]
    if not hasattr(os, "sched_getaffinity") or not cpus < (launchers := os.sched_getaffinity(os.getppid())):
        return None
    if threads is None and (idle := launchers.difference(*all_cpus)):
        loss = f"which leaves {counted(len(idle), 'core')} of its host idle"
    elif threads is not None and threads > len(cpus):
        loss = f"so -threads={threads} is lost"
    else:
        return None
    remedy = "give Open MPI's mpiexec --bind-to none, or srun --cpus-per-task"
    return f"the launcher has bound rank {rank} to {counted(len(cpus), 'core')}, {loss}: {remedy}"


def fair_threads(cpus: set[int], all_cpus: list[set[int]], quota: int) -> int:
    """A rank's threads. Each of its `cpus` is shared by the ranks that may use it, and a `quota` by all of them.

    >>> fair_threads({0, 1, 2, 3}, [{0, 1, 2, 3}] * 2, 4), fair_threads({0, 1}, [{0, 1}, {2, 3}], 2)
    (2, 2)
    """
    users = Counter(cpu for others in all_cpus for cpu in others)
    share = int(sum(Fraction(1, users[cpu]) for cpu in cpus))
    return max(1, min(share, quota // len(all_cpus)) if quota < len(cpus) else share)


def fair_nodes(nodes: list[Node], place: int, ranks: int) -> list[Node]:
    """The nodes of the rank at `place` among `ranks` that could all use `nodes`, so that not all crowd the first."""
    first = place * len(nodes) // ranks
    return nodes[first : max(first + 1, (place + 1) * len(nodes) // ranks)]

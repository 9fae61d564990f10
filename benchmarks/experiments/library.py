"""Calls from Python: one edge at a time against networkx, and building a graph against NetworKit."""

from collections.abc import Callable
from functools import partial
from itertools import starmap
from typing import Any

from benchmarks.bench import OURS, Bench, timed
from benchmarks.results import Series, agreement, faster, within
from ingest import Batch, Op


def time_calls(bench: Bench, name: str, sides: dict[str, tuple[Any, Batch]]) -> list[tuple[list[Series], str]]:
    """Record `add_edge` and `has_edge` on each side's graph and absent edges. Gives each call's series and answers."""
    count = max(
        1, min(bench.config.calls, *(len(edges) // (2 * bench.config.repetitions) for _, edges in sides.values()))
    )

    def adding(graph: Any, edges: Batch) -> Callable[[], tuple[float, bool]]:
        rounds = (_pairs(edges[first : first + count]) for first in range(0, len(edges), count))

        def run() -> tuple[float, bool]:
            pairs = next(rounds)
            return 1000 * timed(_call_each, graph.add_edge, pairs)[0] / count, all(starmap(graph.has_edge, pairs))

        return run

    def asking(graph: Any, edges: Batch) -> tuple[float, int]:
        pairs = _pairs(edges[:count]) + _pairs(edges[-count:])  # added, and absent
        taken, found = timed(sum, starmap(graph.has_edge, pairs))
        return 1000 * taken / len(pairs), found

    calls: dict[str, dict[str, Any]] = {
        "add_edge": {side: adding(*sides[side]) for side in sides},
        "has_edge": {side: partial(asking, *sides[side]) for side in sides},
    }
    races = [bench.race(f"{name}, one {call}", runs, unit="µs") for call, runs in calls.items()]
    return [(list(times.values()), agreement(len(set(answers.values())) == 1)) for times, answers in races]


def _pairs(edges: Batch) -> list[tuple[int, int]]:
    return list(zip(edges.sources.tolist(), edges.targets.tolist(), strict=True))


def _call_each(call: Callable[[int, int], object], pairs: list[tuple[int, int]]) -> None:
    for source, target in pairs:
        call(source, target)


def single_calls(bench: Bench) -> None:
    import networkx

    social, absent = bench.social, bench.social.only(Op.INSERT)
    theirs = networkx.DiGraph(_pairs(social.core[: bench.config.networkx_edges]))
    if bench.config.networkx_edges < len(social.core):
        bench.results.note(f"networkx holds only {bench.config.networkx_edges:,} of the {len(social.core):,} edges")
    sides = {OURS: (social.plain_graph(threads=bench.threads), absent), "networkx": (theirs, absent)}
    for (ours, other), answers in time_calls(bench, social.name, sides):
        bench.results.compare(ours, other, within(10), answers)


def bulk_loading(bench: Bench) -> None:
    import networkit

    social, peer = bench.social.dense, "NetworKit addEdges"
    networkit.setNumberOfThreads(bench.threads)

    def ours() -> tuple[float, int]:
        taken, graph = timed(social.plain_graph, threads=bench.threads)
        return taken, graph.num_edges

    def theirs() -> tuple[float, int]:
        graph = networkit.Graph(social.ids, directed=True)
        return timed(graph.addEdges, (social.core.sources, social.core.targets))[0], graph.numberOfEdges()

    times, edges = bench.race(f"{social.name}, from_edges", {OURS: ours, peer: theirs}, slow=True)
    bench.results.compare(times[OURS], times[peer], faster(5), agreement(edges[OURS] == edges[peer]))


STEPS = [single_calls, bulk_loading]

"""Core numbers against NetworKit and igraph. Neither has a dynamic algorithm, so they decompose after each batch."""

from functools import partial
from typing import Any

from benchmarks.bench import MIXED_BATCH, OURS, Bench, last_time, timed
from benchmarks.peers.libraries import igraph_graph, networkit_graph, same_by_vertex, update_networkit
from benchmarks.results import agreement, faster
from benchmarks.workloads import batches_of
from stream_graph import CoreNumbers, Graph

_NETWORKIT, _IGRAPH = "NetworKit CoreDecomposition", "igraph coreness"


def _ours(graph: Graph) -> tuple[float, CoreNumbers]:
    cores = CoreNumbers(graph)
    return last_time(cores), cores


def _decompose(graph: Any) -> tuple[float, list[float]]:
    import networkit

    decomposition = networkit.centrality.CoreDecomposition(graph)
    return timed(decomposition.run)[0], decomposition.scores()


def against_peers(bench: Bench) -> None:
    results, social = bench.results, bench.social.dense
    graph, theirs = social.weighted_graph(threads=bench.threads), networkit_graph(social, bench.threads, weighted=False)
    sides: dict[str, Any] = {
        OURS: partial(_ours, graph),
        f"{OURS}, 1 thread": partial(_ours, social.weighted_graph(threads=1)),
        _NETWORKIT: partial(_decompose, theirs),
        _IGRAPH: partial(timed, igraph_graph(social).coreness),
    }
    times, answers = bench.race(f"core numbers from scratch, {social.name}", sides, minor=[_IGRAPH])
    cores = answers[OURS]
    for peer, speed_up in (_NETWORKIT, 1.5), (_IGRAPH, None):
        same = all(same_by_vertex(graph, answers[side], answers[peer]) for side in sides if side.startswith(OURS))
        results.compare(times[OURS], times[peer], faster(speed_up), agreement(same))

    repairs, decompositions, same = [], [], True
    for batch in batches_of(social.stream, MIXED_BATCH, bench.config.batches):
        graph.apply(batch)
        repairs.append(last_time(cores))
        update_networkit(theirs, batch)
        taken, scores = _decompose(theirs)
        decompositions.append(taken)
        same &= same_by_vertex(graph, cores, scores)
    work = f"core numbers, {social.name}, 1,000 mixed, without the graph's update"
    ours, other = results.record(work, OURS, repairs), results.record(work, _NETWORKIT, decompositions)
    results.compare(ours, other, faster(100), agreement(same))


STEPS = [against_peers]

"""Keeping a routing plan current: what a repair costs, and how far a plan drifts from a fresh one."""

from statistics import fmean

import numpy as np

from benchmarks.bench import MIXED_BATCH, Bench, last_time
from benchmarks.results import agreement, faster, within
from benchmarks.streams import RECOMPUTE, REPAIR, follow, pairs_of
from benchmarks.workloads import batches_of
from ingest import Batch
from stream_graph import Graph, Router
from stream_graph.generate.scenarios import routing_scenario
from stream_graph.generate.updates import update_stream

_FRESH_PLANS = 10  # in a stream
_CHAIN_BATCH = 100


def against_recompute(bench: Bench) -> None:
    results, work = bench.results, f"route 256 packages, {bench.social.name}, 1,000 mixed"
    run = follow(bench, bench.social, "route", MIXED_BATCH, bench.config.batches)
    repairs, recomputes = results.record(work, REPAIR, run.repairs), results.record(work, RECOMPUTE, run.recomputes)
    results.compare(repairs, recomputes, faster(5), run.answers)


def drift_on_social(bench: Bench) -> None:
    graph = bench.social.weighted_graph(threads=bench.threads)
    _drift(bench, bench.social.name, graph, Router(graph), bench.social.stream, MIXED_BATCH)


def drift_on_a_chain(bench: Bench) -> None:
    """A smaller `long_complex_chain`, whose long and crowded routes nearly every batch breaks."""
    config = bench.config
    scenario = routing_scenario("long_complex_chain", min(config.packages, 1000), shrink=max(config.scenario_shrink, 8))
    graph = Graph.from_edges(*scenario.edges, directed=False, threads=bench.threads)
    stream = update_stream(scenario.edges, _CHAIN_BATCH * config.drift_batches, insertions="nearby", directed=False)
    _drift(bench, "a chain", graph, Router(graph, np.column_stack(scenario.pairs)), stream, _CHAIN_BATCH)


def _drift(bench: Bench, name: str, graph: Graph, router: Router, stream: Batch, size: int) -> None:
    results, batches = bench.results, list(batches_of(stream, size, bench.config.drift_batches))
    work, pairs = f"makespan over {len(batches)} batches of {size:,}, {name}", pairs_of(router)
    repairs, recomputes, makespans, same = [], [], [], True
    for number, batch in enumerate(batches, 1):
        graph.apply(batch)
        repairs.append(last_time(router))
        if number % max(1, len(batches) // _FRESH_PLANS) == 0:
            fresh = Router(graph, pairs)
            recomputes.append(last_time(fresh))
            makespans.append((router.makespan, fresh.makespan))
            same &= router.delivered == fresh.delivered
            for side, plan in (REPAIR, router), (RECOMPUTE, fresh):
                results.record(work, side, [plan.makespan], "steps", "batch", number)
            del fresh, plan  # or it would follow the graph
    router.verify()
    kept, afresh = max(makespans, key=lambda steps: (steps[0] - 1) / max(steps[1], 1))
    results.ratio(f"worst {work}", kept, "1.1x a fresh plan + 1", 1.1 * afresh + 1, "steps", within(1), agreement(same))
    work = f"mean of {len(batches)} batches of {size:,}, {name}"
    results.record(work.replace("mean", "time"), REPAIR, repairs)
    results.record(work.replace("mean", "time"), RECOMPUTE, recomputes)
    results.ratio(f"route, {work}", fmean(repairs), RECOMPUTE, fmean(recomputes), "ms", faster(), agreement(same))


STEPS = [against_recompute, drift_on_social, drift_on_a_chain]

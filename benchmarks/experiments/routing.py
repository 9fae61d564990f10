"""Routing the six scenarios from scratch: every scheme and policy, the lower bound, and the C++ peer."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.bench import OURS, Bench, last_time
from benchmarks.peers.routing import Delivery, run_router
from benchmarks.results import NOT_APPLICABLE, agreement, faster, within
from stream_graph import Graph, Router
from stream_graph.analytics.routing.scheduling.simulation import POLICIES, SCHEMES
from stream_graph.generate.scenarios import SCENARIOS, routing_scenario

_PEER = "ParallelRoutingDynamicGraph"
_DEFAULT, _GREEDY = (f"{OURS}, {policy}, auto" for policy in ("adaptive", "greedy"))
_WITH_PEER = "2048_sparse", "large_imbalance", "long_complex_chain"
_TIMES_THE_BOUND = {"large_imbalance": 1, "long_complex_chain": 1.3}  # a plan that meets the bound is optimal
_SPARSE_STEPS = 3


def _route(bench: Bench, name: str) -> None:
    results, config = bench.results, bench.config
    scenario = routing_scenario(name, config.packages, shrink=config.scenario_shrink)
    graph = Graph.from_edges(*scenario.edges, directed=False, threads=bench.threads)
    pairs = np.column_stack(scenario.pairs)

    def ours(policy: str, scheme: str) -> tuple[float, Delivery]:
        router = Router(graph, pairs, scheme=scheme, policy=policy)
        return last_time(router), Delivery(router.makespan, router.delivered)

    checked = Router(graph, pairs)
    checked.verify()
    sides: dict[str, Any] = {f"{OURS}, {', '.join(way)}": partial(ours, *way) for way in product(POLICIES, SCHEMES)}
    variants = sides.keys() - {_DEFAULT}
    if name in _WITH_PEER and (peer := bench.peer("routing")):
        sides[_PEER] = partial(run_router, bench, peer, name, scenario)
    times, plans = bench.race(f"route {config.packages:,} packages, {name}", sides, slow=True, minor=variants)
    answers = agreement({plan.delivered for plan in plans.values()} == {checked.delivered})

    work, steps, bound = f"makespan, {name}", plans[_DEFAULT].makespan, checked.makespan_bound
    for side, plan in plans.items():
        results.record(work, side, [plan.makespan], "steps")
    results.record(work, "lower bound", [bound], "steps")
    if _PEER in sides:
        results.compare(times[_DEFAULT], times[_PEER], faster(10), answers)
        results.ratio(work, steps, _PEER, plans[_PEER].makespan, "steps", within(), answers)
    results.ratio(work, steps, "greedy", plans[_GREEDY].makespan, "steps", within(1), answers)
    results.ratio(work, steps, "lower bound", bound, "steps", within(_TIMES_THE_BOUND.get(name)), NOT_APPLICABLE)
    if name == "2048_sparse":
        results.ratio(work, steps, "the limit", _SPARSE_STEPS, "steps", within(1), NOT_APPLICABLE)
    results.note("plans differ, so sides are compared by the packages delivered; the default plan is replayed as well")


def _step(name: str) -> Callable[[Bench], None]:
    def route(bench: Bench) -> None:
        _route(bench, name)

    return route


STEPS = [_step(name) for name in SCENARIOS]

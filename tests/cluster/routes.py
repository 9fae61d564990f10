"""Run under mpiexec: seeded streams whose plans are judged after every batch by the referee, on a naive twin."""

import json
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import networkx as nx
import numpy as np

from stream_graph import Router
from stream_graph.cluster.analytics import pair_search, routing
from stream_graph.pipeline.options.settings import Settings
from tests.analytics.routing.referee import graph_of, judge, optimum_by_search, pairs_of
from tests.cluster.streams import Stream, applied, naming, renamed, run_case
from tests.model import Model, random_batch


class Case(NamedTuple):
    core: nx.Graph
    options: dict
    pairs: list | None = None
    text: bool = False
    sizes: tuple[int, ...] = (1, 6, 2, 20, 6)


def grid(side):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))


CASES = [
    Case(grid(9), {"packages": 12}),
    Case(grid(6), {}, pairs=[(0, 35)] * 12 + [(7, 7), (3, 99)]),  # one path is not enough
    Case(nx.gnm_random_graph(60, 110, seed=1, directed=True), {"packages": 40}, text=True),
    Case(nx.gnm_random_graph(6, 10, seed=2, directed=True), {"packages": 3}, sizes=(1, 2, 3) * 4),
    Case(nx.barbell_graph(6, 3), {"packages": 30, "route_max_steps": 6}),
    Case(nx.cycle_graph(50), {"packages": 8, "route_policy": "greedy", "recompute": True}),
    Case(nx.empty_graph(0), {"packages": 5}, text=True),
]


def check_plan(engine, row, network, settings):
    tables = {stem: table for stem, (table,) in engine.tables()}
    plan = SimpleNamespace(to_table=lambda: tables["packages"], routes_table=lambda: tables["routes"], **row)
    plan.verify, pairs = engine.verify, pairs_of(plan)
    judge(plan, network, settings.route_max_steps)
    if settings.route_max_steps is None and len(network):
        alone = Router(graph_of(network, threads=1), pairs, policy=settings.route_policy)
        assert plan.delivered == alone.delivered and plan.makespan_bound <= alone.makespan
        assert plan.makespan <= 1.3 * alone.makespan + 2
    if len(pairs) <= 3:
        assert plan.makespan_bound <= optimum_by_search(network, pairs)


def check_case(engine, settings, case, rng, methods):
    model, name = Model(settings.directed), naming(Stream(0, 0, (), text=case.text))
    model.edges = {model.key(*edge): 1.0 for edge in case.core.edges}
    model.vertices = {end for edge in model.edges for end in edge}
    for path, lines in (settings.core_graph, model.edges), (settings.pairs, case.pairs):
        if path:
            text = "".join(f"{name(source)} {name(target)}\n" for source, target in lines)
            Path(path).write_text(f"source target\n{text}", encoding="utf-8")
    engine.load()
    check_plan(engine, engine.start(case.text), nx.relabel_nodes(model.to_networkx(), name), settings)
    for size in case.sizes:
        batch = random_batch(rng, model, size, len(case.core) or 12, deletions=0.55, vertex_ops=0.1)
        model.apply(batch)
        row = applied(engine, renamed(batch, name))
        check_plan(engine, row, nx.relabel_nodes(model.to_networkx(), name), settings)
        methods[row["route_method"]] += 1
    return 0


def main(folder, seed):
    methods = Counter()
    pair_search._MOST_PAIRS = 7
    for number, case in enumerate(CASES):
        routing._LEAST_SURROUNDINGS = 200 if number == 1 else 1000
        settings = Settings(
            core_graph=str(folder / "core.txt") if len(case.core) else None,
            pairs=str(folder / "pairs.txt") if case.pairs else None,
            directed=case.core.is_directed(),
            analytics=("route",),
            partitioner=("metis", "range", "hash")[(number + seed) % 3],
            threads=1,
            seed=seed,
            **case.options,
        )
        run_case(settings, check_case, case, np.random.default_rng([seed, number]), methods)
    if methods:
        print(json.dumps(methods))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))

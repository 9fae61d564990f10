"""The store against DHB: all the stream's insertions, and then all its deletions, on a fresh graph for each size."""

from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.bench import OURS, Bench
from benchmarks.contests import race_stages, run_stages
from benchmarks.peers.streaming import NAMES, Stage, Timed, follow_stream
from benchmarks.results import faster
from ingest import Op

_OPS = Op.INSERT, Op.DELETE


def _against_dhb(bench: Bench, weighted: bool) -> None:
    social, peer = bench.social, bench.peer("dhb")
    updates = social.by_operation() if weighted else replace(social.by_operation(), weights=None)
    kind = "weighted, undirected" if weighted else "unweighted, directed"

    def ours(stages: list[Stage]) -> list[Timed]:
        graph = (social.weighted_graph if weighted else social.plain_graph)(threads=bench.threads)
        return run_stages(graph, updates, stages, lambda: graph.num_edges)

    for size in bench.config.dhb_batch_sizes:
        stages = [Stage(size, len(social.only(op))) for op in _OPS]
        sides: dict[str, Any] = {OURS: partial(ours, stages)}
        if peer:
            option = "weighted" if weighted else "plain"
            sides[NAMES["dhb"]] = partial(follow_stream, bench, peer, social, option, stages, by_operation=True)
        target = faster(2.5 if size >= 1_000_000 else 1.3 if size >= 1000 else 0.7)
        race_stages(bench, sides, [(f"{op.name.lower()}, {social.name}, {kind}", size, target) for op in _OPS])


def unweighted_and_directed(bench: Bench) -> None:
    _against_dhb(bench, weighted=False)


def weighted_and_undirected(bench: Bench) -> None:
    _against_dhb(bench, weighted=True)


STEPS = [unweighted_and_directed, weighted_and_undirected]

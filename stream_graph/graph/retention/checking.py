"""Check that a graph's edges are what its log comes to, by plain Python that shares nothing with the trees."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from stream_graph.errors import VerificationError
from stream_graph.graph.topology import Topology

_FOLDS: dict[str, Callable[[list[float]], float]] = {"last": lambda weights: weights[-1], "min": min, "max": max}
_SUM_ERROR = 2.0**-90  # of the sum of the parts' sizes


def check_history(topology: Topology) -> None:
    assert topology.history is not None
    events, edges = topology.history.table(topology.names), topology.edge_table()
    if topology.combine is not None:
        _check_parts(events, topology.combine, topology.directed, edges)
        return
    stored = set(zip(edges["source"].to_pylist(), edges["target"].to_pylist(), strict=True))
    for source, target in zip(events["source"].to_pylist(), events["target"].to_pylist(), strict=True):
        if (source, target) not in stored and (topology.directed or (target, source) not in stored):
            raise VerificationError(f"the window has a time for the edge from {source!r} to {target!r}, which is gone")


def _check_parts(parts: pa.Table, combine: str, directed: bool, edges: pa.Table) -> None:
    """`edges` has an undirected edge from its smaller name."""
    by_edge: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for part in parts.select(["source", "target", "weight", "rest"]).to_pylist():
        ends = [part["source"], part["target"]]
        by_edge[tuple(ends if directed else sorted(ends))] += [part["weight"], *filter(None, [part["rest"]])]
    if len(by_edge) != len(edges):
        raise VerificationError(f"{len(by_edge):,} edges have parts, but the store has {len(edges):,}")
    for edge in edges.to_pylist():
        weights, stored = by_edge[edge["source"], edge["target"]], edge.get("weight", 1.0)
        expected = _FOLDS.get(combine, math.fsum)(weights) if weights else math.nan
        allowed = 0 if combine in _FOLDS else math.ulp(stored) + sum(_SUM_ERROR * abs(each) for each in weights)
        if not abs(expected - stored) <= allowed:
            ends_named = f"from {edge['source']!r} to {edge['target']!r}"
            raise VerificationError(f"the edge {ends_named} weighs {stored}, but its parts come to {expected}")

"""Check that a graph's edges are what its parts come to, by plain Python that shares nothing with the trees."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from stream_graph.errors import VerificationError
from stream_graph.graph.parts.parts import Parts

_FOLDS: dict[str, Callable[[list[float]], float]] = {"last": lambda weights: weights[-1], "min": min, "max": max}
_SUM_ERROR = 2.0**-90  # of the sum of the parts' sizes


def check_parts(parts: Parts, edges: pa.Table) -> None:
    """`edges` has an undirected edge from its smaller name."""
    by_edge: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for part in parts.to_table().select(["source", "target", "weight", "rest"]).to_pylist():
        ends = [part["source"], part["target"]]
        by_edge[tuple(ends if parts.directed else sorted(ends))] += [part["weight"], *filter(None, [part["rest"]])]
    if len(by_edge) != len(edges):
        raise VerificationError(f"{len(by_edge):,} edges have parts, but the store has {len(edges):,}")
    for edge in edges.to_pylist():
        weights, stored = by_edge[edge["source"], edge["target"]], edge.get("weight", 1.0)
        expected = _FOLDS.get(parts.combine, math.fsum)(weights) if weights else math.nan
        allowed = 0 if parts.combine in _FOLDS else math.ulp(stored) + sum(_SUM_ERROR * abs(each) for each in weights)
        if not abs(expected - stored) <= allowed:
            ends_named = f"from {edge['source']!r} to {edge['target']!r}"
            raise VerificationError(f"the edge {ends_named} weighs {stored}, but its parts come to {expected}")

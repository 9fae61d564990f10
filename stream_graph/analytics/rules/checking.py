"""Dijkstra's algorithm in plain Python, on a rule as the user wrote it."""

import heapq

import numpy as np

from stream_graph.analytics.rules.path_rule import PathRule
from stream_graph.store.adjacency import Adjacency


def plain_best_values(graph: Adjacency, rule: PathRule, roots: np.ndarray) -> np.ndarray:
    sign, settled = 1 if rule.prefer == "min" else -1, {}
    waiting = [(sign * rule.start, root) for root in sorted(roots.tolist())]
    while waiting:
        key, tail = heapq.heappop(waiting)
        if tail in settled:
            continue
        settled[tail] = sign * key
        run = slice(graph.start[tail], graph.start[tail] + graph.degree[tail])
        heads = graph.targets[run].tolist()
        for head, weight in zip(heads, graph.weights[run].tolist() or [1.0] * len(heads), strict=True):
            if head not in settled and (offer := sign * rule.extend(sign * key, weight)) < sign * rule.unreached:
                heapq.heappush(waiting, (offer, head))
    values = np.full(len(graph.degree), rule.unreached)
    values[list(settled)] = list(settled.values())
    return values

"""A naive twin of the graph, and seeded random batches to feed both."""

import math

import networkx as nx
import numpy as np

from stream_graph import Batch, Op


class Model:
    """A graph as a set and a dict, updated one line at a time."""

    def __init__(self, directed):
        self.directed = directed
        self.vertices = set()
        self.edges = {}

    def key(self, source, target):
        return (source, target) if self.directed or source <= target else (target, source)

    def apply(self, batch):
        count = len(batch)
        ops = [Op.INSERT] * count if batch.ops is None else list(batch.ops)
        weights = [math.nan] * count if batch.weights is None else list(batch.weights)
        for source, target, op, weight in zip(*map(as_list, (batch.sources, batch.targets)), ops, weights, strict=True):
            if op == Op.INSERT:
                self.vertices |= {source, target}
                key = self.key(source, target)
                self.edges[key] = self.edges.get(key, 1.0) if math.isnan(weight) else float(weight)
            elif op == Op.DELETE:
                self.edges.pop(self.key(source, target), None)
            elif op == Op.ADD_VERTEX:
                self.vertices.add(source)
            elif source in self.vertices:
                self.vertices.remove(source)
                self.edges = {key: weight for key, weight in self.edges.items() if source not in key}

    def copy(self):
        twin = Model(self.directed)
        twin.vertices, twin.edges = set(self.vertices), dict(self.edges)
        return twin

    def to_networkx(self):
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from((*key, weight) for key, weight in self.edges.items())
        return graph

    def simple_graph(self):
        graph = nx.Graph(self.to_networkx())
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        return graph

    def assert_equals(self, graph):
        assert graph.vertices() == sorted(self.vertices)
        assert list(graph.edges(weights=True)) == [(*key, self.edges[key]) for key in sorted(self.edges)]
        assert (graph.num_vertices, graph.num_edges) == (len(self.vertices), len(self.edges))
        graph.verify()


def as_list(column):
    return column.tolist() if hasattr(column, "tolist") else list(column)


def random_batch(rng, model, size, vertices, *, weights=None, deletions=0.4, vertex_ops=0.0):
    """Updates on the names 0..vertices-1. Most deletions hit present edges. `weights` is a list to draw from."""
    sources, targets = rng.integers(vertices, size=(2, size))
    ops = (rng.random(size) >= deletions).astype(np.uint8)
    if model.edges:
        present = np.array(list(model.edges))
        aimed = rng.random(size) < np.where(ops == Op.DELETE, 0.85, 0.15)
        sources[aimed], targets[aimed] = present[rng.integers(len(present), size=aimed.sum())].T
    on_vertex = rng.random(size) < vertex_ops
    ops[on_vertex] = rng.choice([Op.ADD_VERTEX, Op.REMOVE_VERTEX], on_vertex.sum())
    return Batch(sources, targets, ops, None if weights is None else rng.choice(np.array(weights, float), size))

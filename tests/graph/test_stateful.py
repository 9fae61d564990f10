"""Every operation in any order, with snapshots and attached analytics, against the naive twin and networkx."""

import math

import networkx as nx
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from stream_graph import Batch, Components, CoreNumbers, Graph, Op, Router, ShortestPaths
from tests.model import Model

vertices = st.sampled_from([0, 1, 2, 3, 4, 5, 6, -1, 10**12])
weights = st.sampled_from([0.0, 0.1, 0.2, 1.0, 7.0])
edges = st.lists(st.tuples(vertices, vertices), min_size=1, max_size=8)


def check_analytics(model, paths, cores, components, router):
    graph = model.to_networkx()
    reached = nx.single_source_dijkstra_path_length(graph, paths.source) if paths.source in graph else {}
    expected = nx.core_number(model.simple_graph())
    for vertex in model.vertices:
        assert paths.distance(vertex) == reached.get(vertex, math.inf)
        assert cores.core(vertex) == expected[vertex]
    assert len(set(components.to_numpy())) == nx.number_connected_components(graph.to_undirected())
    assert router.delivered == sum(0 in graph and end in graph and nx.has_path(graph, 0, end) for end in (3, 4))
    router.verify()


def attach(graph):
    return ShortestPaths(graph), CoreNumbers(graph), Components(graph), Router(graph, [(0, 3), (0, 4)])


class GraphMachine(RuleBasedStateMachine):
    @initialize(directed=st.booleans(), mode=st.sampled_from(["shared", "partitioned", "numa"]))
    def start(self, directed, mode):
        self.graph, self.model = Graph(directed=directed, mode=mode, threads=2), Model(directed)
        self.following, self.frozen = None, []

    def both(self, changes, batch):
        before = self.model.copy()
        self.model.apply(batch)
        assert bool(changes) == ((before.vertices, before.edges) != (self.model.vertices, self.model.edges))

    @rule(tail=vertices, head=vertices, weight=st.none() | weights)
    def add_edge(self, tail, head, weight):
        batch = Batch([tail], [head], None, None if weight is None else [weight])
        self.both(self.graph.add_edge(tail, head, weight), batch)

    @rule(tail=vertices, head=vertices)
    def remove_edge(self, tail, head):
        self.both(self.graph.remove_edge(tail, head), Batch([tail], [head], [Op.DELETE]))

    @rule(pairs=edges, adding=st.booleans())
    def change_edges(self, pairs, adding):
        ends = list(zip(*pairs, strict=True))
        call = self.graph.add_edges if adding else self.graph.remove_edges
        self.both(call(*ends), Batch(*ends, [adding] * len(pairs)))

    @rule(vertex=vertices, adding=st.booleans())
    def change_vertex(self, vertex, adding):
        call, op = (self.graph.add_vertex, Op.ADD_VERTEX) if adding else (self.graph.remove_vertex, Op.REMOVE_VERTEX)
        self.both(call(vertex), Batch([vertex], [vertex], [op]))

    @rule(rows=st.lists(st.tuples(vertices, vertices, st.sampled_from(Op), weights | st.just(math.nan)), min_size=1))
    def apply(self, rows):
        batch = Batch(*zip(*rows, strict=True))
        self.both(self.graph.apply(batch), batch)

    @rule()
    def attach_or_drop(self):
        self.following = None if self.following else attach(self.graph)

    @rule()
    def snapshot(self):
        snapshot = self.graph.snapshot()
        self.frozen = [*self.frozen[-1:], (self.model.copy(), snapshot, attach(snapshot))]

    @precondition(lambda self: self.following)
    @rule()
    def detach(self):
        for analytic in self.following:
            analytic.detach()
        self.frozen = [*self.frozen[-1:], (self.model.copy(), self.graph.snapshot(), self.following)]
        self.following = None

    @rule(vertex=vertices, other=vertices)
    def ask(self, vertex, other):
        graph, expected = self.graph, self.model.to_networkx()
        assert (vertex in graph, graph.has_edge(vertex, other)) == (
            vertex in expected,
            expected.has_edge(vertex, other),
        )
        if vertex in expected:
            assert (graph.neighbors(vertex), graph.degree(vertex)) == (sorted(expected[vertex]), len(expected[vertex]))
            assert graph.predecessors(vertex) == sorted(v for v in expected if vertex in expected[v])
            assert all(graph.weight(vertex, end) == data["weight"] for end, data in expected[vertex].items())

    @invariant()
    def all_agree(self):
        for model, graph, analytics in [(self.model, self.graph, self.following), *self.frozen]:
            model.assert_equals(graph)
            if analytics:
                check_analytics(model, *analytics)


TestGraphMachine = GraphMachine.TestCase
TestGraphMachine.settings = settings(
    max_examples=60, stateful_step_count=30, deadline=None, derandomize=True, database=None
)

import copy
import itertools
import operator

import numpy as np
import pytest

from stream_graph import ArgumentError, Graph, NotFoundError, VertexIndex, VertexSubset


def test_both_forms_behave_as_sets_across_an_update():
    rng, graph, pairs = np.random.default_rng(0), Graph(), []
    for names in (range(1000, 1700), range(900)):
        graph.add_vertices(names)
        for size in (0, 9, 400):
            chosen = rng.choice(graph.vertices(), size).tolist()
            pairs.append((VertexSubset(graph.snapshot(), chosen), set(chosen)))
    assert [subset._dense for subset, _ in pairs] == [False, False, True] * 2
    for (one, left), (other, right) in itertools.product(pairs, repeat=2):
        assert (one == other) == (left == right)
        for combine in (operator.or_, operator.and_, operator.sub):
            result, expected = combine(one, other), combine(left, right)
            assert (list(result), len(result), bool(result)) == (sorted(expected), len(expected), bool(expected))
    for subset, names in pairs:
        assert {name for name in [*range(1800), "a", None, -1] if name in subset} == names


def test_a_subset_changes_form_with_its_size():
    graph = Graph.from_edges([], [], vertices=range(1000))
    few = VertexSubset(graph) - VertexSubset(graph, range(2, 1000))
    assert not few._dense
    assert (few | VertexSubset(graph, range(500)))._dense
    assert (repr(few), repr(VertexSubset(graph))) == ("<VertexSubset: 0, 1>", "<VertexSubset: 1,000 vertices>")


@pytest.mark.parametrize("names", [["m", "z", "a"], [5, 1 << 50, -3]])
def test_indices_lead_back_to_names_and_last(names):
    graph = Graph.from_edges(names[:1], names[1:2])
    index, before = VertexIndex(graph), graph.snapshot()
    first = index.of(names[0])
    graph.remove_vertex(names[0])
    graph.add_edge(names[2], names[0])
    assert index.of(names[0]) == first == VertexIndex(before).of(names[0])
    assert index.names([*index.of(names), -1]) == [*names, None]
    assert index.names(index.of(VertexSubset(graph))) == sorted(names)
    assert (len(index.array(0.5)), index.array(1, np.uint8).dtype) == (3, np.uint8)


def test_mistakes_are_named():
    graph = Graph.from_edges([1], [2])
    index, subset = VertexIndex(graph), VertexSubset(graph)
    for call in (lambda: VertexSubset(graph, [1, 3]), lambda: index.of(["1"]), lambda: index.names([2])):
        with pytest.raises(NotFoundError):
            call()
    other = VertexSubset(Graph.from_edges([1], [2]))
    assert subset != other
    for call in (
        lambda: VertexSubset(graph, 1),
        lambda: VertexSubset([1]),
        lambda: subset | other,
        lambda: index.names(["a"]),
        lambda: index.array(300, np.uint8),
        lambda: copy.copy(subset),
    ):
        with pytest.raises(ArgumentError):
            call()

import numpy as np
import pytest

from ingest.errors import StreamGraphError
from stream_graph.generate.graphs import grid_graph
from stream_graph.report.draw import MAX_EDGES, MAX_VERTICES, Scene, check_drawable, draw
from stream_graph.report.placement import place_vertices
from tests.plots.test_plots import texts


def test_changes_are_matched_by_name_and_names_stay_literal(tmp_path):
    #  a -1- b -2- $c^{$     becomes     a -1- b -7- $c^{$
    #   \----5----/                            \-4- d
    before = Scene(["a", "b", "$c^{$"], [(0, 1), (1, 2), (0, 2)], [1, 2, 5], False, [None, 0, 1], 0, [2, 2, 2])
    after = Scene(["d", "$c^{$", "b", "a"], [(2, 3), (1, 2), (2, 0)], [1, 7, 4], False, [2, 2, 3, -1], 3, [1] * 4)
    draw(before, after, tmp_path / "a.svg")
    shown = texts(tmp_path / "a.svg")
    assert shown.count("$c^{$") == 2
    assert {"1 inserted", "1 deleted", "1 reweighted", "core number 1", "core number 2", "source"} <= set(shown)
    assert {"Before: 3 vertices, 3 edges", "After: 4 vertices, 3 edges"} <= set(shown)
    assert (tmp_path / "a.svg").read_text().count("stroke-width: 2.6") == 2 + 3 + 1  # both trees, and the legend


def test_a_reversed_arc_is_another_edge(tmp_path):
    names = np.array([10, 2**62])
    draw(Scene(names, np.array([[0, 1], [1, 1]])), Scene(names, np.array([[1, 0], [1, 1]])), tmp_path / "a.svg")
    assert {"1 inserted", "1 deleted"} <= set(texts(tmp_path / "a.svg"))


@pytest.mark.parametrize("names", [[], [7], [7, 8]])
def test_an_empty_start(tmp_path, names):
    draw(Scene([], []), Scene(names, [], groups=[0] * len(names), group_label="partition"), tmp_path / "a.svg")
    shown = texts(tmp_path / "a.svg")
    assert "Before: 0 vertices, 0 edges" in shown
    assert ("partition 0" in shown) == bool(names)


def test_a_graph_too_large_to_read_is_refused(tmp_path):
    check_drawable(MAX_VERTICES, MAX_EDGES)
    with pytest.raises(StreamGraphError, match="too large to draw"):
        check_drawable(10, MAX_EDGES + 1)
    with pytest.raises(StreamGraphError, match="too large to draw"):
        draw(Scene([], []), Scene(range(MAX_VERTICES + 1), []), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


def distances(points):
    return np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(len(points), np.inf))


def test_a_grid_is_laid_flat():
    sources, targets = grid_graph(6, 6)
    lengths = distances(place_vertices(36, sources, targets))
    longest_edge = lengths[sources, targets].max()
    assert (lengths <= longest_edge).sum() == 2 * len(sources)


def test_twins_and_lone_vertices_do_not_cover_each_other():
    points = place_vertices(60, np.zeros(49, int), np.arange(1, 50))
    assert distances(points).min() > 0.06
    assert 0 <= points.min() <= points.max() <= 1

import numpy as np
import pytest

from ingest.errors import StreamGraphError
from stream_graph.generate.graphs import grid_graph
from stream_graph.report.draw import MAX_EDGES, MAX_VERTICES, Scene, check_drawable, draw
from stream_graph.report.edge_lines import LANE, Boxes, lead_edges, trimmed
from stream_graph.report.placement import make_room, place_vertices
from tests.cli.running import apply, write
from tests.report.test_plots import texts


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


@pytest.mark.parametrize(("analytic", "expected"), [("sssp", ["0", "2.5", "42.5"]), ("bfs", ["0", "1", "2"])])
def test_distances_stand_under_the_names(tmp_path, monkeypatch, analytic, expected):
    monkeypatch.chdir(tmp_path)
    write("core.csv", "source,target,weight\na,b,2.5\nb,c,40\nd,a,7\n")
    apply(f"-core_graph=core.csv --analytics {analytic} --source a --draw a.svg")
    shown = texts(tmp_path / "a.svg")
    assert [shown[shown.index(name) + 1] for name in "abcd"] == [*expected, "∞"]


def test_text_stays_inside_its_vertex(tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    scene = Scene([7, 2**62, "W" * 30, "jy"], [], source=0, distances=[0, 1e-300, None, 1234567.5])
    draw(scene, scene, tmp_path / "a.png")
    axes = figures[0].axes[0]
    assert len(axes.texts) == 8
    for number, text in enumerate(axes.texts):
        corners = axes.transData.inverted().transform(text.get_window_extent().padded(-1).corners())
        assert axes.patches[number // 2].get_path().contains_points(corners).all(), text


@pytest.mark.parametrize(("count", "edges", "widest"), [(2, 9, 14), (9, 200, 14), (12, 40, 70), (50, 120, 40)])
def test_no_edge_touches_a_vertex_but_at_its_ends(count, edges, widest):
    rng = np.random.default_rng(count)
    ends = np.unique(rng.integers(count, size=(edges, 2)), axis=0)
    halves = np.column_stack([rng.uniform(14, widest, count), np.full(count, 14)])
    boxes = Boxes(make_room(place_vertices(count, *ends.T), halves, LANE), halves)
    gaps = (np.abs(boxes.centres[:, None] - boxes.centres) - halves[:, None] - halves).max(axis=2)
    assert gaps[~np.eye(count, dtype=bool)].min() >= LANE - 1e-9
    for pair, line in zip(ends, lead_edges(boxes, [*map(tuple, ends)]), strict=True):
        points = trimmed(line, boxes.take(pair), np.zeros(2))
        outside = (np.abs(points[:, None] - boxes.centres) - halves).max(axis=2)
        assert outside.min() > 0 and outside[[0, -1], pair].max() < 2.5
        assert len(points) > 20 and np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 1.01

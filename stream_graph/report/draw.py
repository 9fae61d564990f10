"""Draw a small graph before and after its updates, side by side.

Both sides use one placement, made from all the edges of either, so that the eye finds only what changed. An edge's
colour says how it changed, and its thickness whether it is in the shortest-path tree. All lengths are in points,
so that a vertex can be made to fit its text, and the page is as large as the vertices need.
"""

import math
import os
from typing import Any, NamedTuple

import numpy as np

from ingest.errors import StreamGraphError
from ingest.wording import counted
from stream_graph.pipeline.scene import MAX_EDGES, MAX_VERTICES, Scene, is_drawable
from stream_graph.report.edge_lines import LANE, Boxes, lead_edges, outline, trimmed
from stream_graph.report.figures import add_legend, saved_figure, shortened
from stream_graph.report.placement import make_room, place_vertices

_MOST_WEIGHTS_SHOWN = 50
_MOST_GROUPS_LISTED = 12
_LEGEND_COLUMNS = 5
_LONGEST_NAME = 20
_NAME_SIZE, _NUMBER_SIZE = 9, 7.5
_LINE_OFFSET = 5  # of the name above a vertex's centre, and of the distance below it
_MARGIN, _TITLE_HEIGHT, _LEGEND_HEIGHT, _LEAST_WIDTH = 24, 26, 64, 350
_ALONG = np.array([0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82])  # where on an edge its weight may go
_PLAIN, _TREE, _NO_GROUP, _DISTANCE = "#999999", "#222222", "#dce6f2", "#3b1f8f"
_CHANGES: dict[str, tuple[str, Any]] = {
    "inserted": ("#009e73", "-"),
    "deleted": ("#d62728", "--"),
    "reweighted": ("#0072b2", "-."),
}

Edge = tuple[Any, Any]


class _Look(NamedTuple):
    """What both sides share."""

    places: dict[Any, int]  # of a name in `boxes`
    boxes: Boxes
    lines: dict[Edge, np.ndarray]
    fills: dict[int, Any]
    changes: dict[Edge, str]


def check_drawable(vertices: int, edges: int) -> None:
    """Refuse a graph whose picture could not be read."""
    if not is_drawable(vertices, edges):
        raise StreamGraphError(
            f"a graph of {vertices:,} vertices and {edges:,} edges is too large to draw: a picture can be read up to "
            f"{MAX_VERTICES} vertices and {MAX_EDGES} edges. Leave out --draw, or give it a smaller graph."
        )


def draw(before: Scene, after: Scene, path: str | os.PathLike[str]) -> None:
    """Write the picture, as PNG, SVG or PDF by the name of `path`."""
    old, new = _weights_by_edge(before), _weights_by_edge(after)
    check_drawable(len(before.names), len(old))
    check_drawable(len(after.names), len(new))
    index = {name: i for i, name in enumerate(dict.fromkeys([*before.names, *after.names]))}
    ends = {(u, v): (index[u], index[v]) for u, v in old | new}
    places = place_vertices(len(index), *np.array([*ends.values()], np.int64).reshape(-1, 2).T)
    with saved_figure(path, 1, 1) as figure:
        halves = _half_sizes(index, before, after)
        boxes = Boxes(make_room(places, halves, LANE), halves)
        lines = dict(zip(ends, lead_edges(boxes, [*ends.values()]), strict=True))
        look = _Look(index, boxes, lines, _fills(before, after), _changes(old, new))
        for axes, title, scene, weights in zip(
            _two_sides(figure, look), ("Before", "After"), (before, after), (old, new), strict=True
        ):
            vertices = counted(len(scene.names), "vertex", "vertices")
            axes.set_title(f"{title}: {vertices}, {counted(len(weights), 'edge')}")
            _draw_edges(axes, scene, weights, look)
            _draw_vertices(axes, scene, look)
        _draw_legend(figure, before, after, look)


def _two_sides(figure: Any, look: _Look) -> list[Any]:
    """Size the figure to hold two axes whose unit is a point."""
    centres, halves = look.boxes
    points = np.vstack([centres - halves, centres + halves, *look.lines.values()]) if len(centres) else np.zeros((1, 2))
    width, height = size = np.maximum(np.ptp(points, axis=0) + 2 * _MARGIN, (_LEAST_WIDTH, 0))
    left, bottom = points.min(axis=0) - (size - np.ptp(points, axis=0)) / 2
    page = _LEGEND_HEIGHT + height + _TITLE_HEIGHT
    figure.set_layout_engine("none")
    figure.set_size_inches(2 * width / 72, page / 72)
    sides = [figure.add_axes((start, _LEGEND_HEIGHT / page, 0.5, height / page)) for start in (0, 0.5)]
    for axes in sides:
        axes.set(xlim=(left, left + width), ylim=(bottom, bottom + height))
        axes.set_axis_off()
    sides[1].axvline(left, color="#dddddd", linewidth=0.7, clip_on=False)
    return sides


def _texts(scene: Scene, vertex: int) -> tuple[str, str]:
    """A vertex's name, and its distance if the scene has them."""
    name = shortened(scene.names[vertex], _LONGEST_NAME)
    if scene.distances is None:
        return name, ""
    distance = scene.distances[vertex]
    return name, "∞" if distance is None or distance == math.inf else f"{distance:.7g}"


def _half_sizes(index: dict[Any, int], *scenes: Scene) -> np.ndarray:
    """Half the width and height of each vertex: a circle, drawn out sideways if its text on either side needs it."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    has_two_lines = any(scene.distances is not None for scene in scenes)
    radius, padding = (14.0, 8) if has_two_lines else (11.0, 5)
    halves = np.full((len(index), 2), radius)
    for scene in scenes:
        for vertex, name in enumerate(scene.names):
            for text, size in zip(_texts(scene, vertex), (_NAME_SIZE, _NUMBER_SIZE), strict=True):
                width = text_to_path.get_text_width_height_descent(text, FontProperties(size=size), ismath=False)[0]
                halves[index[name], 0] = max(halves[index[name], 0], width / 2 + padding)
    return halves


def _corner_radii(scene: Scene, look: _Look) -> np.ndarray:
    """By place in `look.boxes`. A source is square."""
    radii = look.boxes.halves[:, 1].copy()
    radii[[look.places[scene.names[root]] for root in (scene.source, *scene.sources) if root is not None]] = 1
    return radii


def _edge(scene: Scene, source: int, target: int) -> Edge:
    u, v = scene.names[source], scene.names[target]
    return (u, v) if scene.directed or str(u) <= str(v) else (v, u)


def _weights_by_edge(scene: Scene) -> dict[Edge, float]:
    weights = [1.0] * len(scene.edges) if scene.weights is None else scene.weights
    return {_edge(scene, u, v): float(weight) for (u, v), weight in zip(scene.edges, weights, strict=True)}


def _changes(old: dict[Edge, float], new: dict[Edge, float]) -> dict[Edge, str]:
    return {
        edge: "inserted" if edge not in old else "deleted" if edge not in new else "reweighted"
        for edge in old | new
        if old.get(edge) != new.get(edge)
    }


def _fills(*scenes: Scene) -> dict[int, Any]:
    from matplotlib import colormaps

    groups = sorted({int(group) for scene in scenes if scene.groups is not None for group in scene.groups})
    return dict(zip(groups, colormaps["YlOrBr"](np.linspace(0.02, 0.45, len(groups))), strict=True))


def _draw_edges(axes: Any, scene: Scene, weights: dict[Edge, float], look: _Look) -> None:
    parents = [] if scene.parent is None else scene.parent
    links = [(up, child) for child, up in enumerate(parents) if up is not None and 0 <= up != child]
    tree = {_edge(scene, child, up) if scene.reverse else _edge(scene, up, child) for up, child in links}
    radii, taken, labels = _corner_radii(scene, look), look.boxes, []
    for edge, weight in weights.items():
        ends, change = np.array([look.places[name] for name in edge]), look.changes.get(edge, "")
        line = trimmed(look.lines[edge], look.boxes.take(ends), radii[ends])
        colour, dashes = _CHANGES.get(change, (_TREE if edge in tree else _PLAIN, "-"))
        width, layer = 2.6 if edge in tree else 1.2 if change else 0.7, 2 if change else int(edge in tree)
        if scene.directed:
            head = 9 if edge in tree else 7
            _draw_arrowhead(axes, line[-1 - head], line[-1], colour, 4 + layer)
            taken, line = taken.with_box(line[-head // 2], (3, 3)), line[: 2 - head]
        pen = {"color": colour, "linestyle": dashes, "linewidth": width, "solid_capstyle": "butt", "zorder": layer}
        axes.plot(*np.vstack([line[::3], line[-1]]).T, **pen)
        if scene.weights is not None and (len(weights) <= _MOST_WEIGHTS_SHOWN or change == "reweighted"):
            labels.append((f"{weight:g}", colour if change else _TREE, line))
    _draw_weights(axes, labels, taken)


def _draw_weights(axes: Any, labels: list[tuple[str, str, np.ndarray]], taken: Boxes) -> None:
    """Each goes on its line, clear of what is `taken` and, if it can be, of the other lines that have a weight."""
    for text, ink, line in labels:
        half, spots = (0.32 * _NUMBER_SIZE * len(text) + 1, 0.6 * _NUMBER_SIZE), line[(_ALONG * len(line)).astype(int)]
        others = np.vstack([np.empty((0, 2)), *(other[::3] for *_, other in labels if other is not line)])
        spot = spots[(4 * taken.room_at(spots, half) + Boxes(others, 0 * others).room_at(spots, half)).argmax()]
        taken, backing = taken.with_box(spot, half), {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
        axes.text(*spot, text, color=ink, size=_NUMBER_SIZE, ha="center", va="center", bbox=backing, zorder=3)


def _draw_arrowhead(axes: Any, base: np.ndarray, tip: np.ndarray, colour: str, layer: int) -> None:
    from matplotlib.patches import Polygon

    wing = 0.4 * (tip - base)[::-1] * (1, -1)
    axes.add_artist(Polygon([tip, base + wing, base - wing], facecolor=colour, linewidth=0, zorder=layer))


def _draw_vertices(axes: Any, scene: Scene, look: _Look) -> None:
    from matplotlib.patches import Polygon

    radii, middle = _corner_radii(scene, look), {"ha": "center", "va": "center_baseline", "zorder": 8}
    for vertex, place in enumerate(look.places[name] for name in scene.names):
        (x, y), half = look.boxes.centres[place], look.boxes.halves[place]
        fill = _NO_GROUP if scene.groups is None else look.fills[int(scene.groups[vertex])]
        rim = 2 if vertex in (scene.source, *scene.sources) else 0.7
        axes.add_artist(Polygon(np.add((x, y), outline(half, radii[place])), fc=fill, ec=_TREE, lw=rim, zorder=7))
        name, distance = _texts(scene, vertex)
        axes.text(x, y + (_LINE_OFFSET if distance else 0), name, size=_NAME_SIZE, **middle)
        if distance:
            axes.text(x, y - _LINE_OFFSET, distance, size=_NUMBER_SIZE, color=_DISTANCE, style="italic", **middle)


def _draw_legend(figure: Any, before: Scene, after: Scene, look: _Look) -> None:
    from matplotlib.lines import Line2D

    def mark(marker: str, fill: Any, rim: float) -> Any:
        return Line2D([], [], linestyle="", marker=marker, ms=9, mfc=fill, mec=_TREE, mew=rim)

    entries = {"unchanged edge": Line2D([], [], color=_PLAIN, linewidth=0.7)}
    for change, (colour, dashes) in _CHANGES.items():
        if count := list(look.changes.values()).count(change):
            entries[f"{count} {change}"] = Line2D([], [], color=colour, linestyle=dashes, linewidth=1.2)
    if before.parent is not None or after.parent is not None:
        entries["thick: shortest-path tree"] = Line2D([], [], color=_TREE, linewidth=2.6)
    if before.source is not None or after.source is not None or before.sources or after.sources:
        entries["source"] = mark("s", "white", 2)
    if before.distances is not None or after.distances is not None:
        entries["under a name: its distance"] = Line2D([], [], linestyle="")
    groups = list(look.fills)
    label = shortened((before if after.groups is None else after).group_label, 24)
    for place in np.linspace(0, len(groups) - 1, min(len(groups), _MOST_GROUPS_LISTED)).round().astype(int):
        entries[f"{label} {groups[place]}"] = mark("o", look.fills[groups[place]], 0.7)
    columns = math.ceil(len(entries) / math.ceil(len(entries) / _LEGEND_COLUMNS))
    add_legend(figure, list(entries.values()), list(entries), loc="lower center", ncols=columns)

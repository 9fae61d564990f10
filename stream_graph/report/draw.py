"""Draw a small graph before and after its updates, side by side.

Both sides use one placement, made from all the edges of either, so that the eye finds only what changed. An edge's
colour says how it changed, and its thickness whether it is in the shortest-path tree.
"""

import math
import os
from typing import Any, NamedTuple

import numpy as np

from ingest.errors import StreamGraphError
from ingest.wording import counted
from stream_graph.pipeline.scene import MAX_EDGES, MAX_VERTICES, Scene, is_drawable
from stream_graph.report.figures import add_legend, saved_figure, shortened
from stream_graph.report.placement import place_vertices

_MOST_WEIGHTS_SHOWN = 50
_MOST_GROUPS_LISTED = 12
_ALONG = np.array([[0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.2, 0.8]]).T  # where on an edge its weight may go
_PLAIN, _TREE, _NO_GROUP = "#a8a8a8", "#222222", "#dce6f2"
_CHANGES: dict[str, tuple[str, Any]] = {
    "inserted": ("#009e73", "-"),
    "deleted": ("#d62728", "--"),
    "reweighted": ("#0072b2", "-."),
}

Edge = tuple[Any, Any]


class _Look(NamedTuple):
    """What both sides share."""

    places: dict[Any, Any]
    diameter: float  # of a vertex, in points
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
    ends = np.array([(index[u], index[v]) for u, v in old | new], np.int64).reshape(-1, 2)
    places = dict(zip(index, place_vertices(len(index), ends[:, 0], ends[:, 1]), strict=True))
    side = min(13, max(5.5, 1.05 * math.sqrt(len(index))))
    with saved_figure(path, 2 * side, side + 1) as figure:
        look = _Look(places, 22 if len(index) <= 40 else 18, _fills(before, after), _changes(old, new))
        for axes, title, scene, weights in zip(
            figure.subplots(1, 2), ("Before", "After"), (before, after), (old, new), strict=True
        ):
            axes.set(xlim=(-0.07, 1.07), ylim=(-0.07, 1.07), aspect="equal")
            vertices = counted(len(scene.names), "vertex", "vertices")
            axes.set_title(f"{title}: {vertices}, {counted(len(weights), 'edge')}")
            axes.set_axis_off()
            _draw_edges(axes, scene, weights, look)
            _draw_vertices(axes, scene, look)
        _draw_legend(figure, before, after, look)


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
    return dict(zip(groups, colormaps["YlOrBr"](np.linspace(0.02, 0.62, len(groups))), strict=True))


def _draw_edges(axes: Any, scene: Scene, weights: dict[Edge, float], look: _Look) -> None:
    from matplotlib.patches import Circle, FancyArrowPatch

    parents = [] if scene.parent is None else scene.parent
    links = [(up, child) for child, up in enumerate(parents) if up is not None and 0 <= up != child]
    tree = {_edge(scene, child, up) if scene.reverse else _edge(scene, up, child) for up, child in links}
    taken = [look.places[name] for name in scene.names]
    for edge, weight in weights.items():
        start, end = look.places[edge[0]], look.places[edge[1]]
        change = look.changes.get(edge, "")
        colour, dashes = _CHANGES.get(change, (_TREE if edge in tree else _PLAIN, "-"))
        width = 2.6 if edge in tree else 1.2 if change else 0.7
        pen: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "linewidth": width,
            "zorder": 2 if change else int(edge in tree),
        }
        if edge[0] == edge[1]:
            radius = min(0.03, 0.15 / math.sqrt(len(look.places)))
            axes.add_patch(Circle(start + radius * np.array([0, 1.3]), radius, fill=False, clip_on=False, **pen))
            spots = np.array([start + radius * np.array([0, 2.3])])
        else:
            bend = 0.14 if edge[::-1] in weights or edge[::-1] in look.changes else 0  # parts u->v from v->u
            gap = look.diameter / 2 + 1
            shape: dict[str, Any] = {
                "shrinkA": gap,
                "shrinkB": gap,
                "connectionstyle": f"arc3,rad={bend}",
                "mutation_scale": 10,
            }
            axes.add_patch(FancyArrowPatch(start, end, arrowstyle="-|>" if scene.directed else "-", **shape, **pen))
            sideways = 2 * bend * (end - start)[::-1] * (1, -1)
            spots = start + _ALONG * (end - start) + _ALONG * (1 - _ALONG) * sideways
        if scene.weights is not None and (len(weights) <= _MOST_WEIGHTS_SHOWN or change == "reweighted"):
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
            ink = colour if change else _TREE
            taken.append(_clearest(spots, taken))
            axes.text(*taken[-1], f"{weight:g}", color=ink, size=7, ha="center", va="center", bbox=backing, zorder=3)


def _clearest(spots: np.ndarray, taken: list[Any]) -> np.ndarray:
    """The first spot with room for a weight, which is wider than high; or else the least crowded."""
    room = (np.abs(spots[:, None] - np.array(taken)) / (0.1, 0.05)).max(axis=2).min(axis=1)
    return spots[np.minimum(room, 1).argmax()]


def _draw_vertices(axes: Any, scene: Scene, look: _Look) -> None:
    for vertex, name in enumerate(scene.names):
        fill = _NO_GROUP if scene.groups is None else look.fills[int(scene.groups[vertex])]
        root, label = vertex in (scene.source, *scene.sources), shortened(name, 14)
        mark = {"marker": "s" if root else "o", "ms": look.diameter, "mew": 2 if root else 0.7}
        axes.plot(*look.places[name], mfc=fill, mec=_TREE, zorder=4, **mark)
        plate = {"boxstyle": "round,pad=0.1", "facecolor": fill, "edgecolor": "none"} if len(label) > 4 else None
        size = look.diameter * 0.38
        axes.text(*look.places[name], label, size=size, ha="center", va="center", zorder=5, bbox=plate)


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
    groups = list(look.fills)
    label = shortened((before if after.groups is None else after).group_label, 24)
    for place in np.linspace(0, len(groups) - 1, min(len(groups), _MOST_GROUPS_LISTED)).round().astype(int):
        entries[f"{label} {groups[place]}"] = mark("o", look.fills[groups[place]], 0.7)
    columns = math.ceil(len(entries) / math.ceil(len(entries) / 6))
    add_legend(figure, list(entries.values()), list(entries), loc="outside lower center", ncols=columns)

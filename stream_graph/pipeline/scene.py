"""A small graph and its analytics as plain lists, for --draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

MAX_VERTICES = 150
MAX_EDGES = 500


class Scene(NamedTuple):
    """One state of a graph. Everywhere but in `names`, a vertex is its position in `names`.

    Attributes:
        names: The vertices that exist. Two scenes are matched up by name.
        edges: A (source, target) row for each edge; an undirected one may be listed either way, or both.
        weights: Each edge's weight, or None.
        directed: Whether edges get arrows.
        parent: Each vertex's parent in the shortest-path tree, negative or None where it has none; or None.
        source: The root of that tree, or None.
        groups: A number for each vertex that sets its colour, or None.
        group_label: What those numbers are, such as "core number" or "partition".
        sources: The roots, if the tree may have several.
        reverse: Whether the tree's edges lead to the parents.
        distances: Each vertex's distance in that tree, infinite or None where it is not reached; or None.
    """

    names: Sequence[Any] | np.ndarray
    edges: Sequence[tuple[int, int]] | np.ndarray
    weights: Sequence[float] | np.ndarray | None = None
    directed: bool = True
    parent: Sequence[int | None] | np.ndarray | None = None
    source: int | None = None
    groups: Sequence[int] | np.ndarray | None = None
    group_label: str = "core number"
    sources: Sequence[int] = ()
    reverse: bool = False
    distances: Sequence[float | None] | None = None


def is_drawable(vertices: int, edges: int) -> bool:
    return vertices <= MAX_VERTICES and edges <= MAX_EDGES


def scene_of(topology: Any, tree: Any, colours: Any) -> Scene:
    """`tree` and `colours` are the analytics that are drawn so, or None."""
    ids, places, edges = topology.vertex_ids(), topology.name_ranks(), topology.edge_ids()
    names, ends = topology.names.to_list(ids), np.column_stack([places[edges.sources], places[edges.targets]])
    scene = Scene(names, ends, edges.weights if topology.weighted else None, topology.directed)
    if tree is not None:
        scene = with_tree(scene, tree.to_table(), tree.source)
        if hasattr(tree, "sources"):
            scene = with_roots(scene, tree.sources, tree._solver.reverse)
    if colours is not None:
        return scene._replace(groups=colours.to_numpy())
    partitions = np.searchsorted(topology.store.regions.bounds, ids, side="right") - 1
    return scene._replace(groups=partitions, group_label="partition")


def scene_by_rank(directory: Any, edges: Any) -> Scene:
    """A sharded graph, from its directory and the table of its edges, with each vertex in its owner's colour."""
    ids = directory.vertex_ids()
    names, columns = directory.names.to_list(ids), edges.to_pydict()
    place_of = {name: place for place, name in enumerate(names)}
    ends = [(place_of[u], place_of[v]) for u, v in zip(columns["source"], columns["target"], strict=True)]
    owners = directory.owners[ids]
    return Scene(names, ends, columns.get("weight"), directory.directed, groups=owners, group_label="rank")


def with_tree(scene: Scene, table: Any, source: Any) -> Scene:
    """`table` has a row for each vertex, with its `parent`, and its `distance` or `level`."""
    place_of = {name: place for place, name in enumerate(scene.names)}
    parents = [place_of.get(parent) for parent in table["parent"].to_pylist()]
    distances = table["distance" if "distance" in table.column_names else "level"].to_pylist()
    return scene._replace(parent=parents, source=place_of.get(source), distances=distances)


def with_roots(scene: Scene, sources: Sequence[Any], reverse: bool) -> Scene:
    roots = set(sources)
    return scene._replace(sources=[place for place, name in enumerate(scene.names) if name in roots], reverse=reverse)

"""Answer from the hierarchy. A search needs no heap: it relaxes the rows of a vertex's ancestors in turn."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.index.hierarchy import DOWN, NO_ARC, UP, Hierarchy, at, find_arc, span
from stream_graph.graph.paths.parents import UNREACHED
from stream_graph.runtime.closures import Convention
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative, widened
from stream_graph.runtime.thread_pool import in_parallel, share_of
from stream_graph.store.adjacency import VERTEX, lower_bound

_PAIRS_PER_CALL = 1 << 12  # Ctrl-C is noticed between two calls
_BLOCK = 512  # rows and columns of a matrix, likewise
_SEARCHES_PER_WORKER = 8  # at least
_NOWHERE = -1
_QUESTION = Convention(0, 0, False)  # passing the arrays from Python would add half to the time of a pair
_call_question = _QUESTION.call


class Labels(NamedTuple):
    """A row for each search, by depth: the ancestors of where it began, and how far they are."""

    vertices: np.ndarray
    distances: np.ndarray


class Trail(NamedTuple):
    """Room for a path."""

    distance: np.ndarray  # one item
    vertices: np.ndarray
    place: np.ndarray  # by vertex; it counts only if `vertices` agrees
    ahead: np.ndarray  # a stack of the vertices that it has yet to reach
    arcs: np.ndarray  # beside each, the arc that leads to it


@inline
def _begin(hierarchy: Hierarchy, labels: Labels, row: int, vertex: int) -> None:
    depth = widened(hierarchy.tree.depth[vertex])
    labels.distances[row, :depth] = UNREACHED
    labels.distances[row, depth] = 0.0


@inline
def _relax(hierarchy: Hierarchy, side: int, labels: Labels, row: int, vertex: int, bound: float) -> int:
    """Relax a vertex's row if it is nearer than `bound`, and return its parent."""
    distances, weights, depth = labels.distances[row], hierarchy.weights, hierarchy.tree.depth[vertex]
    labels.vertices[row, depth] = vertex
    distance = distances[depth]
    if distance < bound:
        for arc in span(hierarchy.first, vertex):
            above = hierarchy.head_depths[arc]
            distances[above] = min(distances[above], distance + weights[at(arc, side)])
    return widened(hierarchy.tree.parent[vertex])


@helper
def _meet(hierarchy: Hierarchy, labels: Labels, row: int, source: int, target: int) -> tuple[float, int]:
    """The distance, and the depth of its way's highest vertex. It uses this row of the labels and the next."""
    _begin(hierarchy, labels, row, source)
    _begin(hierarchy, labels, row + 1, target)
    best, top = UNREACHED, _NOWHERE
    while min(source, target) < len(hierarchy.tree.ids):
        vertex = min(source, target)
        if source == target:
            depth = widened(hierarchy.tree.depth[vertex])
            through = labels.distances[row, depth] + labels.distances[row + 1, depth]
            if through < best:
                best, top = through, depth
        if source == vertex:
            source = _relax(hierarchy, UP, labels, row, vertex, best)
        if target == vertex:
            target = _relax(hierarchy, DOWN, labels, row + 1, vertex, best)
    return best, top


@helper
def _pairs_share(
    worker: int, workers: int, hierarchy: Hierarchy, labels: Labels, ends: np.ndarray, distances: np.ndarray
) -> None:
    first, end = share_of(len(distances), worker, workers)
    for pair in range(first, end):
        distances[pair] = _meet(hierarchy, labels, 2 * worker, widened(ends[0, pair]), widened(ends[1, pair]))[0]


@kernel
def _search_pairs(hierarchy: Hierarchy, labels: Labels, ends: np.ndarray, distances: np.ndarray, workers: int) -> None:
    in_parallel(_pairs_share, workers, (hierarchy, labels, ends, distances))


@helper
def _label_share(worker: int, workers: int, hierarchy: Hierarchy, side: int, ends: np.ndarray, labels: Labels) -> None:
    first, end = share_of(len(ends), worker, workers)
    for row in range(first, end):
        vertex = widened(ends[row])
        labels.vertices[row, :] = len(hierarchy.tree.ids) + (
            side == UP
        )  # so that two sides never agree past their ends
        _begin(hierarchy, labels, row, vertex)
        while vertex < len(hierarchy.tree.ids):
            vertex = _relax(hierarchy, side, labels, row, vertex, UNREACHED)


@kernel
def _label(hierarchy: Hierarchy, side: int, ends: np.ndarray, labels: Labels, workers: int) -> None:
    in_parallel(_label_share, workers, (hierarchy, side, ends, labels))


@helper
def _join_share(worker: int, workers: int, sources: Labels, targets: Labels, matrix: np.ndarray) -> None:
    first, end = share_of(len(matrix), worker, workers)
    for row in range(first, end):
        for column in range(matrix.shape[1]):
            shared, beyond = 0, sources.vertices.shape[1]
            while shared < beyond:
                middle = non_negative((shared + beyond) >> 1)
                agree = sources.vertices[row, middle] == targets.vertices[column, middle]
                shared = middle + 1 if agree else shared
                beyond = beyond if agree else middle
            # Distances sort as their bits do, and a minimum of integers is one that the compiler vectorizes.
            least = np.float64(UNREACHED).view(np.int64)
            for depth in range(shared):
                through = sources.distances[row, depth] + targets.distances[column, depth]
                least = min(least, np.float64(through).view(np.int64))
            matrix[row, column] = np.int64(least).view(np.float64)


@kernel
def _join(sources: Labels, targets: Labels, matrix: np.ndarray, workers: int) -> None:
    in_parallel(_join_share, workers, (sources, targets, matrix))


@inline
def _step_down(hierarchy: Hierarchy, side: int, labels: Labels, row: int, depth: int, bottom: int) -> tuple[int, int]:
    """The depth of a vertex from which a search has reached the one at `depth`, and the arc between them."""
    distances, vertices = labels.distances[row], labels.vertices[row]
    for lower in range(bottom, depth, -1):
        if distances[lower] <= distances[depth]:
            arc = find_arc(hierarchy, widened(vertices[lower]), widened(vertices[depth]))
            if arc != NO_ARC and distances[lower] + hierarchy.weights[at(arc, side)] == distances[depth]:
                return lower, arc
    return bottom, NO_ARC


@inline
def _split(hierarchy: Hierarchy, source: int, target: int, arc: int) -> tuple[int, int, int]:
    """The lowest vertex that an arc is a shortcut through, with the arcs to and from it; _NOWHERE for an edge."""
    weights, tails = hierarchy.weights, hierarchy.tails_below
    weight = weights[at(arc, UP if source < target else DOWN)]
    into, into_end = widened(hierarchy.first_below[source]), widened(hierarchy.first_below[source + 1])
    onto, onto_end = widened(hierarchy.first_below[target]), widened(hierarchy.first_below[target + 1])
    if into < into_end and onto < onto_end:
        if tails[into] < tails[onto]:
            into = lower_bound(tails, into, into_end, widened(tails[onto]))
        else:
            onto = lower_bound(tails, onto, onto_end, widened(tails[into]))
    while into < into_end and onto < onto_end:
        one, other = widened(tails[non_negative(into)]), widened(tails[non_negative(onto)])
        if one == other:
            descent, ascent = hierarchy.arcs_below[non_negative(into)], hierarchy.arcs_below[non_negative(onto)]
            if weights[at(descent, DOWN)] + weights[at(ascent, UP)] == weight:
                return one, widened(descent), widened(ascent)
        into += one <= other
        onto += other <= one
    return _NOWHERE, NO_ARC, NO_ARC


@inline
def _unpack(hierarchy: Hierarchy, trail: Trail, source: int, waiting: int) -> int:
    """Follow the stack down to the edges, and return the length of the path. A loop, which weighs nothing, is cut."""
    trail.vertices[0], trail.place[source], count = source, 0, 1
    while waiting:
        target = widened(trail.ahead[waiting - 1])
        middle, descent, ascent = _split(hierarchy, source, target, trail.arcs[waiting - 1])
        if middle != _NOWHERE:
            trail.arcs[waiting - 1] = ascent
            trail.ahead[waiting], trail.arcs[waiting] = middle, descent
            waiting += 1
            continue
        place = widened(trail.place[target])
        if place < count and trail.vertices[place] == target:
            count = place
        trail.vertices[count], trail.place[target] = target, count
        count += 1
        waiting -= 1
        source = target
    return count


@_QUESTION.closure
def _route(source_id: int, target_id: int, for_path: bool, hierarchy: Hierarchy, labels: Labels, trail: Trail) -> int:
    """Returns how many vertices it has written to the trail."""
    tree = hierarchy.tree
    source, target = widened(tree.rank[source_id]), widened(tree.rank[target_id])
    trail.distance[0], top = _meet(hierarchy, labels, 0, source, target)
    if not for_path or top == _NOWHERE:
        return 0
    waiting = 0
    for row in range(1, -1, -1):
        depth, bottom = top, widened(tree.depth[target if row else source])
        while depth < bottom:
            lower, arc = _step_down(hierarchy, DOWN if row else UP, labels, row, depth, bottom)
            trail.ahead[waiting], trail.arcs[waiting] = labels.vertices[row, lower if row else depth], arc
            waiting += 1
            depth = lower
        for near in range(waiting // 2 if row else 0):  # the way down was found in the order in which it is taken
            far = waiting - 1 - near
            trail.ahead[near], trail.ahead[far] = trail.ahead[far], trail.ahead[near]
            trail.arcs[near], trail.arcs[far] = trail.arcs[far], trail.arcs[near]
    return _unpack(hierarchy, trail, source, waiting)


@kernel
def _ask(address: int, source_id: int, target_id: int, for_path: bool) -> int:
    return _call_question(address, source_id, target_id, for_path)


class Lookup:
    """The `Answers` of one hierarchy."""

    def __init__(self, hierarchy: Hierarchy, threads: int) -> None:
        self._hierarchy = hierarchy
        self._threads = threads
        self._labels = self._new_labels(2 * threads)
        count, stack = len(hierarchy.tree.ids), 3 * hierarchy.height
        self._trail = Trail(
            np.empty(1), np.empty(count, VERTEX), np.zeros(count, VERTEX), *np.empty((2, stack), np.int64)
        )
        self._route = _route(hierarchy, self._labels, self._trail)

    def distance(self, source: int, target: int) -> float:
        _ask(self._route.address, source, target, False)
        return self._trail.distance.item()

    def route(self, source: int, target: int) -> tuple[np.ndarray, float]:
        count = _ask(self._route.address, source, target, True)
        return self._hierarchy.tree.ids.take(self._trail.vertices[:count]), self._trail.distance.item()

    def distances(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        distances = np.empty(len(sources))
        for first in range(0, len(sources), _PAIRS_PER_CALL):
            part = slice(first, first + _PAIRS_PER_CALL)
            ends = self._hierarchy.tree.rank[np.stack([sources[part], targets[part]])]
            _search_pairs(self._hierarchy, self._labels, ends, distances[part], self._workers(ends.shape[1]))
        return distances

    def matrix(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        matrix = np.empty((len(sources), len(targets)))
        for column in range(0, len(targets), _BLOCK):
            backward = self._labels_of(targets[column : column + _BLOCK], DOWN)
            for row in range(0, len(sources), _BLOCK):
                forward = self._labels_of(sources[row : row + _BLOCK], UP)
                block = np.empty((len(forward.vertices), len(backward.vertices)))
                _join(forward, backward, block, self._workers(len(block)))
                matrix[row : row + _BLOCK, column : column + _BLOCK] = block
        return matrix

    def _labels_of(self, ids: np.ndarray, side: int) -> Labels:
        labels = self._new_labels(len(ids))
        _label(self._hierarchy, side, self._hierarchy.tree.rank[ids], labels, self._workers(len(ids)))
        return labels

    def _new_labels(self, rows: int) -> Labels:
        shape = rows, self._hierarchy.height
        return Labels(np.empty(shape, VERTEX), np.empty(shape))

    def _workers(self, searches: int) -> int:
        return max(1, min(self._threads, searches // _SEARCHES_PER_WORKER))

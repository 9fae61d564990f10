"""Relax from any number of seeds in parallel, a bucket of nearby distances at a time (Meyer and Sanders 2003).

There are two piles, the bucket and all that lies beyond it (Davidson et al. 2014), so the width is free to change:
it grows while buckets hold too little work, and shrinks when too many vertices are scanned twice. With `eager`, a
worker goes on through its own finds for many levels before it meets the others (Zhang et al. 2020).

An improvement holds a lock bit on the vertex while it writes distance and parent. The two thus always belong together,
and as improvements are strict, parents cannot form a cycle.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.tree import (
    FAR,
    LOCKED,
    NEAR,
    SCANNED,
    TOUCHED,
    UNREACHED,
    Tree,
    improves,
    prefetch_run,
)
from stream_graph.runtime.atomics import atomic_add, atomic_or, atomic_store
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import back_off, copy_items, non_negative, prefetch
from stream_graph.runtime.thread_pool import LINE, in_parallel
from stream_graph.runtime.worklist import Worklist, append, flush, new_worklist, push
from stream_graph.store.adjacency import Adjacency, prefetch_bounds, weight_at
from stream_graph.store.arc_shares import LARGEST_CHUNK, ArcShares, deal_arcs, next_slots

_OWN_QUEUE = 1024  # a power of two
_OWN_DEGREE = 512  # a larger vertex waits for the next round, where workers share it
_SIFTED_DEGREE = 12  # longer runs are first sifted for improvements
_ARCS_PER_BUCKET = 2048  # for each thread
_LOOKAHEAD = 8
_SCANNED_ARCS, _RESCANNED_ARCS = range(2)


class Piles(NamedTuple):
    frontier: np.ndarray
    near: Worklist  # the next frontier
    far: Worklist
    queues: np.ndarray  # a ring of its own finds for each worker
    hits: np.ndarray  # for each worker, the arcs of one vertex that look like improvements
    work: np.ndarray  # the arcs of this bucket


class _Round(NamedTuple):
    """What the workers share while they relax one frontier."""

    graph: Adjacency
    tree: Tree
    frontier: np.ndarray
    shares: ArcShares
    piles: Piles
    touched: Worklist
    limit: float  # the bucket's far end
    own_room: int  # how many of its finds a worker may keep waiting for itself


class _Own(NamedTuple):
    """The finds that a worker keeps for itself."""

    ring: np.ndarray
    head: int
    tail: int


def new_piles(ids: int, threads: int) -> Piles:
    near, far = new_worklist(ids, threads), new_worklist(ids, threads)
    queues, hits = np.zeros((threads, _OWN_QUEUE), np.uint32), np.empty((threads, LARGEST_CHUNK + 1), np.int32)
    return Piles(np.empty(ids, np.uint32), near, far, queues, hits, np.zeros(LINE, np.int64))


@inline
def lock_marks(tree: Tree, vertex: int) -> int:
    """Returns the vertex's marks. Storing them unlocks it."""
    attempts, marks = 0, atomic_or(tree.marks, vertex, LOCKED)
    while marks & LOCKED:
        attempts, marks = back_off(attempts), atomic_or(tree.marks, vertex, LOCKED)
    return non_negative(marks)


@inline
def _sift(graph: Adjacency, distances: np.ndarray, distance: float, first: int, end: int, hits: np.ndarray) -> int:
    """List the arcs that improve, from `first`. With no branch to mispredict, the reads of distances overlap."""
    count = 0
    for slot in range(non_negative(first), end):
        hits[non_negative(count)] = slot - first
        count += distance + weight_at(graph, slot) < distances[graph.targets[slot]]
    return count


@inline
def _improve(tree: Tree, target: int, parent: int, distance: float, limit: float) -> int:
    """Give `target` a distance, unless another worker has found as good a one. Returns the marks that it gained."""
    before = marks = lock_marks(tree, target)
    if distance < tree.distance[target]:
        if not marks & TOUCHED:
            tree.old_distance[target] = tree.distance[target]
        tree.distance[target], tree.parent[target] = distance, parent
        marks |= TOUCHED | (NEAR if distance <= limit else FAR)
    atomic_store(tree.marks, target, marks)
    return marks ^ before


@inline
def _file(step: _Round, worker: int, vertex: int, gained: int, own: _Own) -> _Own:
    """List an improved vertex wherever the marks that it has `gained` say."""
    if gained & TOUCHED:
        push(step.touched, worker, vertex)
    if gained & FAR:
        push(step.piles.far, worker, vertex)
    elif gained & NEAR and own.tail - own.head < step.own_room:
        own.ring[own.tail & (_OWN_QUEUE - 1)] = vertex
        prefetch_bounds(step.graph, vertex)
        return _Own(own.ring, own.head, own.tail + 1)
    elif gained & NEAR:
        push(step.piles.near, worker, vertex)
    return own


@inline
def _relax_arcs(step: _Round, worker: int, vertex: int, first: int, end: int, own: _Own) -> _Own:
    """Relax the arcs of `vertex` in the slots `first:end`."""
    graph, tree, hits = step.graph, step.tree, step.piles.hits[worker]
    distance, sifted = tree.distance[non_negative(vertex)], end - first > _SIFTED_DEGREE
    count = _sift(graph, tree.distance, distance, first, end, hits) if sifted else end - first
    for i in range(count):
        slot = non_negative(first + (hits[i] if sifted else i))
        if sifted and i + _LOOKAHEAD < count:
            ahead = graph.targets[non_negative(first + hits[i + _LOOKAHEAD])]
            prefetch(tree.marks, ahead)
            prefetch(tree.parent, ahead)
        target, through = non_negative(graph.targets[slot]), distance + weight_at(graph, slot)
        if improves(tree, target, through):
            own = _file(step, worker, target, _improve(tree, target, vertex, through, step.limit), own)
    return own


@inline
def _relax_own_finds(step: _Round, worker: int, own: _Own) -> None:
    graph, scanned, rescanned = step.graph, 0, 0
    while own.head < own.tail:
        vertex, own = non_negative(own.ring[own.head & (_OWN_QUEUE - 1)]), _Own(own.ring, own.head + 1, own.tail)
        prefetch_run(graph, own.ring[(own.head + 3) & (_OWN_QUEUE - 1)])
        first, degree = graph.start[vertex], graph.degree[vertex]
        if degree > _OWN_DEGREE:
            push(step.piles.near, worker, vertex)
            continue
        marks = lock_marks(step.tree, vertex)
        atomic_store(step.tree.marks, vertex, (marks & ~NEAR) | SCANNED)
        scanned, rescanned = scanned + degree, rescanned + (degree if marks & SCANNED else 0)
        own = _relax_arcs(step, worker, vertex, first, first + degree, own)
    atomic_add(step.piles.work, _SCANNED_ARCS, scanned)
    atomic_add(step.piles.work, _RESCANNED_ARCS, rescanned)


@helper
def _relax_share(worker: int, workers: int, step: _Round) -> None:
    own = _Own(step.piles.queues[worker], 0, 0)
    vertex, first, end, held = next_slots(step.graph, step.frontier, step.shares, (0, 0, 0))
    while vertex >= 0:
        own = _relax_arcs(step, worker, vertex, first, end, own)
        vertex, first, end, held = next_slots(step.graph, step.frontier, step.shares, held)
    _relax_own_finds(step, worker, own)
    flush(step.touched, worker)
    flush(step.piles.near, worker)
    flush(step.piles.far, worker)


@inline
def _fill_bucket(tree: Tree, piles: Piles, done: float, limit: float) -> float:
    """Move the far vertices within `limit` to the near pile, drop those within `done`, and return the next distance."""
    kept, nearest = 0, UNREACHED
    for vertex in piles.far.items[: piles.far.size[0]]:
        distance = tree.distance[vertex]
        if distance > limit:
            piles.far.items[non_negative(kept)] = vertex
            kept, nearest = kept + 1, min(nearest, distance)
        elif distance > done:
            append(piles.near, vertex)
    piles.far.size[0] = kept
    return nearest


@inline
def step_buckets(
    graph: Adjacency,
    tree: Tree,
    seeds: np.ndarray,
    touched: Worklist,
    piles: Piles,
    shares: ArcShares,
    width: float,
    eager: bool,
    threads: int,
) -> None:
    """Relax from distinct, TOUCHED `seeds`, starting with buckets of a positive `width`."""
    for vertex in seeds:
        if tree.distance[vertex] < UNREACHED:
            tree.marks[vertex] = TOUCHED | FAR
            append(piles.far, vertex)
    done, limit = -1.0, 0.0
    while piles.far.size[0]:
        nearest = _fill_bucket(tree, piles, done, limit)
        if not piles.near.size[0]:
            done, limit = limit, nearest + width
            continue
        piles.work[_SCANNED_ARCS] = piles.work[_RESCANNED_ARCS] = 0
        while piles.near.size[0]:
            frontier = piles.frontier[: piles.near.size[0]]
            copy_items(frontier, 0, piles.near.items, 0, len(frontier))
            piles.near.size[0] = 0
            for vertex in frontier:
                piles.work[_RESCANNED_ARCS] += graph.degree[vertex] if tree.marks[vertex] & SCANNED else 0
                tree.marks[vertex] = tree.marks[vertex] & ~NEAR | SCANNED
            arcs, workers = deal_arcs(graph, frontier, shares, threads)
            piles.work[_SCANNED_ARCS] += arcs
            own_room = _OWN_QUEUE if eager and workers == threads else 64 * eager
            step = _Round(graph, tree, frontier, shares, piles, touched, limit, own_room)
            in_parallel(_relax_share, workers, (step,))
        scanned = piles.work[_SCANNED_ARCS]
        if piles.work[_RESCANNED_ARCS] * 5 > scanned:
            width *= 0.7
        elif scanned < threads * max(_ARCS_PER_BUCKET, 2 * piles.far.size[0]):
            width = min(width * 1.4, 1e300)
        done, limit = limit, limit + width

"""Relax from any number of seeds in parallel, a bucket of nearby distances at a time (Meyer and Sanders 2003).

There are two piles, the bucket and all that lies beyond it (Davidson et al. 2014), so the width is free to change:
it grows while buckets hold too little work, and shrinks when too many vertices are scanned twice. With `eager`, a
worker goes on through its own finds for many levels before it meets the others (Zhang et al. 2020).

An improvement holds a lock bit on the vertex while it writes distance and parent. The two thus always belong together,
and as improvements are strict, parents cannot form a cycle.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.sssp.tree import FAR, LOCKED, NEAR, SCANNED, TOUCHED, UNREACHED, Tree
from stream_graph.runtime.atomics import atomic_add, atomic_or, atomic_store
from stream_graph.runtime.crew import LINE, in_parallel
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import back_off, copy_items, non_negative, prefetch
from stream_graph.runtime.worklist import Worklist, append, flush, new_worklist, push
from stream_graph.store.adjacency import Adjacency, prefetch_bounds, weight_at
from stream_graph.store.arc_shares import LARGEST_CHUNK, ArcShares, deal_arcs, next_slots

_OWN_QUEUE = 1024  # a power of two
_OWN_DEGREE = 512  # a larger vertex waits for the next round, where workers share it
_SIFTED_DEGREE = 12  # longer runs are first sifted for improvements
_ARCS_PER_BUCKET = 2048  # for each thread
_SCANNED_ARCS, _RESCANNED_ARCS = range(2)


class Piles(NamedTuple):
    frontier: np.ndarray
    near: Worklist  # the next frontier
    far: Worklist
    queues: np.ndarray  # a ring of its own finds for each worker
    hits: np.ndarray  # for each worker, the arcs of one vertex that look like improvements
    work: np.ndarray  # the arcs of this bucket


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


@helper
def _relax_share(
    worker: int,
    workers: int,
    graph: Adjacency,
    tree: Tree,
    frontier: np.ndarray,
    shares: ArcShares,
    piles: Piles,
    touched: Worklist,
    limit: float,
    own_room: int,
) -> None:
    queue, hits, distances = piles.queues[worker], piles.hits[worker], tree.distance
    head = tail = scanned = rescanned = 0
    held, dealt = (0, 0, 0), True
    while True:
        vertex = first = end = -1
        if dealt:
            vertex, first, end, held = next_slots(graph, frontier, shares, held)
            dealt = vertex >= 0
        if not dealt:
            if head == tail:
                break
            vertex, head = non_negative(queue[head & (_OWN_QUEUE - 1)]), head + 1
            ahead = graph.start[queue[(head + 3) & (_OWN_QUEUE - 1)]]
            prefetch(graph.targets, ahead)
            prefetch(graph.weights, ahead if len(graph.weights) else 0)
            first = graph.start[vertex]
            end = first + graph.degree[vertex]
            if end - first > _OWN_DEGREE:
                push(piles.near, worker, vertex)
                continue
            marks = lock_marks(tree, vertex)
            atomic_store(tree.marks, vertex, marks & ~NEAR | SCANNED)
            scanned, rescanned = scanned + end - first, rescanned + (end - first if marks & SCANNED else 0)
        distance = distances[non_negative(vertex)]
        sifted = end - first > _SIFTED_DEGREE
        count = _sift(graph, distances, distance, first, end, hits) if sifted else end - first
        for i in range(count):
            slot = non_negative(first + (hits[i] if sifted else i))
            if sifted and i + 8 < count:
                prefetch(tree.marks, graph.targets[non_negative(first + hits[i + 8])])
                prefetch(tree.parent, graph.targets[non_negative(first + hits[i + 8])])
            target, through = non_negative(graph.targets[slot]), distance + weight_at(graph, slot)
            if not through < distances[target]:
                continue
            before = marks = lock_marks(tree, target)
            if through < distances[target]:
                if not marks & TOUCHED:
                    tree.old_distance[target] = distances[target]
                distances[target], tree.parent[target] = through, vertex
                marks |= TOUCHED | (NEAR if through <= limit else FAR)
            atomic_store(tree.marks, target, marks)
            gained = marks ^ before
            if gained & TOUCHED:
                push(touched, worker, target)
            if gained & FAR:
                push(piles.far, worker, target)
            elif gained & NEAR and tail - head < own_room:
                queue[tail & (_OWN_QUEUE - 1)], tail = target, tail + 1
                prefetch_bounds(graph, target)
            elif gained & NEAR:
                push(piles.near, worker, target)
    flush(touched, worker)
    flush(piles.near, worker)
    flush(piles.far, worker)
    atomic_add(piles.work, _SCANNED_ARCS, scanned)
    atomic_add(piles.work, _RESCANNED_ARCS, rescanned)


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
            in_parallel(_relax_share, workers, (graph, tree, frontier, shares, piles, touched, limit, own_room))
        scanned = piles.work[_SCANNED_ARCS]
        if piles.work[_RESCANNED_ARCS] * 5 > scanned:
            width *= 0.7
        elif scanned < threads * max(_ARCS_PER_BUCKET, 2 * piles.far.size[0]):
            width = min(width * 1.4, 1e300)
        done, limit = limit, limit + width

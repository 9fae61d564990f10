"""The two operators, for compiled code. Users' traversals and several analytics run through them.

`edge_map` pushes along the edges of a small frontier. Once those are a twentieth of the graph, it has each wanted
vertex pull from its in-neighbours instead, which writes to no other thread's vertices and can stop at the first hit.

Shun and Blelloch, "Ligra: a lightweight graph processing framework for shared memory", PPoPP 2013.
Beamer, Asanović and Patterson, "Direction-optimizing breadth-first search", SC 2012.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.frontier.sets import ARCS, LISTED, SIZE, Frontier, bit_of, clear, contains, list_members, word_of
from stream_graph.runtime.atomics import atomic_add, atomic_or
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import lowest_bit, non_negative, prefetch
from stream_graph.runtime.rules import cond, update, visit
from stream_graph.runtime.thread_pool import LINE, in_parallel
from stream_graph.runtime.worklist import Worklist, flush, new_worklist, push
from stream_graph.store.adjacency import Adjacency, out_slots, prefetch_bounds, weight_at

_LOW_DEGREE = 16  # a frontier below this on average is taken to have no hubs
_PIECE = 512  # items that a worker claims at a time
_WORK_PER_WORKER = 512  # vertices and edges: with fewer, a fork costs more than it saves
_CLAIMED, _PIECE_SIZE, _SUM = 0, 1, LINE


class Pool(NamedTuple):
    """The threads of a traversal, and what they share."""

    threads: int
    counters: np.ndarray  # int64
    buffers: np.ndarray  # as in a Worklist


def crew_of(threads: int) -> Pool:
    return Pool(threads, np.zeros(2 * LINE, np.int64), new_worklist(0, threads).buffers)


class Edges(NamedTuple):
    """The edges to traverse."""

    forward: Adjacency
    backward: Adjacency  # the same edges by target
    sides: int  # 2 to cross each edge against its direction too
    pull_above: int  # go bottom-up when the frontier's vertices and edges are more than this


@inline
def degree_of(edges: Edges, vertex: int) -> int:
    return edges.forward.degree[vertex] + (edges.backward.degree[vertex] if edges.sides == 2 else 0)


@inline
def _plan(pool: Pool, count: int, work: int, even: bool) -> int:
    """Ready the pool for a job over range(count), and return how many threads it is worth.

    `even` work is cut into one piece a worker if that is small enough. Then in a long thin search each thread tends
    to keep its part of the frontier from step to step, and that part stays in its cache.
    """
    workers = max(1, min(pool.threads, work // _WORK_PER_WORKER))
    if workers == 1:
        piece = count
    elif even:
        piece = min(8 * _PIECE, count // workers + 1)
    else:
        piece = min(_PIECE, count // (4 * workers) + 1)
    pool.counters[_CLAIMED], pool.counters[_PIECE_SIZE], pool.counters[_SUM] = 0, piece, 0
    return workers


@inline
def _claim(pool: Pool, count: int) -> tuple[int, int]:
    """The bounds of the next piece of range(count) that no worker has taken; empty at the end."""
    first = non_negative(atomic_add(pool.counters, _CLAIMED, pool.counters[_PIECE_SIZE]))
    return first, min(count, first + pool.counters[_PIECE_SIZE])


@helper
def add_vertex(edges: Edges, frontier: Frontier, vertex: int) -> None:
    """Add a vertex that is not in the frontier."""
    frontier.bits[word_of(vertex)] |= bit_of(vertex)
    frontier.members[frontier.tally[SIZE]] = vertex
    frontier.tally[SIZE] += 1
    frontier.tally[ARCS] += degree_of(edges, vertex)


@inline
def _mark(bits: np.ndarray, vertex: int, shared: bool) -> bool:
    """Set a vertex's bit, and return whether this call was the one that did."""
    word, bit = word_of(vertex), bit_of(vertex)
    if bits[word] & bit:
        return False
    if shared:
        return (atomic_or(bits, word, bit) & bit) == 0
    bits[word] |= bit
    return True


@inline
def _prefetch_runs(runs: Adjacency, sources: np.ndarray, place: int, end: int) -> None:
    prefetch_bounds(runs, sources[min(place + 16, end - 1)])
    prefetch(runs.targets, runs.start[sources[min(place + 8, end - 1)]])


@helper
def _push(worker: int, workers: int, pool: Pool, edges: Edges, rule: Any, sources: Any, reached: Frontier) -> None:
    found, arcs = Worklist(reached.members, reached.tally[SIZE:], pool.buffers), 0
    while True:
        first, end = _claim(pool, len(sources))
        if first >= end:
            break
        for side in range(edges.sides):
            runs = edges.backward if side else edges.forward
            for place in range(first, end):
                _prefetch_runs(runs, sources, place, end)
                source = sources[place]
                for slot in out_slots(runs, source):
                    target = runs.targets[slot]
                    updated = cond(rule, target) and update(rule, source, target, weight_at(runs, slot))
                    if updated and _mark(reached.bits, target, workers > 1):
                        push(found, worker, target)
                        prefetch(edges.forward.start, target)
                        arcs += degree_of(edges, target)
    flush(found, worker)
    atomic_add(reached.tally, ARCS, arcs)


@inline
def _pull_word(runs: Adjacency, rule: Any, frontier: Frontier, word: int) -> np.uint64:
    """Pull into 64 vertices, and return the bits of those that were updated."""
    wanted = updated = np.uint64(0)
    for target in range(non_negative(word * 64), min(word * 64 + 64, len(runs.degree))):
        if runs.degree[target] and cond(rule, target):
            wanted |= bit_of(target)
            prefetch(runs.targets, runs.start[target])  # most scans end within a cache line: overlap their misses
    while wanted:
        target = non_negative(word * 64 + lowest_bit(wanted))
        wanted &= wanted - np.uint64(1)
        for slot in out_slots(runs, target):
            source = runs.targets[slot]
            if contains(frontier, source):
                if update(rule, source, target, weight_at(runs, slot)):
                    updated |= bit_of(target)
                if not cond(rule, target):
                    break
    return updated


@helper
def _pull(
    worker: int, workers: int, pool: Pool, edges: Edges, rule: Any, frontier: Frontier, reached: Frontier
) -> None:
    size = arcs = 0
    while True:
        first, end = _claim(pool, len(reached.bits))
        if first >= end:
            break
        for word in range(first, end):
            updated = np.uint64(0)
            for side in range(edges.sides):
                updated |= _pull_word(edges.forward if side else edges.backward, rule, frontier, word)
            reached.bits[word] = updated
            while updated:
                size += 1
                arcs += degree_of(edges, non_negative(word * 64 + lowest_bit(updated)))
                updated &= updated - np.uint64(1)
    atomic_add(reached.tally, SIZE, size)
    atomic_add(reached.tally, ARCS, arcs)


@inline
def push_from(pool: Pool, edges: Edges, rule: Any, sources: np.ndarray, arcs: int, reached: Frontier) -> None:
    """`edge_map`, top-down from a list of vertices that have about `arcs` edges."""
    clear(reached)
    workers = _plan(pool, len(sources), len(sources) + arcs, arcs < _LOW_DEGREE * len(sources))
    in_parallel(_push, workers, (pool, edges, rule, sources, reached))


@inline
def edge_map(pool: Pool, edges: Edges, rule: Any, frontier: Frontier, reached: Frontier) -> None:
    """Call `rule.update` on each edge from `frontier` to a vertex that passes `rule.cond`.

    `reached` is overwritten with the targets for which it was true.
    """
    if frontier.tally[SIZE] + frontier.tally[ARCS] > edges.pull_above:
        reached.tally[SIZE] = reached.tally[ARCS] = reached.tally[LISTED] = 0
        workers = _plan(pool, len(reached.bits), len(reached.members), False)
        in_parallel(_pull, workers, (pool, edges, rule, frontier, reached))
    else:
        push_from(pool, edges, rule, frontier.members[: list_members(frontier)], frontier.tally[ARCS], reached)


@helper
def _visit_share(worker: int, workers: int, pool: Pool, rule: Any, vertices: np.ndarray) -> None:
    total = 0
    while True:
        first, end = _claim(pool, len(vertices))
        if first >= end:
            break
        for i in range(first, end):
            total += visit(rule, vertices[i])
    atomic_add(pool.counters, _SUM, total)


@inline
def vertex_map(pool: Pool, rule: Any, vertices: np.ndarray) -> int:
    """Call `rule.visit` on each of `vertices`, and return the sum of the whole numbers that it gives."""
    in_parallel(_visit_share, _plan(pool, len(vertices), len(vertices), False), (pool, rule, vertices))
    return pool.counters[_SUM]

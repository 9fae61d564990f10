"""Repair values that spread along arcs and never get better on the way: hops, widest paths, a component's label.

A vertex keeps its value as long as some arc still *supports* it, by offering as much from a vertex that ranks before
it. Vertices rank by value, and among equal values by depth, so that a cycle cannot keep up a value by itself. Those
that lose all support start again from nothing, and then better offers spread, the best first.

A rule is a named tuple with a `blank` value and three compiled methods on floats: `start(vertex)` for a source,
`extend(value, weight)`, and `better(names, value, other)`.

Vora, Gupta and Xu, "KickStarter: fast and accurate computations on streaming graphs via trimmed approximations", 2017.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from stream_graph.analytics.shared.contract import VERTEX_COST, ByVertex, Cells, write
from stream_graph.graph.names.columns import Column, column_of, is_among
from stream_graph.graph.update.steps import Update
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, prefetch, widened
from stream_graph.runtime.rules import call_method
from stream_graph.store.adjacency import VERTEX, Adjacency, out_slots, prefetch_bounds, weight_at
from stream_graph.store.arc_changes import DELETED, INSERTED, REWEIGHTED, new_weight, old_weight

SOURCE, _ORPHAN = 1, 2  # the bits of a vertex's flags
_LOOKAHEAD = 12
_OUTSIDE = -1  # in place of a place in the heap
NO_SOURCES = column_of(np.empty(0, np.int64))


@counters
class Work(Counters):
    budget: int
    orphans: int
    waiting: int  # in the heap


class Spread(NamedTuple):
    """The state beside the values."""

    rule: Any
    sources: Column  # their names, ascending
    is_everyone_source: bool
    reverse: bool  # whether values spread against the arcs
    both_ways: bool
    looks_at_weights: bool
    depths: Any  # by id: the arcs of its support since the value last changed
    flags: Any
    orphans: Any
    heap: Any
    places: Any  # by id, in the heap
    work: Work


def spread_of(
    rule: Any, sources: Column | None, reverse: bool = False, both_ways: bool = False, looks_at_weights: bool = False
) -> Spread:
    """A description of the state. With `sources` of None, every vertex is one."""
    arrays = ByVertex(np.int64, 0), ByVertex(np.uint8, 0), ByVertex(VERTEX), ByVertex(VERTEX)
    ways = sources is None, reverse, both_ways, looks_at_weights
    return Spread(
        rule, NO_SOURCES if sources is None else sources, *ways, *arrays, ByVertex(np.int32, _OUTSIDE), Work()
    )


@intrinsic
def start(typing_context: Any, rule: Any, vertex: Any) -> Any:
    return call_method("start", rule, types.int64)


@intrinsic
def extend(typing_context: Any, rule: Any, value: Any, weight: Any) -> Any:
    return call_method("extend", rule, types.float64, types.float64)


@intrinsic
def better(typing_context: Any, rule: Any, names: Any, value: Any, other: Any) -> Any:
    return call_method("better", rule, names, types.float64, types.float64)


@inline
def _arcs(graph: tuple[Adjacency, Adjacency], spread: Spread, side: int, onward: bool) -> Adjacency:
    return graph[1] if (side == 1) ^ spread.reverse ^ (not onward) else graph[0]


@inline
def _own(spread: Spread, alive: np.ndarray, vertex: int) -> float:
    is_source = alive[vertex] and (spread.is_everyone_source or spread.flags[vertex] & SOURCE != 0)
    return np.float64(start(spread.rule, vertex) if is_source else spread.rule.blank)


@inline
def _ranks_before(cells: Cells, spread: Spread, vertex: int, other: int) -> bool:
    value, other_value = cells.values[vertex], cells.values[other]
    if value == other_value:
        return spread.depths[vertex] < spread.depths[other]
    return better(spread.rule, cells.names, value, other_value)


@inline
def _supports(cells: Cells, spread: Spread, tail: int, head: int, weight: float) -> bool:
    if cells.values[tail] == spread.rule.blank or not _ranks_before(cells, spread, tail, head):
        return False
    offer = extend(spread.rule, cells.values[tail], weight)
    return offer == cells.values[head] or better(spread.rule, cells.names, offer, cells.values[head])


@helper
def _check_support(
    graph: tuple[Adjacency, Adjacency], alive: np.ndarray, cells: Cells, spread: Spread, head: int
) -> None:
    """List a vertex among the orphans if nothing supports it."""
    value, work = cells.values[head], spread.work
    if spread.flags[head] & _ORPHAN or value == spread.rule.blank or value == _own(spread, alive, head):
        return
    work.budget -= VERTEX_COST
    for side in range(1 + spread.both_ways):
        arcs = _arcs(graph, spread, side, False)
        for slot in out_slots(arcs, head):
            tail = arcs.targets[slot]
            work.budget -= 1
            if _supports(cells, spread, tail, head, weight_at(arcs, slot)) and not spread.flags[tail] & _ORPHAN:
                return
    spread.flags[head] |= _ORPHAN
    spread.orphans[work.orphans] = head
    work.orphans += 1


@inline
def _prefetch_change(update: Update, cells: Cells, spread: Spread, change: int) -> None:
    for vertex in update.changes.sources[change], update.changes.targets[change]:
        prefetch(cells.values, vertex)
        prefetch(spread.depths, vertex)


@inline
def _prefetch_neighbours(cells: Cells, arcs: Adjacency, vertex: int, slot: int) -> None:
    """Call it at each slot of a run. At the first, it starts on several."""
    first, end = arcs.start[vertex], arcs.start[vertex] + arcs.degree[vertex]
    for ahead in range(slot if slot == first else slot + _LOOKAHEAD, min(slot + _LOOKAHEAD + 1, end)):
        prefetch(cells.values, arcs.targets[ahead])


@inline
def _find_orphans(update: Update, cells: Cells, spread: Spread) -> None:
    """They keep their values meanwhile, which say whom they have supported."""
    graph, changes, work = (update.outgoing, update.incoming), update.changes, spread.work
    for vertex in update.removed:
        _check_support(graph, update.alive, cells, spread, widened(vertex))
    for i in range(min(_LOOKAHEAD, len(changes.kinds))):
        _prefetch_change(update, cells, spread, i)
    for i, kind in enumerate(changes.kinds):
        _prefetch_change(update, cells, spread, min(i + _LOOKAHEAD, len(changes.kinds) - 1))
        if work.budget >= 0 and (kind == DELETED or (kind == REWEIGHTED and spread.looks_at_weights)):
            for side in range(1 + spread.both_ways):
                tail, head = _ends(update, spread, i, side)
                if _supports(cells, spread, tail, head, old_weight(changes, i)):
                    _check_support(graph, update.alive, cells, spread, head)
    done = 0
    while done < work.orphans and work.budget >= 0:
        orphan = spread.orphans[done]
        done += 1
        for side in range(1 + spread.both_ways):
            arcs = _arcs(graph, spread, side, True)
            work.budget -= 2 * (VERTEX_COST + arcs.degree[orphan])  # its starting again included
            for slot in out_slots(arcs, orphan):
                _prefetch_neighbours(cells, arcs, orphan, slot)
                if work.budget >= 0 and _supports(cells, spread, orphan, arcs.targets[slot], weight_at(arcs, slot)):
                    _check_support(graph, update.alive, cells, spread, widened(arcs.targets[slot]))


@inline
def _ends(update: Update, spread: Spread, change: int, side: int) -> tuple[int, int]:
    source, target = widened(update.changes.sources[change]), widened(update.changes.targets[change])
    return (target, source) if (side == 1) ^ spread.reverse else (source, target)


@inline
def _put(spread: Spread, place: int, vertex: int) -> None:
    spread.heap[place], spread.places[vertex] = vertex, place


@helper
def improve(cells: Cells, spread: Spread, vertex: int, value: float, depth: int) -> None:
    """Give a vertex a better value, and have it pass that on."""
    write(cells, vertex, value)
    spread.depths[vertex] = depth
    place = widened(spread.places[vertex])
    if place == _OUTSIDE:
        place = spread.work.waiting
        spread.work.waiting += 1
    while place and _ranks_before(cells, spread, vertex, spread.heap[(place - 1) >> 1]):
        _put(spread, place, spread.heap[(place - 1) >> 1])
        place = (place - 1) >> 1
    _put(spread, place, vertex)


@inline
def _take_first(cells: Cells, spread: Spread) -> int:
    heap, first, place = spread.heap, non_negative(spread.heap[0]), 0
    spread.work.waiting -= 1
    size = spread.work.waiting
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and _ranks_before(cells, spread, heap[child + 1], heap[child])
        if not _ranks_before(cells, spread, heap[child], heap[size]):
            break
        _put(spread, place, heap[child])
        place = child
    _put(spread, place, heap[size])
    spread.places[first] = _OUTSIDE
    return first


@inline
def _offer(cells: Cells, spread: Spread, tail: int, head: int, weight: float) -> None:
    value = cells.values[tail]
    if value != spread.rule.blank:
        offer = extend(spread.rule, value, weight)
        if offer != cells.values[head] and better(spread.rule, cells.names, offer, cells.values[head]):
            improve(cells, spread, widened(head), np.float64(offer), spread.depths[tail] + 1 if offer == value else 0)


@inline
def _offer_own(cells: Cells, spread: Spread, alive: np.ndarray, vertex: int) -> None:
    own = _own(spread, alive, vertex)
    if own != cells.values[vertex] and better(spread.rule, cells.names, own, cells.values[vertex]):
        improve(cells, spread, widened(vertex), own, 0)


@helper
def pass_on(graph: tuple[Adjacency, Adjacency], cells: Cells, spread: Spread) -> bool:
    """Spread the values of the vertices in the heap. Returns whether the budget was enough."""
    while spread.work.waiting and spread.work.budget >= 0:
        tail = _take_first(cells, spread)
        prefetch_bounds(_arcs(graph, spread, 0, True), spread.heap[0])
        for side in range(1 + spread.both_ways):
            arcs = _arcs(graph, spread, side, True)
            spread.work.budget -= VERTEX_COST + arcs.degree[tail]
            for slot in out_slots(arcs, tail):
                _prefetch_neighbours(cells, arcs, tail, slot)
                _offer(cells, spread, tail, arcs.targets[slot], weight_at(arcs, slot))
    return not spread.work.waiting


@inline
def repair_spread(update: Update, cells: Cells, spread: Spread, budget: int) -> bool:
    graph, changes, work = (update.outgoing, update.incoming), update.changes, spread.work
    work.budget, work.orphans, work.waiting = budget, 0, 0
    _find_orphans(update, cells, spread)
    if work.budget < 0:
        return False
    for orphan in spread.orphans[: work.orphans]:
        write(cells, orphan, spread.rule.blank)
        spread.flags[orphan] ^= _ORPHAN
    for orphan in spread.orphans[: work.orphans]:
        _offer_own(cells, spread, update.alive, orphan)
        for side in range(1 + spread.both_ways):
            arcs = _arcs(graph, spread, side, False)
            for slot in out_slots(arcs, orphan):
                _offer(cells, spread, arcs.targets[slot], orphan, weight_at(arcs, slot))
    for vertex in update.added:
        spread.flags[vertex] = SOURCE * is_among(cells.names, vertex, spread.sources)
        _offer_own(cells, spread, update.alive, vertex)
    for i, kind in enumerate(changes.kinds):
        if kind == INSERTED or (kind == REWEIGHTED and spread.looks_at_weights):
            for side in range(1 + spread.both_ways):
                tail, head = _ends(update, spread, i, side)
                _offer(cells, spread, tail, head, new_weight(changes, i))
    return pass_on(graph, cells, spread)

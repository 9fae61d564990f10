"""Play a batch of events row by row on a draft, and rewrite it as the plain updates that it comes to.

This one stage does the window, parts and keys, the removal of vertices, and the dropping of isolated ones. The draft
has a record of each edge and vertex that the batch has met, so the store stays as it is until the batch is accepted.
Only the log is changed, and that can be undone.

Where a graph has no log or no parts, these are None, and numba leaves the code for them out.
"""

from typing import Any, NamedTuple

import numpy as np

from ingest.batch import OP_ADD_VERTEX, OP_DELETE, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.retention.log import (
    LONG_AGO,
    Log,
    begin_batch,
    delete,
    ends_of,
    home_of,
    insert,
    next_expired,
    next_slot,
    prefetch_edge,
    root_of,
    strike,
    weight_of,
)
from stream_graph.graph.retention.trees import NONE, Parts
from stream_graph.graph.update import needs
from stream_graph.graph.update.block import FOREVER, NO_KEY
from stream_graph.graph.update.stages import DRAFT, Cursor, Events, Stored
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline
from stream_graph.runtime.machine import non_negative, prefetch, widened
from stream_graph.store.adjacency import VERTEX, find_slot, out_slots
from stream_graph.store.sorting import Updates

_LOOKAHEAD = 8
_END, _UNLISTED = -1, -2  # in the list of a vertex's edges
_FLAGS = ("stored", "present", "expired", "changed", "unasked")
EDGE = np.dtype(
    [
        ("ends", np.int64),
        ("weight", np.float64),  # NaN while it is the stored one
        ("stored_weight", np.float64),  # known only where edges have parts
        ("slot", np.int32),  # in the hash table
        ("at", np.int32, 2),  # the places of its source and its target among the vertices
        ("next", np.int32, 2),  # in their lists, as twice an edge's place, plus 1 where that is the target
        *[(flag, np.bool_) for flag in _FLAGS],  # `unasked`: changed, but by an expiry or with a vertex
    ],
    align=True,
)
_VERTEX_FLAGS = ("stored", "alive", "asked_for", "doomed", "has_effect")
MET_VERTEX = np.dtype(
    [
        ("id", VERTEX),
        ("degree", np.int32),  # in and out together; kept only for dropping
        ("first", np.int32),  # of its edges; they are listed only in a batch that removes vertices
        *[(flag, np.bool_) for flag in _VERTEX_FLAGS],  # `has_effect`: whether a row that adds or removes it has
    ],
    align=True,
)


@counters
class DraftTally(Counters):
    edges: int
    vertices: int
    is_dropping: int
    lists_edges: int
    asks_store: int  # whether it has edges that the log does not know of


class Draft(NamedTuple):
    """A place in `slots` or `places` counts only if the record there points back, so neither is ever cleared."""

    edges: np.ndarray
    vertices: np.ndarray
    slots: np.ndarray  # a hash table of the edges
    places: np.ndarray  # by id
    tally: DraftTally
    directed: bool


def new_draft(edges: int, ids: int, directed: bool) -> tuple[Draft, Updates]:
    """A draft, and room for the updates that it comes to."""
    records = np.empty(edges, EDGE), np.empty(ids, MET_VERTEX)
    draft = Draft(*records, np.zeros(2 * edges, np.int32), np.zeros(ids, np.int32), DraftTally(), directed)
    return draft, Updates(*[np.empty(edges + ids, kind) for kind in (VERTEX, VERTEX, np.uint8, np.float64)])


@inline
def _meet_vertex(draft: Draft, graph: Stored, vertex: int) -> int:
    place = non_negative(draft.places[vertex])
    if place < draft.tally.vertices and draft.vertices[place].id == vertex:
        return place
    place = draft.places[vertex] = draft.tally.vertices
    draft.tally.vertices += 1
    met = draft.vertices[place]
    met.id, met.first = vertex, _END
    met.stored = met.alive = graph.alive[vertex]
    met.asked_for = met.doomed = met.has_effect = False
    if draft.tally.is_dropping:
        met.degree = graph.outgoing.degree[vertex] + (graph.incoming.degree[vertex] if draft.directed else 0)
    return place


@inline
def _list_at_ends(draft: Draft, place: int) -> None:
    edge = draft.edges[place]
    for side in range(2 * draft.tally.lists_edges):
        if edge.next[side] == _UNLISTED:
            end = draft.vertices[edge.at[side]]
            edge.next[side], end.first = end.first, 2 * place + side


@helper
def _meet_edge(draft: Draft, graph: Stored, log: Log | None, parts: Parts | None, source: int, target: int) -> int:
    """The place of an edge's record. The draft must have room for one more."""
    ends = ends_of(source, target, draft.directed)
    slot = home_of(draft.slots, ends)
    while draft.slots[slot] < draft.tally.edges and draft.edges[draft.slots[slot]].slot == slot:
        if draft.edges[draft.slots[slot]].ends == ends:
            return widened(draft.slots[slot])
        slot = next_slot(draft.slots, slot)
    place = draft.slots[slot] = draft.tally.edges
    draft.tally.edges += 1
    edge = draft.edges[place]
    edge.ends, edge.slot, edge.weight = ends, slot, np.nan
    edge.stored = edge.expired = False
    edge.at[0], edge.at[1] = _meet_vertex(draft, graph, source), _meet_vertex(draft, graph, target)
    edge.next[0] = edge.next[1] = _UNLISTED
    if parts is not None:
        edge.stored, edge.stored_weight = weight_of(log, parts, ends)
        edge.weight = edge.stored_weight
    elif log is not None:
        edge.stored = root_of(log, ends) != NONE
    if draft.tally.asks_store and not edge.stored:
        edge.stored = find_slot(graph.outgoing, source, target) >= 0
    edge.present = edge.stored
    if edge.present:
        _list_at_ends(draft, place)
    return place


@helper
def _settle_edge(draft: Draft, log: Log | None, parts: Parts | None, place: int, present: bool, weight: float) -> None:
    """Note what an event has left of an edge. Where it has parts, those say."""
    edge = draft.edges[place]
    if parts is not None:
        present, weight = weight_of(log, parts, edge.ends)
    elif not present:
        weight = 1.0  # for an insertion that gives none
    elif np.isnan(weight):
        weight = edge.weight
    edge.weight, edge.expired = weight, False
    if present == edge.present:
        return
    edge.present = present
    if present:
        _list_at_ends(draft, place)
    is_one_arc = not draft.directed and edge.at[0] == edge.at[1]
    for side in range((2 - is_one_arc) * draft.tally.is_dropping):
        end = draft.vertices[edge.at[side]]
        end.degree += 1 if present else -1
        end.alive = end.degree > 0


@inline
def _delete(draft: Draft, log: Log | None, parts: Parts | None, place: int, key: int) -> None:
    if log is not None:
        delete(log, parts, draft.edges[place].ends, key)
    _settle_edge(draft, log, parts, place, False, np.nan)


@helper
def _remove_vertex(draft: Draft, graph: Stored, log: Log | None, parts: Parts | None, vertex: int) -> bool:
    """Returns whether there was room."""
    met = draft.vertices[_meet_vertex(draft, graph, vertex)]
    for side in range(0 if met.doomed else 1 + draft.directed):
        runs = graph.incoming if side else graph.outgoing
        if draft.tally.edges + runs.degree[vertex] > len(draft.edges):
            return False
        for slot in out_slots(runs, vertex):
            other = widened(runs.targets[slot])
            _meet_edge(draft, graph, log, parts, other if side else vertex, vertex if side else other)
    while met.first != _END:
        place, side = widened(met.first >> 1), met.first & 1
        edge = draft.edges[place]
        met.first, edge.next[side] = edge.next[side], _UNLISTED
        if edge.present:
            _delete(draft, log, parts, place, NO_KEY)
    met.alive, met.doomed = False, True
    return True


@helper
def _expire(draft: Draft, graph: Stored, log: Log, parts: Parts | None, horizon: int) -> bool:
    """Returns whether there was room."""
    while draft.tally.edges < len(draft.edges):
        entry = next_expired(log, horizon)
        if entry == NONE:
            return True
        place = _meet_edge(draft, graph, log, parts, log.ends[entry] >> 32, log.ends[entry] & 0xFFFFFFFF)
        strike(log, parts, entry)
        _settle_edge(draft, log, parts, place, False, np.nan)
        draft.edges[place].expired = True
    return False


@inline
def _play_row(
    draft: Draft, graph: Stored, log: Log | None, parts: Parts | None, events: Events, row: int, time: int, horizon: int
) -> int:
    rows = events.rows
    source, target = widened(rows.sources[row]), widened(rows.targets[row])
    op = rows.inserts[row] if len(rows.inserts) else OP_INSERT
    key = widened(events.keys[row]) if len(events.keys) else NO_KEY
    if max(source, target) == UNKNOWN:
        return needs.NOTHING
    if op == OP_REMOVE_VERTEX:
        return needs.NOTHING if _remove_vertex(draft, graph, log, parts, source) else needs.DRAFT
    is_too_old = op == OP_INSERT and time <= horizon
    for side in range(0 if op == OP_DELETE else 2):
        met = draft.vertices[_meet_vertex(draft, graph, target if side else source)]
        met.alive = not (is_too_old and events.drop_isolated) or met.degree > 0
        met.asked_for |= op == OP_ADD_VERTEX
    if op == OP_ADD_VERTEX or is_too_old:
        return needs.NOTHING
    if draft.tally.edges == len(draft.edges):
        return needs.DRAFT
    place = _meet_edge(draft, graph, log, parts, source, target)
    if op == OP_DELETE:
        _delete(draft, log, parts, place, key)
        return needs.NOTHING
    weight = rows.weights[row] if len(rows.weights) else np.nan
    if log is not None:
        if not insert(log, parts, draft.edges[place].ends, key, weight, time, draft.edges[place].present):
            return needs.LOG
    _settle_edge(draft, log, parts, place, True, weight)
    return needs.NOTHING


@inline
def _look_ahead(draft: Draft, log: Log | None, rows: Updates, row: int) -> None:
    ends = ends_of(rows.sources[row], rows.targets[row], draft.directed)
    prefetch(draft.slots, home_of(draft.slots, ends))
    prefetch(draft.places, rows.sources[row])
    prefetch(draft.places, rows.targets[row])
    if log is not None:
        prefetch_edge(log, ends)


@inline
def _horizon(log: Log, events: Events) -> int:
    """The latest time that has expired."""
    newest, window = log.tally.newest, events.window
    return newest // window * window - 1 if events.tumbling else newest - window


@inline
def _play(draft: Draft, graph: Stored, log: Log | None, parts: Parts | None, events: Events) -> int:
    """A sliding window moves on after a row, so that the row can renew its edge. A tumbling one is emptied first.

    An empty batch expires what is too old already.
    """
    count, window, horizon = len(events.rows.sources), events.window, LONG_AGO - 1
    for row in range(count):
        if row + _LOOKAHEAD < count:
            _look_ahead(draft, log, events.rows, row + _LOOKAHEAD)
        time = events.times[row] if window and len(events.times) else FOREVER
        if log is not None:
            if time != FOREVER:
                log.tally.newest = max(log.tally.newest, time)
                horizon = _horizon(log, events)
                if events.tumbling and not _expire(draft, graph, log, parts, horizon):
                    return needs.DRAFT
        need = _play_row(draft, graph, log, parts, events, row, time, horizon)
        if need != needs.NOTHING:
            return need
        if log is not None:
            if time != FOREVER and not _expire(draft, graph, log, parts, horizon):
                return needs.DRAFT
    if log is not None:
        if window and not count and not _expire(draft, graph, log, parts, _horizon(log, events)):
            return needs.DRAFT
    return needs.NOTHING


@inline
def _give(into: Updates, cursor: Cursor, source: int, target: int, op: int, weight: float) -> None:
    row = cursor.drafted
    into.sources[row], into.targets[row], into.inserts[row], into.weights[row] = source, target, op, weight
    cursor.drafted += 1


@inline
def _give_edges(draft: Draft, parts: Parts | None, into: Updates, cursor: Cursor) -> int:
    for place in range(draft.tally.edges):
        edge: Any = draft.edges[place]
        tail, head = draft.vertices[edge.at[0]], draft.vertices[edge.at[1]]
        is_reweighted = not np.isnan(edge.weight)  # perhaps: the store will tell
        if parts is not None:
            is_reweighted = edge.weight != edge.stored_weight
            if edge.present and (not np.isfinite(edge.weight) or (edge.weight < 0 and cursor.refuses_negative)):
                cursor.refused = place
                return needs.SOUND_TOTALS
        edge.changed = edge.present != edge.stored or (edge.present and is_reweighted)
        is_lost = edge.stored and not edge.present
        edge.unasked = edge.changed and (edge.expired or (is_lost and (tail.doomed or head.doomed)))
        tail.has_effect |= is_lost and tail.doomed
        head.has_effect |= is_lost and head.doomed
        cursor.expired += is_lost and edge.expired
        cursor.other_effects -= edge.unasked
        if edge.changed:
            _give(into, cursor, tail.id, head.id, OP_INSERT if edge.present else OP_DELETE, edge.weight)
    return needs.NOTHING


@inline
def _give_vertices(draft: Draft, into: Updates, cursor: Cursor) -> None:
    for place in range(draft.tally.vertices):
        met: Any = draft.vertices[place]
        if met.alive != met.stored:
            met.has_effect |= met.asked_for if met.alive else met.doomed
            _give(into, cursor, met.id, met.id, OP_ADD_VERTEX if met.alive else OP_REMOVE_VERTEX, np.nan)
        cursor.other_effects += met.has_effect


@DRAFT.closure
def drafting(
    events: Events, graph: Stored, draft: Draft, log: Log | None, parts: Parts | None, into: Updates, cursor: Cursor
) -> int:
    """Leaves the batch in hand in the log, whether or not it could be drafted."""
    tally = draft.tally
    tally.edges = tally.vertices = cursor.drafted = 0
    tally.is_dropping, tally.lists_edges, tally.asks_store = events.drop_isolated, events.removes_vertices, True
    if log is not None:
        if (events.window and not len(log.times)) or log.tally.used + len(events.rows.sources) > len(log.ends):
            return needs.LOG
        tally.asks_store = graph.edges > log.tally.edges
        begin_batch(log)
    elif events.window:
        return needs.LOG
    need = _play(draft, graph, log, parts, events)
    if need == needs.NOTHING:
        need = _give_edges(draft, parts, into, cursor)
    if need == needs.NOTHING:
        _give_vertices(draft, into, cursor)
        cursor.edges_met = tally.edges
    return need

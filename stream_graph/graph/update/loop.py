"""The one place where a graph changes: a compiled loop over the batches of a block.

For each batch it checks the rows, numbers their names, drafts them if they are more than plain edges, merges them into
the stores, and takes the analytics' steps. It allocates nothing, and Python runs no signal handler meanwhile, so a
batch is applied whole or not at all. It returns as soon as it needs something of Python.
"""

from typing import NamedTuple

import numpy as np

from ingest.batch import OP_ADD_VERTEX, OP_DELETE, OP_INSERT, OP_REMOVE_VERTEX
from stream_graph.graph.counts import TURNOVER_PER_RUN, Counts, Vertices
from stream_graph.graph.names.columns import ONLY_LOOK, Column, call_number, names_between
from stream_graph.graph.names.integers import UNKNOWN
from stream_graph.graph.update import needs
from stream_graph.graph.update.block import EXAMPLE, Block
from stream_graph.graph.update.stages import Cursor, Events, Stored, call_draft
from stream_graph.graph.update.steps import DECLINED, FULL, Update, call_step
from stream_graph.runtime.closures import Convention
from stream_graph.runtime.jit import inline, kernel
from stream_graph.runtime.machine import array_of, frozen, nanoseconds, non_negative, widened, writable
from stream_graph.store.adjacency import prefetch_bounds
from stream_graph.store.arc_changes import first_changes
from stream_graph.store.merger import Target, call_merge, takes_as_it_is
from stream_graph.store.merging import SPREAD
from stream_graph.store.seeking import prefetch_place
from stream_graph.store.sorting import Updates, rows_of

START, GO_ON = -2, -1  # in place of the modes of merging that Python has prepared a batch for
_LOOKAHEAD = 8  # rows
_ARCS_PER_DEAD_ID = 8  # an id, with its share of the analytics, takes about the memory of so many arcs
_LOOKED_UP_AT_ONCE = 128  # rows, at least
_COUNTS = ("inserted", "deleted", "reweighted", "ignored", "expired", "vertices", "edges")
LEDGER = np.dtype([(name, np.int64) for name in (*_COUNTS, "added_end", "removed_end", "draft_ns", "store_ns")])
_LOOP = Convention(EXAMPLE, (START, START))
_call_loop = _LOOP.call


class Stages(NamedTuple):
    number: int  # the address of a NUMBER closure
    named: np.ndarray  # one item: how many ids have a name
    least_dead: int  # for a compaction
    ids: Updates  # room for the sources and the targets of a block
    draft: int  # the address of a DRAFT closure; 0 until a batch needs one
    drafted: Updates
    always_drafts: bool  # as the graph has a log
    in_hand: np.ndarray  # the log's flag of that name
    has_parts: bool
    adds_up: bool  # whether edges have weights even if no row does
    forward: Target
    backward: Target  # the same as `forward` if there is no store of in-edges
    has_in_edges: bool
    steps: np.ndarray  # addresses; 0 for an analytic that has none


class Books(NamedTuple):
    vertices: Vertices
    counts: Counts
    cursor: Cursor
    ledger: np.ndarray  # by batch
    step_ns: np.ndarray  # by batch and analytic


def outnumber_the_living(dead: int, living: int, arcs: int, least_dead: int) -> bool:
    """Whether compacting is due. A block ends there, so that it does not matter how many batches it has."""
    return dead >= least_dead and dead > living and dead * _ARCS_PER_DEAD_ID >= arcs


_outnumber_the_living = inline(outnumber_the_living)


@inline
def _on_ids(block: Block, stages: Stages, first: int, end: int) -> Updates:
    ops, weights = writable(block.ops), writable(block.weights)
    return rows_of(Updates(stages.ids.sources, stages.ids.targets, ops, weights), first, end)


@inline
def _number(block: Block, stages: Stages, first: int, end: int, ids: int) -> int:
    sources = names_between(Column(block.sources, block.source_text, block.is_text), first, end)
    targets = names_between(Column(block.targets, block.target_text, block.is_text), first, end)
    return call_number(stages.number, sources, targets, _on_ids(block, stages, first, end), ids)


@inline
def _check_weights(rows: Updates, gaps: bool, stages: Stages, cursor: Cursor) -> int:
    is_unsound = is_negative = is_given = False
    for row, weight in enumerate(rows.weights):
        is_insertion = rows.inserts[row] == OP_INSERT if len(rows.inserts) else True
        is_unsound |= np.isinf(weight) | (np.isnan(weight) & (not gaps))
        is_negative |= is_insertion & (weight < 0)
        is_given |= is_insertion & (not np.isnan(weight))
    if is_unsound:
        return needs.SOUND_ROWS
    if is_negative and cursor.refuses_negative and not stages.has_parts:
        return needs.POSITIVE_ROWS
    if len(stages.forward.runs.weights):
        return needs.NOTHING
    for row in range(len(rows.sources) if stages.adds_up else 0):
        is_given |= rows.inserts[row] == OP_INSERT if len(rows.inserts) else True
    return needs.WEIGHTS if is_given else needs.NOTHING


@inline
def _look_ahead(stages: Stages, first: int, count: int, known: int) -> None:
    """Prefetch across batches that are too small to do so within themselves."""
    ids, outgoing, incoming = stages.ids, stages.forward.runs, stages.backward.runs
    for row in range(first + _LOOKAHEAD, min(first + _LOOKAHEAD + count, known - _LOOKAHEAD)):
        prefetch_bounds(outgoing, ids.sources[row + _LOOKAHEAD])
        prefetch_bounds(incoming, ids.targets[row + _LOOKAHEAD])
        source, target = ids.sources[row], ids.targets[row]
        if max(source, target) < len(outgoing.degree):
            prefetch_place(outgoing, source, target, stages.forward.tally.highest_target + 1)
            prefetch_place(incoming, target, source, stages.backward.tally.highest_target + 1)


@inline
def _take_in(block: Block, first: int, end: int, stages: Stages, books: Books) -> int:
    """Check a batch and number its names, and draft it unless it has only plain edges."""
    rows, cursor = _on_ids(block, stages, first, end), books.cursor
    highest_op, highest_id = np.uint8(0), np.uint32(0)
    for op in rows.inserts:
        highest_op = max(highest_op, op)
    need = needs.SOUND_ROWS if highest_op > OP_REMOVE_VERTEX else _check_weights(rows, block.gaps, stages, cursor)
    if need != needs.NOTHING:
        return need
    count = len(block.sources) - block.is_text
    if cursor.looked_up < min(end + 2 * _LOOKAHEAD, count):
        looked_up = min(max(end, cursor.looked_up + _LOOKED_UP_AT_ONCE), count)
        _number(block, stages, cursor.looked_up, looked_up, ONLY_LOOK)
        cursor.looked_up = looked_up
    for row in range(end - first):
        highest_id = max(highest_id, rows.sources[row], rows.targets[row])
    if highest_id == UNKNOWN and not _number(block, stages, first, end, len(books.vertices.alive)):
        return needs.NAMES
    if end - first < 2 * _LOOKAHEAD:
        _look_ahead(stages, first, end - first, cursor.looked_up)
    cursor.drafted, cursor.expired, cursor.other_effects = -1, 0, 0
    books.ledger[cursor.done].draft_ns = 0
    if not (stages.always_drafts or block.window or block.drop_isolated or highest_op > OP_INSERT):
        return needs.NOTHING
    removes = highest_op == OP_REMOVE_VERTEX
    if (removes or block.drop_isolated) and not stages.has_in_edges:
        return needs.IN_EDGES
    if not stages.draft:
        return needs.DRAFT
    for row, op in enumerate(rows.inserts):
        if op > OP_INSERT:  # its target counts for nothing
            rows.targets[row] = rows.sources[row]
    times, keys, began = block.times[first:end], block.keys[first:end], nanoseconds()
    events = Events(rows, times, keys, block.window, block.tumbling, block.drop_isolated, removes)
    graph = Stored(stages.forward.runs, stages.backward.runs, books.vertices.alive, books.counts.edges)
    need = call_draft(stages.draft, events, graph)
    books.ledger[cursor.done].draft_ns = nanoseconds() - began
    return need


@inline
def _first_created(rows: Updates) -> int:
    for row, source in enumerate(rows.sources):
        if not len(rows.inserts) or rows.inserts[row] == OP_INSERT or rows.inserts[row] == OP_ADD_VERTEX:
            return widened(source)
    return -1


@inline
def _revive(vertices: Vertices, counts: Counts, vertex: int) -> None:
    if vertex >= counts.first_dead and not vertices.alive[vertex]:
        vertices.alive[vertex], vertices.added[counts.added_end] = True, vertex
        counts.added_end += 1


@inline
def _mark_vertices(rows: Updates, vertices: Vertices, counts: Counts) -> None:
    """No vertex may be both created and removed by `rows`."""
    if counts.place == 0:
        counts.added_end = counts.removed_end = 0
    counts.added_start, counts.removed_start = counts.added_end, counts.removed_end
    for row in range(len(rows.sources)):
        op, source = rows.inserts[row] if len(rows.inserts) else OP_INSERT, non_negative(rows.sources[row])
        if op == OP_REMOVE_VERTEX:
            vertices.alive[source], vertices.removed[counts.removed_end] = False, source
            counts.removed_end += 1
            counts.first_dead = min(counts.first_dead, source)
        elif op != OP_DELETE:
            _revive(vertices, counts, source)
            _revive(vertices, counts, non_negative(rows.targets[row]))
    counts.vertices += (counts.added_end - counts.added_start) - (counts.removed_end - counts.removed_start)
    end = min(len(vertices.alive), counts.first_dead + 64 * len(rows.sources))  # a batch pays only for its own size
    while counts.first_dead < end and vertices.alive[counts.first_dead]:
        counts.first_dead += 1


@inline
def _commit(given: Updates, rows: Updates, modes: tuple[int, int], stages: Stages, books: Books) -> None:
    """`rows` are the plain updates that the `given` ones come to."""
    counts, cursor, tally = books.counts, books.cursor, stages.forward.tally
    call_merge(stages.forward.merge, rows, modes[0])
    if stages.backward.merge != stages.forward.merge:
        call_merge(stages.backward.merge, Updates(rows.targets, rows.sources, rows.inserts, rows.weights), modes[1])
    stages.in_hand[0] = False
    counts.place = cursor.done
    counts.first_created = -1 if counts.vertices else _first_created(given)
    _mark_vertices(rows, books.vertices, counts)
    counts.edges += tally.inserted - tally.deleted
    counts.version += 1
    cursor.ignored = len(given.sources) - tally.inserted - tally.deleted - tally.reweighted - cursor.other_effects
    cursor.is_full |= max(counts.added_end, counts.removed_end) > TURNOVER_PER_RUN
    is_due = _outnumber_the_living(stages.named[0] - counts.vertices, counts.vertices, tally.arcs, stages.least_dead)
    cursor.is_full |= is_due
    cursor.is_untidy |= is_due or cursor.drafted >= 0 or tally.arcs < stages.forward.limits.fewest
    entry = books.ledger[cursor.done]
    entry.inserted, entry.deleted, entry.reweighted = tally.inserted, tally.deleted, tally.reweighted
    entry.ignored, entry.expired = cursor.ignored, cursor.expired
    entry.vertices, entry.edges = counts.vertices, counts.edges
    entry.added_end, entry.removed_end = counts.added_end, counts.removed_end


@inline
def _take_steps(stages: Stages, books: Books, clock: int) -> tuple[bool, int]:
    """Returns whether all have followed, and the time at the end."""
    store, vertices, counts = stages.forward, books.vertices, books.counts
    update = Update(
        store.runs,
        stages.backward.runs,
        vertices.alive,
        first_changes(store.changes, store.tally.changes),
        store.tally.arcs,
        vertices.added[counts.added_start : counts.added_end],
        vertices.removed[counts.removed_start : counts.removed_end],
        counts.place,
        counts.version,
    )
    all_followed = True
    for i, address in enumerate(stages.steps):
        outcome = call_step(address, update) if address else DECLINED
        all_followed &= outcome != DECLINED
        books.cursor.is_full |= outcome == FULL
        began, clock = clock, nanoseconds()
        books.step_ns[counts.place, i] = clock - began
    return all_followed, clock


@_LOOP.closure
def commit_loop(block: Block, modes: tuple[int, int], stages: Stages, books: Books) -> int:
    """With `modes` of merging, it goes on with the batch that it has taken in already."""
    cursor, count = books.cursor, len(block.sources) - block.is_text
    if modes[0] == START:
        cursor.done = cursor.looked_up = cursor.is_full = 0
    if count > len(stages.ids.sources):
        books.counts.bound = False
        return needs.ROWS
    clock = nanoseconds()
    while cursor.done < max(len(block.ends), 1) and not cursor.is_full:
        first = block.ends[cursor.done - 1] if cursor.done else 0
        end = block.ends[cursor.done] if len(block.ends) else count
        is_prepared = modes[0] >= 0
        need = needs.NOTHING if is_prepared else _take_in(block, first, end, stages, books)
        rows = given = _on_ids(block, stages, first, end)
        if cursor.drafted >= 0:
            rows = rows_of(stages.drafted, 0, cursor.drafted)
        if need == needs.NOTHING and not is_prepared:
            size = len(rows.sources)
            fits = takes_as_it_is(stages.forward, size) and takes_as_it_is(stages.backward, size)
            need = needs.NOTHING if fits and not cursor.waits_for_store else needs.STORE
        if need != needs.NOTHING:
            books.counts.bound = False
            return need
        _commit(given, rows, modes if is_prepared else (SPREAD, SPREAD), stages, books)
        entry, began, clock = books.ledger[cursor.done], clock, nanoseconds()
        entry.store_ns = clock - began - (0 if is_prepared else entry.draft_ns)
        all_followed, clock = _take_steps(stages, books, clock)
        cursor.done += 1
        modes = (GO_ON, GO_ON)
        if not all_followed:
            books.counts.bound = False
            return needs.FOLLOWING
    return needs.NOTHING


@kernel
def enter_block(
    address: int,
    forward_mode: int,
    backward_mode: int,
    sources: np.ndarray,
    targets: np.ndarray,
    ops: np.ndarray,
    weights: np.ndarray,
    gaps: bool,
    window: int,
    tumbling: bool,
    drop_isolated: bool,
    times: np.ndarray,
    is_text: bool,
    source_text: np.ndarray,
    target_text: np.ndarray,
    keys: np.ndarray,
    ends: np.ndarray,
) -> int:
    """Takes a block's fields one by one, which pass several times faster than a tuple of them does."""
    head = sources, targets, ops, weights, gaps, window, tumbling, drop_isolated
    block = Block(*(head + (times, is_text, source_text, target_text, keys, ends)))  # noqa: RUF005
    return _call_loop(address, block, (forward_mode, backward_mode))


@kernel
def enter_edge(
    address: int, source: int, target: int, op: int, weight: float, window: int, tumbling: bool, drop_isolated: bool
) -> int:
    """A block of one row on integers, made on the stack."""
    sources, targets = frozen(array_of(source)), frozen(array_of(target))
    ops, weights, keys = frozen(array_of(np.uint8(op))), frozen(array_of(weight)), frozen(array_of(np.int32(0)))
    nothing, no_text = sources[:0], ops[:0]
    head = sources, targets, ops, weights, True, window, tumbling, drop_isolated
    block = Block(*(head + (nothing, False, no_text, no_text, keys[:0], nothing)))  # noqa: RUF005
    return _call_loop(address, block, (START, START))

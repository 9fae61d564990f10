"""Bind a graph's arrays to the compiled loop, and find whatever memory the loop says that it needs.

Nothing here changes what can be seen of a graph, except that it may get weights.
"""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ingest.batch import OP_ADD_VERTEX, OP_INSERT, Batch
from stream_graph.errors import ArgumentError, RefusedWeightError
from stream_graph.graph.columns import checked_batch
from stream_graph.graph.counts import Counts, Vertices
from stream_graph.graph.names.integers import UNKNOWN, NameTally
from stream_graph.graph.topology import Topology
from stream_graph.graph.update import compacting, needs
from stream_graph.graph.update.block import EXAMPLE, Block, first_batch, rows_in
from stream_graph.graph.update.delta import Changes, Delta
from stream_graph.graph.update.followers import Follower
from stream_graph.graph.update.loop import GO_ON, LEDGER, Books, Stages, commit_loop, enter_block
from stream_graph.graph.update.stages import Cursor
from stream_graph.graph.update.steps import MAX_RUN
from stream_graph.runtime.closures import Closure, Kept
from stream_graph.runtime.jit import only_for
from stream_graph.store.adjacency import VERTEX
from stream_graph.store.merger import KEPT_ROWS, Merger
from stream_graph.store.sorting import NO_UPDATES, Updates

if TYPE_CHECKING:
    from stream_graph.graph.retention.draft import Draft

_LEAST_ROWS = 256
_KEPT_DRAFT = 4 * KEPT_ROWS  # edges: under a window a batch meets about twice as many as it has rows


@functools.cache
def block_kernel() -> Any:
    return only_for(enter_block, 0, 0, 0, *EXAMPLE)


class Committer:
    """It outlasts the topologies that it is bound to.

    Attributes:
        address: Of the bound loop, good while `counts.bound` is set.
        ledger: The counts and the times of each batch of the last block.
        step_ns: The time of each analytic, by batch.
        followers: How many analytics it is bound to; -1 while it is not bound at all.
        refusal: The words with which negative weights are refused, if they are.
        draft: The last one, if a batch has needed one.
    """

    def __init__(self) -> None:
        self.cursor = Cursor()
        self.ledger = np.empty(MAX_RUN, LEDGER)
        self.step_ns = np.empty((MAX_RUN, 0), np.int64)
        self.address = 0
        self.refusal: str | None = None
        self.release()

    def release(self) -> None:
        """Let go of the graph's arrays, and of the memory that its batches needed."""
        self.draft: Draft | None = None
        self._drafted = NO_UPDATES
        self.release_large()

    def release_large(self) -> None:
        """The same, but a draft stays unless it is very large: finding its size again would cost a batch's work."""
        self.followers = -1
        self._loop, self._numberer, self._drafter = Kept(), Kept(), Kept()
        self._mergers: Sequence[Merger] = ()
        self._ids = NO_UPDATES
        if self.draft is not None and len(self.draft.edges) > _KEPT_DRAFT:
            self.draft, self._drafted = None, NO_UPDATES

    @property
    def holds_much(self) -> bool:
        """Whether a large block has left more memory than is worth keeping for the next."""
        has_large_draft = self.draft is not None and len(self.draft.edges) > _KEPT_DRAFT
        return has_large_draft or len(self._ids.sources) > KEPT_ROWS or not self._mergers[0].space.is_kept

    def bind(self, topology: Topology, followers: list[Follower], prepared: Sequence[Merger] = ()) -> None:
        """`prepared` are the mergers that the stores have got ready for the batch in hand."""
        names, history = topology.names, topology.history
        self._mergers = mergers = prepared or [store.merger(1) for store in topology.stores]
        steps = [follower._bound_step(mergers[0].space.rows) for follower in followers]
        if len(mergers) < len(topology.stores):  # a step has asked for in-edges
            self._mergers = mergers = [store.merger(1) for store in topology.stores]
        if not len(self._ids.sources):
            self._ids = _room_for(0)
        if self.step_ns.shape[1] != len(steps):
            self.step_ns = np.empty((MAX_RUN, len(steps)), np.int64)
        numberer = self._numberer.of(lambda *_: names.numberer(topology.threads), names.column)
        stages = numberer, names.tally, self._ids, self._drafting(topology), history, mergers[0], mergers[-1]
        self.address = self._loop.of(self.new_loop, topology.vertices, topology.counts, *stages, *steps).address
        self.followers = len(followers)
        self.cursor.is_untidy |= self.holds_much

    def provide(self, need: int, topology: Topology, block: Block) -> tuple[Sequence[Merger], list[int]]:
        """Meet a need of the block's first batch, or raise. Returns what to bind, and the modes to go on with."""
        if need == needs.STORE:
            return self._prepare_stores(topology, block)
        if need in (needs.SOUND_ROWS, needs.POSITIVE_ROWS):
            self._refuse_rows(first_batch(block), block.gaps)
        elif need == needs.SOUND_TOTALS:
            self._refuse_total(topology)
        elif need == needs.ROWS:
            self._ids = _room_for(rows_in(block))
        elif need == needs.NAMES:
            self._add_names(topology, first_batch(block))
        elif need == needs.WEIGHTS:
            topology.add_weights()
        elif need == needs.IN_EDGES:
            _ = topology.incoming
        elif need == needs.DRAFT:
            edges = 0 if self.draft is None else len(self.draft.edges)
            self._new_draft(
                topology, max(3 * edges, (3 if block.window else 1) * len(first_batch(block)) + _LEAST_ROWS)
            )
        elif need == needs.LOG:
            topology.make_room_in_log(len(first_batch(block)), is_timed=bool(block.window))
        topology.settled_history()
        return (), [GO_ON]

    def delta(self, topology: Topology) -> Delta:
        """The effect of the last batch, good until the next."""
        tally = topology.store.tally
        arcs = self._mergers[0].space.last_changes(tally.changes)
        return Delta(arcs, topology.last_added, topology.last_removed, tally.inserted, tally.deleted, tally.reweighted)

    def changes(self, topology: Topology) -> Changes:
        """The same to keep. Copying to bytes costs a tenth of a microsecond, and to an array several times that."""
        space, tally, counts = self._mergers[0].space, topology.store.tally, topology.counts
        sources, targets, kinds, old, new = space.views
        count, keep = tally.changes, bytes if space.is_kept else memoryview
        added = topology.last_added.tobytes() if counts.added_end else b""
        removed = topology.last_removed.tobytes() if counts.removed_end else b""
        arcs = keep(sources[:count]), keep(targets[:count]), keep(kinds[:count])
        weights = (keep(old[:count]), keep(new[:count])) if old else (b"", b"")
        effect = tally.inserted, tally.deleted, tally.reweighted, self.cursor.ignored
        return Changes(effect, (*arcs, *weights, added, removed), topology.names, topology.directed)

    def new_loop(
        self,
        vertices: Vertices,
        counts: Counts,
        numberer: Closure,
        names: NameTally,
        ids: Updates,
        drafter: Closure | None,
        history: Any,
        forward: Merger,
        backward: Merger,
        *steps: Closure | None,
    ) -> Closure:
        stages = Stages(
            number=numberer.address,
            named=names.field("count"),
            least_dead=compacting.LEAST_DEAD,
            ids=ids,
            draft=0 if drafter is None else drafter.address,
            drafted=self._drafted,
            always_drafts=history is not None,
            in_hand=np.zeros(1, np.int64) if history is None else history.tally.field("in_hand"),
            has_parts=history is not None and history.parts is not None,
            adds_up=history is not None and history.adds_up,
            forward=forward.target,
            backward=backward.target,
            has_in_edges=forward is not backward or forward.space.mirrored,
            steps=np.array([0 if step is None else step.address for step in steps], np.int64),
        )
        return commit_loop(stages, Books(vertices, counts, self.cursor, self.ledger, self.step_ns))

    def _drafting(self, topology: Topology) -> Closure | None:
        if self.draft is None:
            return None
        if len(self.draft.places) != topology.ids:
            self._new_draft(topology, len(self.draft.edges))
        return self._drafter.of(self._new_drafter, self.draft, topology.history)

    def _new_draft(self, topology: Topology, edges: int) -> None:
        from stream_graph.graph.retention.draft import new_draft

        self.draft, self._drafted = new_draft(edges, topology.ids, topology.directed)

    def _new_drafter(self, draft: "Draft", history: Any) -> Closure:
        from stream_graph.graph.retention.draft import drafting

        log, parts = (None, None) if history is None else (history.log, history.parts)
        return drafting(draft, log, parts, self._drafted, self.cursor)

    def _add_names(self, topology: Topology, batch: Batch) -> None:
        """A name that is only deleted at or removed gets no id."""
        ids, count = self._ids, len(batch)
        inserts = np.ones(count, np.bool_) if batch.ops is None else batch.ops == OP_INSERT
        creates = inserts if batch.ops is None else inserts | (batch.ops == OP_ADD_VERTEX)
        ends = Batch(batch.sources, batch.targets)
        sources = ends.take(creates & (ids.sources[:count] == UNKNOWN)).sources
        targets = ends.take(inserts & (ids.targets[:count] == UNKNOWN)).targets
        topology.add_names(sources, targets)

    def _prepare_stores(self, topology: Topology, block: Block) -> tuple[Sequence[Merger], list[int]]:
        count = self.cursor.drafted
        rows = self._drafted
        if count < 0:
            count = len(first_batch(block))
            ops, weights = (np.require(column[:count], None, "W") for column in (block.ops, block.weights))
            rows = Updates(self._ids.sources, self._ids.targets, ops, weights)
        rows = Updates(*[column[:count] for column in rows])
        sides = rows, rows._replace(sources=rows.targets, targets=rows.sources)
        prepared = [store.prepare(side) for store, side in zip(topology.stores, sides, strict=False)]
        return [merger for merger, _ in prepared], [mode for _, mode in prepared]

    def _refuse_rows(self, batch: Batch, gaps: bool) -> None:
        checked_batch(batch.sources, batch.targets, batch.ops, batch.weights, gaps)
        negative = (batch.weights < 0) & (True if batch.ops is None else batch.ops == OP_INSERT)
        row = int(negative.argmax())
        raise ArgumentError(f"{self.refusal} weights of 0 or more; number {row} is {batch.weights[row]}")

    def _refuse_total(self, topology: Topology) -> None:
        assert self.draft is not None and topology.history is not None
        edge = self.draft.edges[self.cursor.refused]
        source, target = (topology.names.name(self.draft.vertices[place]["id"]) for place in edge["at"])
        raise RefusedWeightError(source, target, float(edge["weight"]), topology.history.shape.combine, self.refusal)


def _room_for(rows: int) -> Updates:
    room = rows if rows > KEPT_ROWS else 1 << max(rows - 1, _LEAST_ROWS - 1).bit_length()
    return NO_UPDATES._replace(sources=np.empty(room, VERTEX), targets=np.empty(room, VERTEX))

"""Apply a block of batches to a graph, and make the report columns and the changes of all but the last."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stream_graph.analytics.registry import Followed
from stream_graph.analytics.shared.moves import Moves, Turnover, moves_in, places_of
from stream_graph.graph.state import State
from stream_graph.graph.update.block import Block
from stream_graph.graph.update.loop import LEDGER
from stream_graph.pipeline.attached_analytics import Attached
from stream_graph.pipeline.engine import Row, Run, new_row
from stream_graph.runtime.jit import work_clock


class BlockRun:
    """The steps have their logs. What an analytic does in Python is noted here, as it follows each batch."""

    def __init__(self, state: State, analytics: Attached, followed: Sequence[Followed], seconds: float) -> None:
        self._state, self._analytics, self._followed = state, analytics, followed
        self._began = work_clock()
        self._deadline = self._began + seconds
        self._columns: dict[str, list[tuple[int, Any]]] = {}  # places and values
        self._moves: dict[str, list[Moves]] = {each.analytic: [] for each in followed}

    def apply(self, block: Block, keys: Any, before: Row) -> tuple[Run | None, Row]:
        """`before` is the report row of the batch before."""
        self._batches = max(len(block.ends), 1)
        batches, committer = self._state.run(block, keys, self._note), self._state.committer
        ledger, step_ns = committer.ledger[:batches], committer.step_ns[:batches]
        last, last_steps = dict(zip(LEDGER.names or (), ledger[-1].item(), strict=True)), step_ns[-1].tolist()
        noted = last["store_ns"] + last["draft_ns"] + sum(last_steps)
        if batches > 1:
            ledger, step_ns = ledger[:-1].copy(), step_ns[:-1]
            noted += int(ledger["store_ns"].sum() + ledger["draft_ns"].sum() + step_ns.sum())
        preparing = max(1e9 * (work_clock() - self._began) - noted, 0.0) / batches  # mostly finding memory
        ends, details = [0, *block.ends[max(batches - 2, 0) : batches].tolist()], (before["threads"], preparing, block)
        row = before | _store_columns(last, ends[-1] - ends[-2], *details)
        self._analytics.add_columns(row, self._state.topology, last_steps)
        if batches == 1:
            return None, row
        run = Run(
            batches - 1, before | _store_columns(ledger, np.diff(block.ends[: batches - 1], prepend=0), *details), []
        )
        self._add_analytics(run, step_ns, self._turnover(ledger))
        return run, row

    def _note(self, behind: list[Any]) -> bool:
        topology = self._state.topology
        place = topology.counts.place
        if place + 1 == self._batches or work_clock() > self._deadline or self._analytics.failure:
            return False
        for name, analytic in self._analytics.items():
            if analytic in behind:
                for column, value in self._analytics.columns_of(name, topology).items():
                    self._columns.setdefault(column, []).append((place, value))
                if name in self._moves:
                    self._moves[name].append(analytic._last_moves(place))
        return True

    def _turnover(self, ledger: np.ndarray) -> Turnover:
        vertices = self._state.topology.vertices
        came, went = places_of(ledger["added_end"]), places_of(ledger["removed_end"])
        ids = np.concatenate([vertices.added[: len(came)], vertices.removed[: len(went)]])
        return Turnover(np.concatenate([came, went]), ids, np.arange(len(ids)) < len(came))

    def _add_analytics(self, run: Run, step_ns: np.ndarray, turnover: Turnover) -> None:
        """A step that logs nothing takes a batch only if its columns stay as they were."""
        columns, topology = run.columns, self._state.topology
        for name, analytic in self._analytics.items():
            columns[f"{name}_ms"] = step_ns[:, self._analytics.places[name]] / 1e6
            columns[f"{name}_method"] = "repair"
            if getattr(analytic, "_figure", None) in columns:
                columns[analytic._figure] = analytic._figures(run.batches).copy()
            if f"{name}_changed" in columns:
                columns[f"{name}_changed"] = _count_changed(analytic, run.batches, turnover)
        for column, noted in self._columns.items():
            if noted := [(place, value) for place, value in noted if place < run.batches]:
                lasts = not isinstance(columns[column], np.ndarray | str)
                columns[column] = _with_noted(columns[column], run.batches, noted, lasts)
        for followed in self._followed:
            analytic = self._analytics[followed.analytic]
            moves = [each for each in self._moves[followed.analytic] if (each.places[:1] < run.batches).all()]
            if analytic._log is not None:
                moves.append(moves_in(analytic._log, run.batches))
            joined = Moves(*map(np.concatenate, zip(*moves, strict=True)))
            if len(table := analytic._table_of_moves(topology, joined, turnover, followed.column)):
                run.changes.append((followed.name, table))


def _store_columns(ledger: Any, sizes: Any, threads: int, preparing: float, block: Block) -> Row:
    """For one entry of the ledger, or for several."""
    effect = [ledger[count] for count in ("inserted", "deleted", "reweighted", "ignored")]
    store_ns = ledger["store_ns"] + preparing + (0 if block.window else ledger["draft_ns"])
    row = new_row(sizes, effect, ledger["vertices"], ledger["edges"], threads, store_ns / 1e9)
    return row | {"window_ms": ledger["draft_ns"] / 1e6, "expired": ledger["expired"]} if block.window else row


def _count_changed(analytic: Any, batches: int, turnover: Turnover) -> np.ndarray:
    if analytic._log is None:
        return np.zeros(batches, np.int64)
    if analytic._width == 1 and not len(turnover.places):
        return np.diff(analytic._log.ends[: batches + 1])
    moves = moves_in(analytic._log, batches)
    moved = moves.places.astype(np.int64) << 32 | moves.cells // analytic._width
    changed = np.union1d(moved, turnover.places.astype(np.int64) << 32 | turnover.vertices)
    return np.bincount(changed >> 32, minlength=batches)


def _with_noted(values: Any, batches: int, noted: list[tuple[int, Any]], lasts: bool) -> np.ndarray:
    """A column with the values that were noted. One that `lasts` holds until the next."""
    places, given = zip(*noted, strict=True)
    if lasts:
        return np.array([values, *given])[np.searchsorted(places, np.arange(batches), "right")]
    column = np.full(batches, values, object) if isinstance(values, str) else values
    column[list(places)] = given
    return column

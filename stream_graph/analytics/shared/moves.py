"""The log in which an analytic's steps list the values that they change."""

from typing import Any, NamedTuple

import numpy as np

from stream_graph.graph.update.steps import FULL, MAX_RUN, Progress, Update, followed
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import VERTEX

_MOVES_PER_CALL = 1 << 16  # a block ends with the batch that takes the log past this


class MoveLog(NamedTuple):
    """The values that the batches of one block changed. Batch b's are the rows `ends[b] : ends[b + 1]`."""

    cells: np.ndarray  # uint32: ids, where a vertex has one value
    old: np.ndarray  # float64
    new: np.ndarray
    ends: np.ndarray
    figures: np.ndarray  # by batch: one more number for the report


def new_move_log(cells: int) -> MoveLog:
    rows = _MOVES_PER_CALL + cells + 1
    by_batch = np.zeros(MAX_RUN + 1, np.int64), np.empty(MAX_RUN, np.int64)
    return MoveLog(np.empty(rows, VERTEX), np.empty(rows), np.empty(rows), *by_batch)


@inline
def log_if_moved(log: MoveLog, count: int, cell: int, old: float, new: float) -> int:
    row = non_negative(count)
    log.cells[row], log.old[row], log.new[row] = cell, old, new
    return count + (old != new)


@inline
def logged(log: MoveLog, end: int, progress: Progress, update: Update) -> int:
    """End a step whose moves reach to row `end`."""
    log.ends[update.batch + 1] = end
    return max(followed(progress, update), FULL if end > _MOVES_PER_CALL else 0)


class Moves(NamedTuple):
    """The values that some batches of a block changed."""

    places: np.ndarray  # of their batches; int16, which numpy sorts in linear time
    cells: np.ndarray
    old: np.ndarray
    new: np.ndarray


class Turnover(NamedTuple):
    """The vertices that those batches added or removed."""

    places: np.ndarray
    vertices: np.ndarray
    came: np.ndarray


def places_of(ends: np.ndarray) -> np.ndarray:
    """The batch of each row, given the row after each batch."""
    return np.repeat(np.arange(len(ends), dtype=np.int16), np.diff(ends, prepend=0))


def moves_in(log: MoveLog, batches: int) -> Moves:
    end = log.ends[batches]
    return Moves(places_of(log.ends[1 : batches + 1]), log.cells[:end], log.old[:end], log.new[:end])


def with_turnover(moves: Moves, turnover: Turnover, blank: Any) -> tuple[Moves, np.ndarray, np.ndarray]:
    """Moves of one cell a vertex, with one more for each vertex that came or went without a value of its own.

    Also returns whether each one's vertex existed before its batch, and whether it does after.
    """
    if not len(turnover.places):
        return moves, np.ones(len(moves.places), np.bool_), np.ones(len(moves.places), np.bool_)
    moved, turned = (each[0].astype(np.int64) << 32 | each[1] for each in (moves, turnover))
    keys, rows = np.unique(np.concatenate([moved, turned]), return_inverse=True)
    old, new = np.full((2, len(keys)), blank, np.float64)
    existed, exists = np.ones((2, len(keys)), np.bool_)
    old[rows[: len(moved)]], new[rows[: len(moved)]] = moves.old, moves.new
    existed[rows[len(moved) :]], exists[rows[len(moved) :]] = ~turnover.came, turnover.came
    return Moves((keys >> 32).astype(np.int16), keys.astype(VERTEX), old, new), existed, exists

"""Rows that give the opposite edge too: by a weight of its own, or by a flag."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ingest.arrow_buffers import to_numpy
from ingest.batch import OP_ADD_VERTEX, OP_DELETE, Batch
from ingest.faults import Faults
from ingest.operations import TRUE_INSERTS, plain_word
from ingest.values import Column, as_text, coded

FORWARD, BACKWARD, BOTH = 1, 2, 3
WORDS = {
    **dict.fromkeys("undirected mutual both both_ways two_way twoway bidirectional bidirected <->".split(), BOTH),
    **dict.fromkeys("directed one_way oneway unidirectional forward ft ->".split(), FORWARD),
    **dict.fromkeys("backward reverse tf <-".split(), BACKWARD),
    "b": BOTH,  # beside FT and TF, in GIS tables
    "": FORWARD,
}
_ONE_WAY = re.compile(r"(is)?(directed|oneway|unidirectional|directional)(flag|yn)?|dir(ection)?(flag)?|oneway.*")


def says_one_way(plain_name: str) -> bool:
    """Whether true, under this name, means one way only. In a column that is called anything else it means both."""
    return bool(_ONE_WAY.fullmatch(plain_name))


def ways_of(cell: str, true_is_one_way: bool) -> int:
    """0 if the cell says nothing of the kind."""
    word = plain_word(cell)
    if word in TRUE_INSERTS:
        return FORWARD if bool(TRUE_INSERTS[word]) == true_is_one_way else BOTH
    return BACKWARD if word == "-1" and true_is_one_way else WORDS.get(word, 0)


def flagged_ways(column: Column, true_is_one_way: bool, faults: Faults, remedy: str) -> np.ndarray:
    ways = coded(as_text(column.values), lambda cell: ways_of(cell, true_is_one_way), np.uint8)
    if column.absent is not None:
        ways[column.absent] = FORWARD
    faults.add(ways == 0, lambda row: f"expected true, false, directed or undirected, found {column.cell(row)}", remedy)
    return ways


def weighed_ways(weights: np.ndarray | None, back: np.ndarray, ops: np.ndarray | None) -> np.ndarray:
    """A negative weight is no edge. Nor is an empty way back, but for a deletion that gives no weights at all."""
    forward = np.ones(len(back), np.bool_) if weights is None else ~(weights < 0)
    backward = back >= 0
    if ops is not None:
        backward |= (ops == OP_DELETE) & np.isnan(back) & (True if weights is None else np.isnan(weights))
    return forward * np.uint8(FORWARD) + backward * np.uint8(BACKWARD)


def both_ways(batch: Batch, ways: np.ndarray, back: np.ndarray | None) -> tuple[Batch, np.ndarray]:
    """Each row's edges, the forward one first, and the row that each came from. A loop is one edge."""
    forward, backward = (ways & FORWARD) > 0, (ways & BACKWARD) > 0
    if batch.ops is not None:
        forward |= batch.ops >= OP_ADD_VERTEX
    loops = are_equal(batch.sources, batch.targets)
    weights = batch.weights
    if weights is not None and back is not None:
        weights = np.where(loops & (back >= 0), np.fmin(weights, back), weights)
    places = np.flatnonzero(np.column_stack([forward, backward & ~(loops & forward)]))
    opposite = replace(batch, sources=batch.targets, targets=batch.sources)
    if weights is not None and back is not None:
        opposite = replace(opposite, weights=back)
    rows = places >> 1
    return Batch.concat([replace(batch, weights=weights), opposite]).take(rows + (places & 1) * len(batch)), rows


def are_equal(sources: Any, targets: Any) -> np.ndarray:
    if isinstance(sources, np.ndarray):
        return sources == targets
    import pyarrow.compute as pc

    return to_numpy(pc.equal(sources, targets), np.bool_)

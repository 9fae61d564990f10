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
Ways = dict[str, int]  # what each word of a column says

_KINDS = {"directed": FORWARD, "undirected": BOTH, "mutual": BOTH}  # Gephi's
_WORDS = {
    **_KINDS,
    **dict.fromkeys("both both_ways two_way twoway bidirectional bidirected reversible alternating <->".split(), BOTH),
    **dict.fromkeys("one_way oneway unidirectional forward ft ->".split(), FORWARD),
    **dict.fromkeys("backward reverse tf <-".split(), BACKWARD),
}
_ONE_WAY = re.compile(r"(is)?(directed|oneway|unidirectional)(flag|yn|edge|link|street)?")
_TWO_WAY = re.compile(r"(is)?(undirected|twoway|bothways|bothdirections|bidirectional|bidir|symmetric)(flag|yn)?")


def is_flag(plain_name: str) -> bool:
    return bool(_ONE_WAY.fullmatch(plain_name) or _TWO_WAY.fullmatch(plain_name))


def are_directions(plain_name: str, words: set[str]) -> bool:
    """Whether the words of a column say which ways its rows go, though its name may not."""
    if words & {"directed", "undirected"} and len(words - _KINDS.keys()) <= (len(words) > 2):
        return True
    is_named = re.search("dir|way|type", plain_name) and words <= _WORDS.keys() | {"b"}
    return bool(is_named and words - {"b", "forward", "backward", "reverse", "mutual"})


def ways_for(plain_name: str, words: set[str]) -> Ways:
    """Under `directed` or `oneway`, true means one way. Under any other name it means both.

    >>> ways_for("directed", {"0"})["0"], ways_for("twoway", {"0"})["0"], ways_for("oneway", {"yes"})[""]
    (3, 1, 3)
    """
    is_one_way = bool(_ONE_WAY.fullmatch(plain_name))
    ways = _WORDS | {word: FORWARD if bool(truth) == is_one_way else BOTH for word, truth in TRUE_INSERTS.items()}
    ways |= {"": BOTH if "oneway" in plain_name else FORWARD} | ({"-1": BACKWARD} if is_one_way else {})
    if words & {"b", "ft", "tf"}:  # in GIS tables: both, from the first node only, and to it only
        ways |= {"b": BOTH, "f": FORWARD, "t": BACKWARD}
        del ways["n"]  # there, closed
    return ways


def flagged_ways(column: Column, known: Ways, faults: Faults, remedy: str) -> np.ndarray:
    ways = coded(as_text(column.values), lambda cell: known.get(plain_word(cell), 0), np.uint8)
    if column.absent is not None:
        ways[column.absent] = known[""]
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

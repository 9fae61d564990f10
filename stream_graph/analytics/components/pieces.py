"""Find the pieces that deletions break off their components.

Two searches start from the ends of a lost edge, the cheaper one always moving. Mostly they soon meet. If one runs out
first, it has listed a whole component, at no more than twice the cost of its edges. A trial along only the first
few edges of each vertex comes before: it spares the long runs of hubs, and as runs are sorted both sides head for the
same low ids.

Even and Shiloach, "An on-line edge-deletion problem", JACM 1981.
"""

from typing import NamedTuple

import numpy as np

from stream_graph.frontier.sets import SIZE, Frontier, clear, contains
from stream_graph.frontier.traversal import Edges, add_vertex, degree_of
from stream_graph.runtime.jit import helper, inline, kernel
from stream_graph.runtime.machine import non_negative
from stream_graph.store.adjacency import MAX_VERTICES, VERTEX

GAVE_UP = ATTACHED = -1
_MET = 2
_TRIAL_WIDTH, _TRIAL_BUDGET = 4, 2048
VERTEX_COST = 16  # in arcs: to start on a run is a cache miss


class Pieces(NamedTuple):
    members: np.ndarray  # uint32
    numbers: np.ndarray  # int32, beside each member: which piece, by the place of its first member
    # By id: ATTACHED, or for a member the vertex that its piece hung from. That one stands in for the piece at the
    # other edges that it lost, whose far ends may have had no other way to each other.
    stand_ins: np.ndarray


def room_for_pieces(ids: int) -> Pieces:
    return Pieces(np.empty(ids, VERTEX), np.empty(ids, np.int32), np.full(ids, ATTACHED, np.int32))


@inline
def _expand(edges: Edges, vertex: int, width: int, own: Frontier, other: Frontier) -> bool:
    """Add a vertex's first `width` neighbours to `own`, unless one is in `other`: then return True."""
    for side in range(edges.sides):
        runs = edges.backward if side else edges.forward
        for slot in range(runs.start[vertex], runs.start[vertex] + min(width, runs.degree[vertex])):
            if contains(other, runs.targets[slot]):
                return True
            if not contains(own, runs.targets[slot]):
                add_vertex(edges, own, non_negative(runs.targets[slot]))
    return False


@helper
def _race(
    edges: Edges, sides: tuple[Frontier, Frontier], ends: tuple[int, int], width: int, budget: int
) -> tuple[int, int]:
    """Returns the side that ran out, _MET or GAVE_UP; and what it spent."""
    for side in range(2):
        clear(sides[side])
        add_vertex(edges, sides[side], ends[side])
    done_0 = done_1 = spent_0 = spent_1 = 0
    while done_0 < sides[0].tally[SIZE] and done_1 < sides[1].tally[SIZE]:
        next_0, next_1 = sides[0].members[done_0], sides[1].members[done_1]
        total_0 = spent_0 + VERTEX_COST + min(width, degree_of(edges, next_0))
        total_1 = spent_1 + VERTEX_COST + min(width, degree_of(edges, next_1))
        if total_0 <= total_1:
            side, vertex = 0, next_0
            spent_0, done_0 = total_0, done_0 + 1
        else:
            side, vertex = 1, next_1
            spent_1, done_1 = total_1, done_1 + 1
        if spent_0 + spent_1 > budget:
            return GAVE_UP, spent_0 + spent_1
        if _expand(edges, vertex, width, sides[side], sides[1 - side]):
            return _MET, spent_0 + spent_1
    return 0 if done_0 == sides[0].tally[SIZE] else 1, spent_0 + spent_1


@inline
def _stand_in_for(pieces: Pieces, vertex: int) -> tuple[int, int]:
    """The vertex itself, or the one outside all pieces that stands in for it; and the steps that it took."""
    steps = 0
    while pieces.stand_ins[vertex] != ATTACHED:
        vertex, steps = non_negative(pieces.stand_ins[vertex]), steps + 1
    return vertex, steps


@inline
def _add_piece(pieces: Pieces, count: int, piece: Frontier, stand_in: int) -> int:
    for place, member in enumerate(piece.members[: piece.tally[SIZE]], count):
        pieces.members[place], pieces.numbers[place], pieces.stand_ins[member] = member, count, stand_in
    return count + piece.tally[SIZE]


@kernel
def find_pieces(
    edges: Edges, sides: tuple[Frontier, Frontier], tails: np.ndarray, heads: np.ndarray, pieces: Pieces, budget: int
) -> int:
    """List whole components, such that what is left of each old one is connected. Returns their vertices, or GAVE_UP.

    Leaves `pieces.stand_ins` as it found it.
    """
    count = 0
    for lost in range(len(tails)):
        one, steps = _stand_in_for(pieces, non_negative(tails[lost]))
        other, more_steps = _stand_in_for(pieces, non_negative(heads[lost]))
        budget -= steps + more_steps
        outcome = _MET
        if one != other:
            outcome, spent = _race(edges, sides, (one, other), _TRIAL_WIDTH, min(budget, _TRIAL_BUDGET))
            budget -= spent
        if outcome != _MET:
            outcome, spent = _race(edges, sides, (one, other), MAX_VERTICES, budget)
            budget -= spent
        if budget < 0:
            break
        if outcome != _MET:
            count = _add_piece(pieces, count, sides[outcome], sides[1 - outcome].members[0])
    for member in pieces.members[:count]:
        pieces.stand_ins[member] = ATTACHED
    return GAVE_UP if budget < 0 else count

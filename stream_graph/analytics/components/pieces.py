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
_VERTEX_COST = 16  # in arcs: to start on a run is a cache miss


class Pieces(NamedTuple):
    members: np.ndarray  # uint32
    numbers: np.ndarray  # int64, beside each member: which piece
    # By id: ATTACHED, or for a member the vertex that its piece hung from. That one stands in for the piece at the
    # other edges that it lost, whose far ends may have had no other way to each other.
    stand_ins: np.ndarray


def room_for_pieces(ids: int) -> Pieces:
    return Pieces(np.empty(ids, VERTEX), np.empty(ids, np.int64), np.full(ids, ATTACHED, np.int32))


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
    """Returns the side that ran out, _MET or GAVE_UP; and the budget that is left."""
    for side in range(2):
        clear(sides[side])
        add_vertex(edges, sides[side], ends[side])
    done_0 = done_1 = lead = 0  # `lead` is how much more side 0 has spent
    while done_0 < sides[0].tally[SIZE] and done_1 < sides[1].tally[SIZE]:
        next_0, next_1 = sides[0].members[done_0], sides[1].members[done_1]
        cost_0 = _VERTEX_COST + min(width, degree_of(edges, next_0))
        cost_1 = _VERTEX_COST + min(width, degree_of(edges, next_1))
        if lead + cost_0 <= cost_1:
            side, vertex, cost, lead, done_0 = 0, next_0, cost_0, lead + cost_0, done_0 + 1
        else:
            side, vertex, cost, lead, done_1 = 1, next_1, cost_1, lead - cost_1, done_1 + 1
        budget -= cost
        if budget < 0:
            return GAVE_UP, budget
        if _expand(edges, vertex, width, sides[side], sides[1 - side]):
            return _MET, budget
    return 0 if done_0 == sides[0].tally[SIZE] else 1, budget


@kernel
def find_pieces(
    edges: Edges, sides: tuple[Frontier, Frontier], tails: np.ndarray, heads: np.ndarray, pieces: Pieces, budget: int
) -> int:
    """List whole components, such that what is left of each old one is connected. Returns their vertices, or GAVE_UP.

    Leaves `pieces.stand_ins` as it found it.
    """
    count = outcome = 0
    for lost in range(len(tails)):
        one, other = non_negative(tails[lost]), non_negative(heads[lost])
        while pieces.stand_ins[one] != ATTACHED or pieces.stand_ins[other] != ATTACHED:
            one, other = other, non_negative(one if pieces.stand_ins[one] == ATTACHED else pieces.stand_ins[one])
            budget -= 1
        if one == other and budget >= 0:  # else the race gives up
            continue
        outcome, left = _race(edges, sides, (one, other), _TRIAL_WIDTH, min(budget, _TRIAL_BUDGET))
        budget -= min(budget, _TRIAL_BUDGET) - left
        if outcome != _MET:
            outcome, budget = _race(edges, sides, (one, other), MAX_VERTICES, budget)
        if outcome == GAVE_UP:
            break
        if outcome != _MET:
            for member in sides[outcome].members[: sides[outcome].tally[SIZE]]:
                pieces.members[count], pieces.numbers[count] = member, lost
                pieces.stand_ins[member] = sides[1 - outcome].members[0]
                count += 1
    for member in pieces.members[:count]:
        pieces.stand_ins[member] = ATTACHED
    return GAVE_UP if outcome == GAVE_UP else count

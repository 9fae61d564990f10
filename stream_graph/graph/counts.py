"""Which ids are vertices, and the counts of a graph: the part of its state that a commit changes beside the stores."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.arrays import grown
from stream_graph.runtime.counters import Counters, counters
from stream_graph.store.adjacency import VERTEX

TURNOVER_PER_RUN = 1 << 14  # a compiled call ends with the batch that takes the added or the removed ids past this


@counters
class Counts(Counters):
    vertices: int
    edges: int
    version: int  # how many batches have been applied
    first_dead: int  # every id below it is a vertex
    place: int  # of the last batch in its block
    added_start: int  # that batch added `Vertices.added[added_start:added_end]`
    added_end: int
    removed_start: int
    removed_end: int
    first_created: int  # by that batch, if the graph was empty before it; else -1
    # Whether the compiled loop can take another block as it is. Whatever replaces an array that it has bound, adds an
    # analytic, leaves one behind the graph or hands the topology to a snapshot must clear this.
    bound: int


class Vertices(NamedTuple):
    alive: np.ndarray  # bool, by id
    added: np.ndarray  # the ids that the batches of the last block added, in order
    removed: np.ndarray


def vertices_for(ids: int, alive: np.ndarray) -> Vertices:
    """Room for `ids`. The two lists are rarely long, and the system lends their pages only as they fill."""
    added, removed = (np.empty(ids + TURNOVER_PER_RUN, VERTEX) for _ in range(2))
    return Vertices(grown(alive, ids, False), added, removed)

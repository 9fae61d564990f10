"""Which ids are vertices, and the counts of a graph: the part of its state that a commit changes beside the stores."""

from typing import NamedTuple

import numpy as np

from stream_graph.runtime.arrays import grown
from stream_graph.runtime.counters import Counters, counters
from stream_graph.store.adjacency import VERTEX


@counters
class Counts(Counters):
    vertices: int
    edges: int
    version: int  # how many batches have been applied
    first_dead: int  # every id below it is a vertex
    added_start: int  # the last batch added `Vertices.added[added_start:added_end]`
    added_end: int
    removed: int  # and removed so many
    # Whether the last committer can take another batch as it is. Whatever replaces an array that it has bound, adds an
    # analytic, leaves one behind the graph or hands the topology to a snapshot must clear this.
    ready: int


class Vertices(NamedTuple):
    alive: np.ndarray  # bool, by id
    added: np.ndarray  # the ids that the batches of the last compiled call added, in order
    removed: np.ndarray  # those that the last batch removed


def vertices_for(ids: int, alive: np.ndarray) -> Vertices:
    """Room for `ids`. The two lists are rarely long, and the system lends their pages only as they fill."""
    return Vertices(grown(alive, ids, False), np.empty(ids, VERTEX), np.empty(ids, VERTEX))

"""What the compiled loop and its stages say to one another, and to Python."""

from typing import NamedTuple

import numpy as np

from stream_graph.graph.update.block import EXAMPLE
from stream_graph.graph.update.steps import NO_GRAPH
from stream_graph.runtime.closures import Convention
from stream_graph.runtime.counters import Counters, counters
from stream_graph.store.adjacency import Adjacency
from stream_graph.store.sorting import NO_UPDATES, Updates


@counters
class Cursor(Counters):
    """Where the loop stands in a block."""

    done: int  # batches
    looked_up: int  # rows
    drafted: int  # how many updates the batch in hand has come to; -1 if it goes to the store as it is
    edges_met: int  # by that batch
    expired: int  # edges that were there before it
    other_effects: int  # its operations on vertices that had an effect, less the changes that no row on an edge made
    ignored: int  # of the last batch's rows
    refused: int  # the place in the draft of the edge whose total is refused
    is_full: int  # whether some list has no room for another batch
    is_untidy: int  # whether there may be memory to give back
    refuses_negative: int
    waits_for_store: int  # whether to return before every merge


class Events(NamedTuple):
    """One batch on ids, and the rules that it comes under."""

    rows: Updates
    times: np.ndarray
    keys: np.ndarray
    window: int
    tumbling: bool
    drop_isolated: bool
    removes_vertices: bool


class Stored(NamedTuple):
    outgoing: Adjacency
    incoming: Adjacency
    alive: np.ndarray
    edges: int


_EVENTS = Events(NO_UPDATES, EXAMPLE.times, EXAMPLE.keys, 0, False, False, False)
DRAFT = Convention(_EVENTS, Stored(NO_GRAPH, NO_GRAPH, np.empty(0, np.bool_), 0))
call_draft = DRAFT.call

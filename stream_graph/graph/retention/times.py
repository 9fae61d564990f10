"""Search the times of one edge's live events.

Its tree is in order of arrival. No event before a queued one is later than that, and unless some came late, none after
it is earlier. So the search mostly goes straight down.
"""

from stream_graph.graph.retention.log import QUEUED, Log, root_of
from stream_graph.graph.retention.trees import NONE, Parts
from stream_graph.runtime.jit import inline
from stream_graph.runtime.machine import widened


@inline
def time_between(log: Log, parts: Parts, ends: int, low: int, high: int, earliest: bool) -> int:
    """The earliest time strictly between two others, or `high` if there is none; else the latest, or `low`."""
    parts.path[0] = root_of(log, ends)
    waiting = widened(parts.path[0] != NONE)
    while waiting:
        waiting -= 1
        entry = parts.path[waiting]
        time, is_queued = log.times[entry], (log.states[entry] & QUEUED) != 0
        if low < time < high:
            low, high = (low, time) if earliest else (time, high)
        before, after = parts.children[entry, 0], parts.children[entry, 1]
        if before != NONE and not (is_queued and time <= low):
            parts.path[waiting] = before
            waiting += 1
        if after != NONE and not (is_queued and time >= high and not log.tally.waiting):
            parts.path[waiting] = after
            waiting += 1
    return high if earliest else low

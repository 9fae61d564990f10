"""Stop trying repairs that keep running over their budget."""

from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import inline

_LONGEST_PAUSE = 16


@counters
class Backoff(Counters):
    """When repairs give up in a row, batches of that size go straight to a recompute: 1 of them, then 2, 4, ..."""

    failed_size: int
    pause: int
    waiting: int

    def allows(self, size: int) -> bool:
        if self.waiting and 2 * size > self.failed_size:
            self.waiting -= 1
            return False
        return True

    def record(self, size: int, repaired: bool) -> None:
        if not repaired:
            # One failure alone is bad luck, such as a cut near the root, and starts no pause.
            self.failed_size, self.waiting = size, self.pause
            self.pause = min(_LONGEST_PAUSE, 2 * self.pause or 1)
        elif 2 * size > self.failed_size:
            self.pause = 0


allows, record = inline(Backoff.allows), inline(Backoff.record)  # the same two methods, for compiled code

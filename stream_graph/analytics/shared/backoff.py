"""Stop trying repairs that keep running over their budget."""

_LONGEST_PAUSE = 16


class Backoff:
    """When repairs give up in a row, batches of that size go straight to a recompute: 1 of them, then 2, 4, ..."""

    def __init__(self) -> None:
        self._failed_size = self._pause = self._waiting = 0

    def allows(self, size: int) -> bool:
        if self._waiting and 2 * size > self._failed_size:
            self._waiting -= 1
            return False
        return True

    def record(self, size: int, repaired: bool) -> None:
        if not repaired:
            # One failure alone is bad luck, such as a cut near the root, and starts no pause.
            self._failed_size, self._waiting = size, self._pause
            self._pause = min(_LONGEST_PAUSE, 2 * self._pause or 1)
        elif 2 * size > self._failed_size:
            self._pause = 0

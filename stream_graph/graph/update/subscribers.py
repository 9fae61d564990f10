"""The callbacks that are told of every update to a graph."""

from collections import deque
from collections.abc import Callable

from stream_graph.errors import ArgumentError
from stream_graph.graph.update.delta import Changes


class Subscribers(dict[object, Callable[[Changes], object]]):
    """The callbacks in the order of subscribing, each under a key of its own. Use it under the graph's lock."""

    def __init__(self) -> None:
        self._untold: deque[Changes] = deque()  # the first is being told

    def add(self, callback: Callable[[Changes], object]) -> Callable[[], None]:
        if not callable(callback):
            raise ArgumentError(f"subscribe takes a function of one argument, not {type(callback).__name__}")
        self[key := object()] = callback

        def unsubscribe() -> None:
            self.pop(key, None)

        return unsubscribe

    def tell(self, changes: Changes) -> None:
        """An update that a callback makes waits its turn, so that all hear of the updates in order."""
        if self._untold:
            self._untold.append(changes)
            return
        failures: list[Exception] = []
        try:
            self._untold.append(changes)
            while self._untold:
                for key, callback in self.copy().items():
                    try:
                        if key in self:
                            callback(self._untold[0])
                    except Exception as failure:
                        failures.append(failure)
                self._untold.popleft()
        finally:
            self._untold.clear()
        if failures:
            for other in failures[1:]:
                failures[0].add_note(f"Another callback raised {other!r}")
            raise failures[0]

"""Turn Ctrl-C and SIGTERM into a request to stop between two batches."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


class Stop:
    """A signal raises KeyboardInterrupt until `defer` is called. Then the first only sets `requested`."""

    def __init__(self) -> None:
        self.requested = False
        self._wake: Callable[[], None] | None = None

    def defer(self, wake: Callable[[], None]) -> None:
        """There is something to save from here on. `wake` ends any wait for input."""
        self._wake = wake

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _on_signal(self, *details: object) -> None:
        insisted, self.requested = self.requested, True
        if insisted or self._wake is None:
            raise KeyboardInterrupt
        self._wake()

"""Turn Ctrl-C, SIGTERM and SIGUSR1 into a request to stop between two batches."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator

# Windows has no SIGUSR1, and sends SIGBREAK for Ctrl-Break.
_PATIENT = [getattr(signal, name) for name in ("SIGUSR1", "SIGBREAK") if hasattr(signal, name)]


class Stop:
    """A signal raises KeyboardInterrupt until `defer` is called. Then the first only sets `requested`.

    SIGUSR1 never does more than that, however early or often it comes.
    """

    def __init__(self) -> None:
        self.requested = self._insisted = False
        self._wake: Callable[[], None] | None = None

    def defer(self, wake: Callable[[], None]) -> None:
        """There is something to save from here on. `wake` ends any wait for input."""
        self._wake = wake

    def wait(self) -> None:
        """Until a signal has come. It polls, as a signal handler must take no lock."""
        self.defer(lambda: None)
        while not self.requested:
            time.sleep(0.1)

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM, *_PATIENT) if is_main else ()
        before = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _on_signal(self, number: int, frame: object) -> None:
        self.requested = True
        if number not in _PATIENT:
            again, self._insisted = self._insisted, True
            if again or self._wake is None:
                raise KeyboardInterrupt
        if self._wake is not None:
            self._wake()

"""Keep Ctrl-C out of steps that must not be left half done."""

import _signal  # `signal` wraps these in enums, at several times the cost
import threading


class DeferredInterrupt:
    """Within this context, a SIGINT that would raise KeyboardInterrupt does so only on leaving."""

    def __enter__(self) -> None:
        self._arrived = False
        self._armed = (
            threading.current_thread() is threading.main_thread()
            and _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler
        )
        if self._armed:
            _signal.signal(_signal.SIGINT, self._note)

    def _note(self, *details: object) -> None:
        self._arrived = True

    def __exit__(self, *error: object) -> None:
        if self._armed:
            _signal.signal(_signal.SIGINT, _signal.default_int_handler)
            if self._arrived:
                raise KeyboardInterrupt

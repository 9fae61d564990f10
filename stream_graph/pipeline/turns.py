"""Share a graph between the loop and other threads' questions.

The loop holds the turn while it applies a batch, and questions have it the rest of the time. A stream with input
waiting never pauses by itself, so it stands back for questions, but only for a set share of its time.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from time import monotonic
from typing import Any

from ingest.errors import StreamGraphError

SHARE = 0.1  # of a busy stream's time
MOST_WAITING = 128
_LONGEST_SAVED = _LONGEST_OWED = 5.0  # seconds of the stream's time whose share can be saved up, or spent ahead
_IDLE_AFTER = 0.005  # seconds without a batch, from when questions hold nothing up


class BusyError(StreamGraphError):
    """A question cannot be taken at the moment."""


class Turns:
    """Gives the graph to the loop, between `take` and `give`, or else to one question at a time."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._answerer = ThreadPoolExecutor(1, "inquiries")
        self._taken, self._answering, self._closed = True, False, False
        self._waiting = 0  # questions, with the one that is being answered
        self._given_at = 0.0
        self._paid_until = monotonic()  # the questions have had their share of all time before this

    def take(self) -> None:
        with self._changed:
            if self._taken or not self._waiting:
                self._taken = True
                return
            began = monotonic()
            paid_until = max(self._paid_until, began - _LONGEST_SAVED)
            self._changed.wait_for(lambda: not self._waiting, SHARE * (began - paid_until))
            self._taken = True
            self._changed.wait_for(lambda: not self._answering)
            ended = monotonic()
            self._paid_until = min(paid_until + (ended - began) / SHARE, ended + _LONGEST_OWED)

    def give(self) -> None:
        with self._changed:
            self._taken, self._given_at = False, monotonic()
            if self._waiting:
                self._changed.notify_all()

    def ask(self, question: Callable[[], Any]) -> Future[Any]:
        """Have `question` called in its turn. Cancelling the future withdraws it."""
        with self._changed:
            if self._closed or self._waiting >= MOST_WAITING:
                raise BusyError(f"{MOST_WAITING} queries are waiting already" if self._waiting else "the run has ended")
            self._waiting += 1
            answer = self._answerer.submit(self._answer, question)
        answer.add_done_callback(self._count_off)
        return answer

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._answerer.shutdown()

    def _answer(self, question: Callable[[], Any]) -> Any:
        with self._changed:
            while not self._closed and (delay := self._delay()) != 0:
                self._changed.wait(delay)
            if self._closed:
                raise BusyError("the run has ended")
            self._answering = True
        try:
            return question()
        finally:
            self._answering = False  # `_count_off` follows, and wakes the loop

    def _delay(self) -> float | None:
        """How long until the next question may begin; None while the loop has the turn."""
        return None if self._taken else max(min(self._paid_until, self._given_at + _IDLE_AFTER) - monotonic(), 0)

    def _count_off(self, answer: Future[Any]) -> None:
        with self._changed:
            self._waiting -= 1
            if self._taken or not self._waiting:
                self._changed.notify_all()

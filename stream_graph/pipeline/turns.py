"""Share a graph between the loop and other threads' questions.

The loop holds the turn while it applies a batch. It then answers the questions that came meanwhile, which spares a
switch of threads, but only for a set share of its time. While it waits for input, another thread answers them.
"""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

from ingest.errors import StreamGraphError

SHARE = 0.1  # of a busy stream's time
MOST_WAITING = 128
_LONGEST_SAVED, _LONGEST_OWED = 0.2, 10.0  # seconds of the stream's time whose share can be saved up, and spent ahead
_IDLE_AFTER = 0.005  # seconds without a batch, from when questions hold nothing up


class BusyError(StreamGraphError):
    """A question cannot be taken at the moment."""


class _Question(NamedTuple):
    call: Callable[[], Any]
    future: Future[Any]

    def answer(self) -> Callable[[], None]:
        """Make the call, and return what hands its outcome to the asker."""
        if not self.future.set_running_or_notify_cancel():
            return lambda: None
        try:
            return partial(self.future.set_result, self.call())
        except Exception as error:  # it is the asker's, and must not end the stream
            return partial(self.future.set_exception, error)


class Turns:
    """Gives the graph to the loop, between `take` and `give`, or else to one question at a time. It begins as taken."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: deque[_Question] = deque()
        self._taken, self._answering, self._closed = True, False, False
        self._given_at = 0.0
        self._paid_until = monotonic()  # the questions have had their share of all time before this
        threading.Thread(target=self._answer_while_idle, name="inquiries", daemon=True).start()

    def take(self) -> None:
        began = monotonic()
        with self._changed:
            self._taken, self._paid_until = True, max(self._paid_until, began - _LONGEST_SAVED)
            if self._answering:
                self._changed.wait_for(lambda: not self._answering)
                self._charge(began)

    def give(self) -> None:
        deliveries = []
        while True:
            now = monotonic()
            with self._changed:
                if not self._waiting or now < self._paid_until:
                    self._taken, self._given_at = False, now
                    if self._waiting:
                        self._changed.notify_all()
                    break
                question = self._waiting.popleft()
            deliveries.append(question.answer())
            self._charge(now)
        for deliver in deliveries:  # together, so that the askers' thread wakes once
            deliver()

    def is_busy(self) -> bool:
        return self._taken or monotonic() < self._given_at + _IDLE_AFTER

    def ask(self, call: Callable[[], Any]) -> Future[Any]:
        """Have `call` made in its turn. Cancelling the future withdraws it."""
        with self._changed:
            if self._closed:
                raise BusyError("the run has ended")
            if len(self._waiting) >= MOST_WAITING:
                self._waiting = deque(question for question in self._waiting if not question.future.cancelled())
            if len(self._waiting) >= MOST_WAITING:
                raise BusyError(f"{MOST_WAITING} queries are waiting already")
            self._waiting.append(question := _Question(call, Future()))
            if not self._taken:
                self._changed.notify_all()
        return question.future

    def close(self) -> None:
        with self._changed:
            self._closed, left, self._waiting = True, self._waiting, deque()
            self._changed.notify_all()
        for question in left:
            if question.future.set_running_or_notify_cancel():
                question.future.set_exception(BusyError("the run has ended"))

    def _charge(self, began: float) -> None:
        """For holding the stream up since then."""
        now = monotonic()
        self._paid_until = min(self._paid_until + (now - began) / SHARE, now + _LONGEST_OWED)

    def _answer_while_idle(self) -> None:
        while True:
            with self._changed:
                self._answering = False
                self._changed.notify_all()
                while not self._closed and (delay := self._delay()) != 0:
                    self._changed.wait(delay)
                if self._closed:
                    return
                self._answering, question = True, self._waiting.popleft()
            deliver = question.answer()
            deliver()

    def _delay(self) -> float | None:
        """How long until the next question may begin; None if that is up to the loop or an asker."""
        if self._taken or not self._waiting:
            return None
        return max(min(self._paid_until, self._given_at + _IDLE_AFTER) - monotonic(), 0)

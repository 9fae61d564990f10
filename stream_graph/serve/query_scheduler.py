"""Share a graph between the loop and other threads' questions.

The loop holds the turn while it applies a batch. It then answers the questions that came meanwhile, which spares a
switch of threads, but only for a set share of its time. While it waits for input, another thread answers them.

A brief question to a stream that mostly waits is answered at once, in the asker's thread.

Slow questions wait in a lane of their own, so that the time which they owe never holds a quick one up.
"""

import math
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
_SHORT_BATCH = 0.005  # seconds; an asker waits for the end of one, which costs less than a place in a queue
_BUSY_FROM, _LOAD_SECONDS = 0.6, 0.2  # the share of its time that a busy stream works, over about the last seconds


class BusyError(StreamGraphError):
    """A question cannot be taken at the moment."""


class _Question(NamedTuple):
    call: Callable[[], Any]
    future: Future[Any]
    is_brief: bool

    def answer(self) -> Callable[[], None]:
        """Make the call, and return what hands its outcome to the asker."""
        if not self.future.set_running_or_notify_cancel():
            return lambda: None
        try:
            return partial(self.future.set_result, self.call())
        except Exception as error:  # it is the asker's, and must not end the stream
            return partial(self.future.set_exception, error)


class _Lane:
    def __init__(self) -> None:
        self.waiting: deque[_Question] = deque()
        self.paid_until = monotonic()  # its questions have had their share of all time before this


class Turns:
    """Gives the graph to the loop, between `take` and `give`, or else to one question at a time. It begins as taken."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._lanes = self._quick, self._slow = _Lane(), _Lane()
        self._taken, self._closed = True, False
        self._answering: _Lane | None = None
        self._is_awaited = False
        self._given_at = self._taken_at = monotonic()
        self._load = 0.0  # the share of the recent time for which the loop has wanted the turn, at the later of those
        threading.Thread(target=self._answer_while_idle, name="inquiries", daemon=True).start()

    def take(self) -> None:
        began = monotonic()
        with self._changed:
            self._taken, self._taken_at, self._load = True, began, self._load_at(began)
            for lane in self._lanes:
                lane.paid_until = max(lane.paid_until, began - _LONGEST_SAVED)
            if answering := self._answering:
                self._changed.wait_for(lambda: not self._answering)
                self._charge(answering, began)

    def give(self) -> None:
        deliveries = []
        while True:
            now = monotonic()
            with self._changed:
                if (lane := self._next_lane(now)) is None or now < lane.paid_until:
                    self._taken, self._given_at, self._load = False, now, self._load_at(now)
                    if lane or self._is_awaited:
                        self._changed.notify_all()
                    break
                question = lane.waiting.popleft()
            deliveries.append(question.answer())
            self._charge(lane, now)
        for deliver in deliveries:  # together, so that the askers' thread wakes once
            deliver()

    def is_working(self) -> bool:
        return self._taken

    def is_busy(self) -> bool:
        """Whether the stream has lately worked more than it has waited for input."""
        return self._load_at(monotonic()) > _BUSY_FROM

    def ask(self, call: Callable[[], Any], slow: bool = False, brief: bool = False) -> Future[Any]:
        """Have `call` made in its turn. Cancelling the future withdraws it. A `brief` one may be made here and now."""
        lane, question = self._slow if slow else self._quick, _Question(call, Future(), brief)
        with self._changed:
            is_free = brief and not self.is_busy() and self._comes_free()
            if self._closed:
                raise BusyError("the run has ended")
            if is_free:
                question.answer()()  # with the lock, which keeps the loop and other questions out
                return question.future
            if len(lane.waiting) >= MOST_WAITING:
                lane.waiting = deque(question for question in lane.waiting if not question.future.cancelled())
            if len(lane.waiting) >= MOST_WAITING:
                raise BusyError(f"{MOST_WAITING} queries are waiting already")
            lane.waiting.append(question)
            if not self._taken:
                self._changed.notify_all()
        return question.future

    def close(self) -> None:
        with self._changed:
            self._closed, left = True, [*self._quick.waiting, *self._slow.waiting]
            for lane in self._lanes:
                lane.waiting.clear()
            self._changed.notify_all()
        for question in left:
            if question.future.set_running_or_notify_cancel():
                question.future.set_exception(BusyError("the run has ended"))

    def _comes_free(self) -> bool:
        """With the lock, which it lets go while it waits."""
        if self._taken and (left := self._taken_at + _SHORT_BATCH - monotonic()) > 0:
            self._is_awaited = True
            self._changed.wait_for(lambda: not self._taken, left)
            self._is_awaited = False
        return not self._taken and not self._answering

    def _load_at(self, now: float) -> float:
        since = now - (self._taken_at if self._taken else self._given_at)
        return self._taken + (self._load - self._taken) * math.exp(-since / _LOAD_SECONDS)

    def _next_lane(self, now: float) -> _Lane | None:
        """Of the lanes with questions, the first that may be answered; the quick one if both may."""
        asked = [lane for lane in self._lanes if lane.waiting]
        return min(asked, key=lambda lane: max(lane.paid_until, now)) if asked else None

    def _holds_up(self, lane: _Lane) -> bool:
        """Whether its next question may, unless the input has paused."""
        return not lane.waiting[0].is_brief or self.is_busy()

    def _charge(self, lane: _Lane, began: float) -> None:
        """For holding the stream up since then. While both lanes are in use, each has half the share."""
        now, other = monotonic(), self._quick if lane is self._slow else self._slow
        share = SHARE / 2 if other.waiting or other.paid_until > began else SHARE
        lane.paid_until = min(lane.paid_until + (now - began) / share, now + _LONGEST_OWED)

    def _answer_while_idle(self) -> None:
        while True:
            with self._changed:
                self._answering = None
                self._changed.notify_all()
                if (lane := self._wait_for_a_lane()) is None:
                    return
                self._answering, question = lane, lane.waiting.popleft()
            deliver = question.answer()
            deliver()

    def _wait_for_a_lane(self) -> _Lane | None:
        """Until a question may begin while the loop is away; None once closed."""
        while not self._closed:
            now = monotonic()
            if self._taken or (lane := self._next_lane(now)) is None:
                self._changed.wait()
            elif (delay := min(lane.paid_until, self._given_at + _IDLE_AFTER) - now) > 0 and self._holds_up(lane):
                self._changed.wait(delay)
            else:
                return lane
        return None

"""Pass the loop's changes on to the clients of /changes, and keep the latest for the page.

The loop only appends to queues. The clients share each step and its text, so many cost no more memory than the slowest.
"""

import asyncio
import threading
from collections import deque
from collections.abc import AsyncIterator
from functools import cached_property
from time import monotonic

from stream_graph.pipeline.events import Step
from stream_graph.serve.events import events_of, expected_bytes
from stream_graph.serve.latest import Latest
from stream_graph.serve.replies import notice

MOST_LISTENERS = 32
MOST_BEHIND = 16 << 20  # bytes
_STEP_BYTES = 2000  # a waiting step's own objects
_SENT_AT_ONCE = 1 << 18
_HEARTBEAT_SECONDS = 15  # proxies close a silent connection
_PAGE_SECONDS = 5  # a page that has not looked for this long is taken as closed


class _Parcel:
    def __init__(self, step: Step) -> None:
        self.step, self.size = step, _STEP_BYTES + expected_bytes(step)

    @cached_property
    def text(self) -> bytes:
        return events_of(self.step)


class Listener:
    """One client's queue. It is made and read in the server's thread."""

    def __init__(self, last_seen: str | None) -> None:
        self.last_seen = last_seen  # the id of a returning client's last event, until it is known what it missed
        self._notice = b""
        self._lock, self._waiting, self._size = threading.Lock(), deque[_Parcel](), 0
        self._loop, self._woken = asyncio.get_running_loop(), asyncio.Event()
        self.dropped = self._closed = False

    def starts_after(self, batch: int) -> None:
        """Tell a returning client at once if it has missed a batch, as no further one may come."""
        if self.last_seen not in (None, str(batch)):
            self.last_seen = None
            cause = f"this client fell behind while it was away: the events go on after batch {batch}"
            self._notice = notice("behind", cause)
            self._loop.call_soon_threadsafe(self._woken.set)

    def offer(self, parcel: _Parcel) -> None:
        self.last_seen = None
        with self._lock:
            if self.dropped:
                return
            if self._size > MOST_BEHIND and len(self._waiting) > 1:  # one huge batch is no fault of the client's
                self._waiting.clear()
                self.dropped = True
                return
            if not self._waiting:
                self._loop.call_soon_threadsafe(self._woken.set)
            self._waiting.append(parcel)
            self._size += parcel.size

    def close(self) -> None:
        """End the events after those that are waiting."""
        self._closed = True
        self._loop.call_soon_threadsafe(self._woken.set)

    async def events(self) -> AsyncIterator[bytes]:
        yield b": listening\n\n"
        while not self.dropped:
            self._woken.clear()
            closed = self._closed
            parcels = self._take()
            if self._notice:
                yield self._notice
                self._notice = b""
            if parcels:
                text = await asyncio.to_thread(b"".join, (parcel.text for parcel in parcels))
                for start in range(0, len(text), _SENT_AT_ONCE):
                    yield text[start : start + _SENT_AT_ONCE]
            elif closed:
                return
            else:
                try:
                    await asyncio.wait_for(self._woken.wait(), _HEARTBEAT_SECONDS)
                except TimeoutError:
                    yield b": waiting\n\n"
        yield notice(
            "behind", f"this client fell behind by more than {MOST_BEHIND >> 20} MB of changes, and is dropped"
        )

    def _take(self) -> list[_Parcel]:
        with self._lock:
            parcels, left = [], self._size - _SENT_AT_ONCE
            while self._waiting and self._size > left:
                parcels.append(self._waiting.popleft())
                self._size -= parcels[-1].size
            return parcels


class Feed:
    """Changes cost time to list, so a busy stream lists them only for a client, an open page or a watch."""

    def __init__(self, watching: bool) -> None:
        self.listeners: tuple[Listener, ...] = ()  # replaced, never changed, as the loop reads it
        self.dropped = 0
        self._batch: int | None = None  # the last that was published
        self.skipped = False  # whether the last step's changes were not listed
        self._watching, self._wanted = watching, False
        self._receivers: tuple[Listener, ...] = ()  # those who were there when the step began
        self.latest, self._lock = Latest(), threading.Lock()
        self._page_open_until = self._began = self._spare_from = 0.0

    def join(self, last_seen: str | None) -> Listener:
        listener = Listener(last_seen)
        with self._lock:
            self.listeners += (listener,)
            if self._batch is not None:
                listener.starts_after(self._batch)
        return listener

    def leave(self, listener: Listener) -> None:
        self.listeners = tuple(other for other in self.listeners if other is not listener)
        self.dropped += listener.dropped

    def begin(self, batch: int) -> None:
        with self._lock:
            self._batch = batch
            for listener in self.listeners:
                listener.starts_after(batch)

    def close(self) -> None:
        for listener in self.listeners:
            listener.close()

    def wants_changes(self) -> bool:
        """Asked before each step."""
        self._receivers, self._began = self.listeners, monotonic()
        looked_at = self._watching or self._began < self._page_open_until or self._began > self._spare_from
        self._wanted = looked_at or any(not listener.dropped for listener in self._receivers)
        return self._wanted

    def publish(self, step: Step) -> None:
        now = monotonic()
        self._spare_from = now + max(now - self._began, 0.001)  # a stream that waits longer than it works is not busy
        with self._lock:
            self._batch, self.skipped = step.row["batch"], not self._wanted
            self.latest.add_step(step)
            parcel = _Parcel(step) if self._wanted and self.listeners else None
            for listener in self.listeners:
                if parcel is not None and (listener in self._receivers or listener.last_seen is not None):
                    listener.offer(parcel)
                else:
                    listener.starts_after(step.row["batch"])

    def make_up_for(self, step: Step) -> None:
        """Keep the changes of the last batch, which were skipped."""
        with self._lock:
            if self.skipped and step.row["batch"] == self._batch:
                self.skipped = False
                self.latest.add_step(step)

    def note_open_page(self) -> None:
        self._page_open_until = monotonic() + _PAGE_SECONDS

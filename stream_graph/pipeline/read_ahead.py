"""Read the next batch on a second thread while this one is applied. The parsers release the GIL."""

import queue
import threading
import time
from collections.abc import Generator, Iterator
from typing import Any

from ingest.batch import Batch
from ingest.jit import work_clock

Timed = tuple[Batch, float]  # a batch, and the seconds by which reading it held up the run

_WAKE_SECONDS = 0.05


def timed(batches: Iterator[Batch], is_pipe: bool) -> Generator[Timed, None, None]:
    """Each batch with the time it took to read. Waiting for a pipe's producer does not count."""
    clock = _busy_clock if is_pipe else work_clock
    began = clock()
    for batch in batches:
        yield batch, max(clock() - began, 0.0)
        began = clock()


def _busy_clock() -> float:
    return time.thread_time() - (time.perf_counter() - work_clock())


def read_ahead(batches: Iterator[Timed]) -> Generator[Timed, None, None]:
    """The same batches, and any error at the same place. Whatever they wait for must be woken before closing this."""
    if (first := next(batches, None)) is None:  # here, so that loading the parsers delays no timed work
        return
    asked: queue.SimpleQueue[bool] = queue.SimpleQueue()
    ready: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def serve() -> None:
        try:
            while asked.get():
                ready.put(next(batches, None))
        except Exception as error:
            ready.put(error)

    thread = threading.Thread(target=serve, name="read-ahead", daemon=True)
    thread.start()
    try:
        item: Any = first
        first, waited = None, item[1]
        while item is not None:
            if isinstance(item, Exception):
                raise item
            asked.put(True)
            yield item[0], min(item[1], waited)
            began = time.perf_counter()
            item = _take(ready)
            waited = time.perf_counter() - began
    finally:
        asked.put(False)
        thread.join()


def _take(ready: queue.SimpleQueue[Any]) -> Any:
    while True:  # a signal that another thread received is only handled once this one wakes
        try:
            return ready.get(timeout=_WAKE_SECONDS)
        except queue.Empty:
            continue

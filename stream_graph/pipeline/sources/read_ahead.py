"""Read the next batch on a second thread while this one is applied. The parsers release the GIL."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

from ingest.batch import Batch
from stream_graph.runtime.jit import work_clock

Timed = tuple[Batch, float]  # a batch, and the seconds by which reading it held up the run

_WORTH_A_THREAD = 2000  # updates a batch; with fewer, handing one over costs more than parsing it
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


def read_ahead(
    batches: Iterator[Timed], while_waiting: Callable[[], None] | None = None
) -> Generator[Timed, None, None]:
    """The same batches, and any error at the same place. Whatever they wait for must be woken before closing this.

    `while_waiting` is called now and then, on the caller's thread, if the next batch is long in coming.
    """
    asked: queue.SimpleQueue[bool] = queue.SimpleQueue()
    ready: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def serve() -> None:
        try:
            while asked.get():
                ready.put(next(batches, None))
        except Exception as error:
            ready.put(error)

    def take() -> Timed | None:
        began = time.perf_counter()
        while True:  # a signal that another thread received is only handled once this one wakes
            try:
                item = ready.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                if while_waiting is not None:
                    while_waiting()
                continue
            if isinstance(item, Exception):
                raise item
            return item and (item[0], min(item[1], time.perf_counter() - began))

    thread = threading.Thread(target=serve, name="read-ahead", daemon=True)
    thread.start()
    try:
        item = next(batches, None)  # here, so that loading the parsers holds up no timed work
        while item is not None:
            if is_ahead := while_waiting is not None or len(item[0]) >= _WORTH_A_THREAD:
                asked.put(True)
            yield item
            item = take() if is_ahead else next(batches, None)
    finally:
        asked.put(False)
        thread.join()

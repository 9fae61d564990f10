"""What flows out of the loop, and the observers that it flows to. An observer never sees the engine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ingest.arrow_buffers import to_numpy
from ingest.errors import StreamGraphError
from ingest.options import ReadSummary
from ingest.rejects import Reject
from stream_graph.pipeline.engine import Account, Blocks, Changes, Core, Position, Row, Run
from stream_graph.pipeline.scene import Scene


class SourceStatus(NamedTuple):
    """How a broker or a followed file stands."""

    lag: int | None = None  # messages or bytes that have not been read yet
    unit: str = "messages"
    trouble: str | None = None  # while it cannot be reached, why; never a credential


class Start(NamedTuple):
    """The analytics are computed. On a resumed run `row` is no batch, and `marks` is what `Observer.sync` gave."""

    row: Row
    position: Position
    account: Account
    scene: Scene | None  # with --draw, if the graph is small enough
    marks: dict[str, Any] | None
    progress: Callable[[], float | None]  # the share of the stream that has been applied, if that can be told
    source_status: Callable[[], SourceStatus | None] = lambda: None  # for any thread


class Step(NamedTuple):
    """One batch or more have ended. `row`, `changes` and `time` are those of the last."""

    row: Row
    changes: Changes
    reading: ReadSummary | None = None  # how the updates have been read so far
    time: int | None = None  # with --watch, the newest event time, in milliseconds since 1970
    earlier: Run | None = None  # the batches before the last, if there are any
    note: str | None = None  # something that the user should know
    rings: Any = None  # of all these batches: an Arrow table of batch, time (ms or null), source, target, length, cycle
    rejects: Sequence[Reject] = ()  # the bad rows before each of their updates

    def batches(self) -> Iterator["Step"]:
        """A step for each batch, in order. This costs microseconds a batch, which the columns of `earlier` do not."""
        if (run := self.earlier) is not None:
            places, tables = np.arange(run.batches + 1), []
            for name, table in run.changes:
                ends = to_numpy(table["place"].combine_chunks(), np.int16).searchsorted(places).tolist()
                tables.append((name, table.drop_columns("place"), ends))
            for at, row in enumerate(run.rows()):
                changes = [
                    (name, rows[ends[at] : ends[at + 1]]) for name, rows, ends in tables if ends[at] < ends[at + 1]
                ]
                yield Step(row, changes, self.reading, None if run.times is None else int(run.times[at]))
        yield self._replace(earlier=None)


class Ending(Enum):
    COMPLETE = auto()
    INTERRUPTED = auto()
    BAD_INPUT = auto()
    FEED_CLOSED = auto()


class Outcome(NamedTuple):
    """How a run ended, and the state after batch `position.batch`. Tables are made as they are iterated over, once."""

    ending: Ending
    position: Position
    reading: ReadSummary | None
    errors: list[StreamGraphError]  # an observer adds its own
    account: Account
    tables: Iterable[tuple[str, Blocks]]  # with --out
    edges: Blocks  # with --save-graph
    scene: Scene | None


class Observer:
    """Whatever shows or records a run. The loop calls them in turn from one thread, and in reverse at the end."""

    def loaded(self, core: Core, resumed: Position | None) -> None:
        """The graph is there."""

    def started(self, start: Start) -> None: ...

    def record(self, step: Step) -> None: ...

    def flush(self) -> None:
        """Wait until all that has been recorded is written. Raises as `record` would."""

    def sync(self) -> dict[str, Any]:
        """Put what has been recorded on disk, and say where it ends, for a checkpoint."""
        return {}

    def finished(self, outcome: Outcome) -> None: ...

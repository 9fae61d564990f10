"""All that the page shows of a run. Its shape belongs to the page, and is no interface."""

import contextlib
import secrets
from concurrent.futures import Future
from typing import Any

from ingest.wording import counted
from stream_graph.pipeline.engine import Position
from stream_graph.pipeline.events import Start, Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve.columns import column_for, columns_of
from stream_graph.serve.earlier_alerts import earlier_alerts
from stream_graph.serve.feed import Feed
from stream_graph.serve.latest import RINGS
from stream_graph.serve.queries import SharedEngine
from stream_graph.serve.query_scheduler import BusyError
from stream_graph.serve.tally import Tally


class Overview:
    def __init__(self, settings: Settings, engine: SharedEngine, feed: Feed) -> None:
        self._settings, self._engine, self._feed = settings, engine, feed
        self.tally: Tally | None = None  # from the end of batch 0
        self.resumed: Position | None = None
        columns = columns_of(settings)
        self._about: dict[str, Any] = {
            "run": secrets.token_hex(8),  # tells the page that another run has taken the port
            "input": _without_password(settings.update_file or settings.core_graph or ""),
            "analytics": settings.analytics,
            "watch": [str(each) for each in settings.watch or ()],
            "finds_rings": RINGS in settings.analytics,
            "lists_all": bool(settings.watch or settings.changes or not settings.followed),
            "kinds": {column.name: column.kind for column in columns},
            "followed": {each.name: column_for(each, columns).name for each in settings.followed},
        }

    def begin(self, start: Start) -> None:
        if start.marks is not None:
            earlier = earlier_alerts(self._settings, start.marks, start.position.batch)
            self._feed.latest.add(earlier)
            self._about["resumed"] = {"batch": start.position.batch, "rows": len(earlier)}
        self.tally = Tally(start, self._settings.batch_size)

    def ready(self) -> Tally:
        if self.tally is not None:
            return self.tally
        if self.resumed is not None:
            replay = counted(max(self.resumed.updates - self._settings.replay_from, 0), "update")
            raise BusyError(
                f"the run is resuming after batch {self.resumed.batch:,}: "
                f"it waits for the input to repeat {replay}, and then computes the analytics"
            )
        if self._settings.resume:
            raise BusyError("the run is starting: its checkpoint or graph is being loaded, or no input has come yet")
        raise BusyError("batch 0 has not ended: the graph is being loaded, or the input has sent nothing yet")

    def now(self, newest: int) -> dict[str, Any]:
        """With the page of changes that begins at the number `newest`."""
        tally, feed = self.ready(), self._feed
        feed.note_open_page()
        if feed.skipped:
            with contextlib.suppress(BusyError):
                self._engine.ask_last_step().add_done_callback(self._remember)
        live = {"working": self._engine.turns.is_working(), "latest": feed.latest.page(newest)}
        return tally.status() | tally.history() | self._about | live

    def _remember(self, step: Future[Step]) -> None:
        if step.exception() is None:
            self._feed.make_up_for(step.result())


def _without_password(address: str) -> str:
    """
    >>> _without_password("redis://user:secret@localhost:6379/calls"), _without_password("me@home.csv")
    ('redis://localhost:6379/calls', 'me@home.csv')
    """
    scheme, separator, rest = address.partition("://")
    return scheme + separator + rest.rpartition("@")[2]

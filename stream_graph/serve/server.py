"""The observer that serves a run: uvicorn on a thread of its own, beside the loop."""

import logging
import socket
import sys
import threading
from collections.abc import Callable

import uvicorn

from stream_graph.pipeline.engine import Core, Position
from stream_graph.pipeline.events import Observer, Outcome, Start, Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.report.printing import say
from stream_graph.serve.address import Access, with_port
from stream_graph.serve.feed import Feed
from stream_graph.serve.guards import MOST_CLIENTS, SAFE_HEADERS, Guard, LimitedConnection
from stream_graph.serve.overview import Overview
from stream_graph.serve.pacing import Pacer
from stream_graph.serve.queries import SharedEngine
from stream_graph.serve.routes import Routes

_PARTING_SECONDS = 2  # for clients to read what is left when the run ends


def _note(text: str) -> None:
    say(f"note: {text}", sys.stderr)


class Server(Observer):
    """Answers from `__enter__` to `__exit__`. The loop must run its `engine`, and have it as the first observer."""

    def __init__(
        self, settings: Settings, listener: socket.socket, access: Access, note: Callable[[str], None] = _note
    ) -> None:
        self.url = f"http://{with_port(access.host, listener.getsockname()[1])}/"
        self._feed = Feed(bool(settings.watch))
        self.engine = SharedEngine(settings, self._feed.wants_changes, note)
        self._overview = Overview(settings, self.engine, self._feed)
        guarded = Guard(Routes(settings, self.engine, self._feed, self._overview), access)
        config = uvicorn.Config(
            Pacer(guarded, self.engine.turns.is_busy, self._clients),
            interface="asgi3",
            http=LimitedConnection,
            loop="auto",  # uvloop, if it is there
            ws="none",
            lifespan="off",
            workers=1,
            log_config=None,
            log_level=logging.ERROR,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            headers=SAFE_HEADERS,
            backlog=MOST_CLIENTS,
        )
        self._uvicorn = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._uvicorn.run, args=([listener],), name="serve", daemon=True)

    def _clients(self) -> int:
        return len(self._uvicorn.server_state.connections)

    def __enter__(self) -> "Server":
        self._thread.start()
        return self

    def __exit__(self, *details: object) -> None:
        self.engine.turns.close()
        self._feed.close()
        self._uvicorn.should_exit = True
        self._thread.join(_PARTING_SECONDS)

    def loaded(self, core: Core, resumed: Position | None) -> None:
        self._overview.resumed = resumed

    def started(self, start: Start) -> None:
        self.engine.reached(start.position.batch)
        self._feed.begin(start.position.batch)
        self._overview.begin(start)
        self._tally = self._overview.ready()

    def record(self, step: Step) -> None:
        self._tally.add(step)
        self.engine.reached(step.row["batch"])
        self._feed.publish(step)

    def finished(self, outcome: Outcome) -> None:
        self._tally.end()

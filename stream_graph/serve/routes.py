"""The routes. Those that touch the graph wait for their turn; the others read what the loop last handed out."""

import asyncio
import contextlib
from collections.abc import Iterator
from concurrent.futures import Future
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from ingest.errors import StreamGraphError, quoted
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve.feed import MOST_LISTENERS, Feed
from stream_graph.serve.queries import Answer, NoVertexError, SharedEngine
from stream_graph.serve.query_scheduler import BusyError
from stream_graph.serve.replies import NoRoom, refusal, reply
from stream_graph.serve.tally import Tally

TURN_SECONDS = 30.0  # the longest that a query waits for its answer
_PAGE = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/charts.js": ("charts.js", "text/javascript"),
    "/icon.svg": ("icon.svg", "image/svg+xml"),
}


class Routes:
    def __init__(self, settings: Settings, engine: SharedEngine, feed: Feed) -> None:
        self._settings, self._engine, self._feed = settings, engine, feed
        self.tally: Tally | None = None  # from the end of batch 0
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def application(self) -> Starlette:
        answering = self.vertex, self.path, self.status, self.changes, self.metrics, self.overview
        routes = [Route(f"/{method.__name__}", method) for method in answering]
        for path, (name, kind) in _PAGE.items():
            content = (files("stream_graph.serve") / "page" / name).read_bytes()
            routes.append(Route(path, Response(content, media_type=kind)))
        return Starlette(
            routes=routes, exception_handlers=dict.fromkeys((HTTPException, StreamGraphError, 500), _failed)
        )

    async def status(self, request: Request) -> Response:
        _parameters(request)
        return reply(self._ready().status())

    async def vertex(self, request: Request) -> Response:
        (name,) = _parameters(request, "name")
        self._ready()
        return await _in_turn(self._engine.ask_vertex(name))

    async def path(self, request: Request) -> Response:
        source, target = _parameters(request, "source", "target")
        self._ready()
        answering = asyncio.create_task(_in_turn(self._engine.ask_path(source, target)))
        leaving = asyncio.create_task(_until_gone(request))
        try:
            await asyncio.wait([answering, leaving], return_when=asyncio.FIRST_COMPLETED)
            return answering.result() if answering.done() else refusal(503, "the client has gone")
        finally:
            answering.cancel()  # which withdraws a search that nobody waits for
            leaving.cancel()

    async def changes(self, request: Request) -> Response:
        _parameters(request)
        if request.method == "HEAD":
            return Response(media_type="text/event-stream")
        return _Events(self._feed, request.headers.get("last-event-id"))

    async def metrics(self, request: Request) -> Response:
        return Response(generate_latest(self._registry), media_type="text/plain; version=0.0.4")

    async def overview(self, request: Request) -> Response:
        """All that the page shows. Its shape belongs to the page, and is no interface."""
        tally, feed, settings = self._ready(), self._feed, self._settings
        if feed.skipped:
            feed.skipped = False
            with contextlib.suppress(BusyError):
                self._engine.ask_last_step().add_done_callback(self._remember)
        about = {"input": settings.update_file or settings.core_graph, "analytics": settings.analytics}
        watch = {"watch": [str(each) for each in settings.watch or ()], "followed": settings.followed}
        return reply(tally.status() | tally.history() | about | watch | {"latest": feed.latest()})

    def collect(self) -> Iterator[Metric]:
        feed = self._feed
        yield GaugeMetricFamily("streamgraph_ready", "1 once batch 0 has ended.", self.tally is not None)
        yield GaugeMetricFamily("streamgraph_feed_clients", "Clients of /changes.", len(feed.listeners))
        yield CounterMetricFamily("streamgraph_feed_clients_dropped", "Those that fell behind.", feed.dropped)
        if self.tally is not None:
            yield from self.tally.collect()

    def _remember(self, step: Future[Any]) -> None:
        if step.exception() is None:
            self._feed.remember(step.result())

    def _ready(self) -> Tally:
        if self.tally is None:
            raise BusyError("batch 0 has not ended: the graph is being loaded, or the input has sent nothing yet")
        return self.tally


class _Events(Response):
    """A place among the feed's listeners, from before the headers are sent until the client is gone."""

    def __init__(self, feed: Feed, last_seen: str | None) -> None:
        self._feed, self._last_seen = feed, last_seen

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if len(self._feed.listeners) >= MOST_LISTENERS:
            await NoRoom(f"{MOST_LISTENERS} clients follow /changes already")(scope, receive, send)
            return
        listener = self._feed.join(self._last_seen)
        try:
            headers = {"X-Accel-Buffering": "no", "Connection": "close"}
            events = listener.events()
            await StreamingResponse(events, headers=headers, media_type="text/event-stream")(scope, receive, send)
        finally:
            self._feed.leave(listener)


def _parameters(request: Request, *names: str) -> list[str]:
    """The values of exactly these parameters."""
    try:
        given = parse_qsl(request.scope["query_string"].decode(), keep_blank_values=True, errors="strict")
    except UnicodeError:
        raise HTTPException(400, "the parameters are not UTF-8") from None
    values = dict(given)
    usage = f"ask for {request.scope['path']}{'?' if names else ''}{'&'.join(f'{name}=VERTEX' for name in names)}"
    for name in names:
        if not values.get(name):
            raise HTTPException(400, f"the parameter {name} is {'empty' if name in values else 'missing'}: {usage}")
    if unknown := [name for name in values if name not in names]:
        raise HTTPException(400, f"there is no parameter {quoted(unknown[0])}: {usage}")
    if len(given) > len(values):
        raise HTTPException(400, f"a parameter is given twice: {usage}")
    return [values[name] for name in names]


async def _in_turn(answer: Future[Answer]) -> Response:
    try:
        async with asyncio.timeout(TURN_SECONDS):
            return reply(await asyncio.wrap_future(answer))
    except TimeoutError:
        raise BusyError(f"the stream had no time for this query within {TURN_SECONDS:g} seconds") from None


async def _until_gone(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass


async def _failed(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException(status_code=404):
            return refusal(404, "there is no such route: ask for /, /status, /vertex, /path, /changes or /metrics")
        case HTTPException():
            return refusal(error.status_code, error.detail)
        case NoVertexError():
            return reply({"error": str(error), "batch": error.batch}, 404)
        case BusyError():
            return refusal(503, str(error))
        case StreamGraphError():  # such as a path through negative weights
            return refusal(422, str(error))
    return refusal(500, f"unexpected {type(error).__name__}")

"""The routes. Those that touch the graph wait for their turn; the others read what the loop last handed out."""

import asyncio
import sys
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from importlib.resources import files

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from ingest.errors import StreamGraphError
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve.feed import MOST_LISTENERS, Feed
from stream_graph.serve.overview import Overview
from stream_graph.serve.parameters import Parameters
from stream_graph.serve.queries import AbsentError, SharedEngine
from stream_graph.serve.query_scheduler import BusyError
from stream_graph.serve.questions import Answer, Questions
from stream_graph.serve.replies import NoRoom, refusal, reply
from stream_graph.serve.tally import Tally

TURN_SECONDS = 30.0  # the longest that a query waits for its answer
MOST_AVOIDED = 100
MOST_CELLS = 40_000
MOST_SEARCHED = 100_000_000  # for a matrix without an index: its sources times the graph's edges
MOST_HOPS = 10
NEIGHBORS, MOST_NEIGHBORS = 200, 1000  # by default, and on request
_LONGEST_WAY = 64
_MEDIA = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PUBLIC = ("status", "vertex", "path", "matrix", "within", "neighborhood", "changes", "metrics")

Route = Callable[[Scope, Receive], Awaitable[Response]]


class Routes:
    """The ASGI application. A router's layers would cost more than most answers do."""

    def __init__(self, settings: Settings, engine: SharedEngine, feed: Feed, overview: Overview) -> None:
        self._settings, self._engine, self._feed, self._overview = settings, engine, feed, overview
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self._routes: dict[str, Route] = {f"/{name}": getattr(self, name) for name in (*_PUBLIC, "overview")}
        self._routes |= {"/overview/way": self.way, "/overview/parts": self.parts}
        self._page = {
            f"/{file.name}".removesuffix("index.html"): Response(file.read_bytes(), media_type=media)
            for file in (files("stream_graph.serve") / "page").iterdir()
            if (media := _MEDIA.get(file.name.rpartition(".")[2]))
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._routes.get(scope["path"].rstrip("/"), self._page_file)(scope, receive)
        except (HTTPException, StreamGraphError) as error:
            response = _refusal_for(error)
        except Exception as error:
            await refusal(500, f"unexpected {type(error).__name__}")(scope, receive, send)
            raise
        await response(scope, receive, send)

    async def status(self, scope: Scope, receive: Receive) -> Response:
        return reply(self._ready(Parameters(scope)).status())

    async def vertex(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "name=VERTEX")
        name = given.one("name")
        self._ready(given)
        return await _in_turn(self._engine.ask_vertex(name))

    async def path(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "source=VERTEX&target=VERTEX")
        source, target = given.one("source"), given.one("target")
        tails, heads = given.several("avoid_source", needed=False), given.several("avoid_target", needed=False)
        if len(tails) != len(heads):
            raise HTTPException(400, "avoid_source and avoid_target come in pairs: give both for each closed edge")
        if len(tails) > MOST_AVOIDED:
            raise HTTPException(400, f"at most {MOST_AVOIDED} edges can be avoided")
        self._ready(given)
        return await _while_wanted(self._engine.ask_path(source, target, list(zip(tails, heads, strict=True))), receive)

    async def matrix(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "source=VERTEX&source=VERTEX&target=VERTEX")
        sources, targets = given.several("source"), given.several("target")
        if len(sources) * len(targets) > MOST_CELLS:
            raise HTTPException(400, f"a matrix has at most {MOST_CELLS:,} distances: ask for it in parts")
        most = max(MOST_SEARCHED // max(self._ready(given).edges, 1), 1)
        if len(sources) > most and not self._settings.index:
            raise StreamGraphError(
                f"each source takes a search, and this graph's size allows {most:,} at once: "
                "ask for the matrix in parts, or serve a road map with --index"
            )
        return await _while_wanted(self._engine.ask(Questions.matrix, sources, targets), receive)

    async def within(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "source=VERTEX&limit=DISTANCE")
        source, limit = given.one("source"), given.distance("limit")
        self._ready(given)
        return await _while_wanted(self._engine.ask(Questions.within, source, limit), receive)

    async def neighborhood(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "name=VERTEX&hops=1")
        name, hops = given.one("name"), given.whole("hops", 1, 0, MOST_HOPS)
        limit = given.whole("limit", NEIGHBORS, 1, MOST_NEIGHBORS)
        self._ready(given)
        return await _while_wanted(self._engine.ask(Questions.neighborhood, name, hops, limit), receive)

    async def changes(self, scope: Scope, receive: Receive) -> Response:
        Parameters(scope).end()
        if scope["method"] == "HEAD":
            return Response(media_type="text/event-stream")
        return _Events(self._feed, Headers(scope=scope).get("last-event-id"))

    async def metrics(self, scope: Scope, receive: Receive) -> Response:
        return Response(generate_latest(self._registry), media_type="text/plain; version=0.0.4")

    # These three are the page's own.

    async def overview(self, scope: Scope, receive: Receive) -> Response:
        return reply(self._overview.now(Parameters(scope).whole("newest", sys.maxsize, 0, sys.maxsize)))

    async def way(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "name=VERTEX&name=VERTEX")
        if len(names := given.several("name")) > _LONGEST_WAY:
            raise HTTPException(400, f"at most {_LONGEST_WAY} vertices can be drawn as a way")
        self._ready(given)
        return await _while_wanted(self._engine.ask(Questions.way, names), receive)

    async def parts(self, scope: Scope, receive: Receive) -> Response:
        given = Parameters(scope, "source=VERTEX&target=VERTEX")
        source, target = given.one("source"), given.one("target")
        self._ready(given)
        return await _while_wanted(self._engine.ask(Questions.parts, source, target), receive)

    def collect(self) -> Iterator[Metric]:
        feed, tally = self._feed, self._overview.tally
        yield GaugeMetricFamily("streamgraph_ready", "1 once batch 0 has ended.", tally is not None)
        yield GaugeMetricFamily("streamgraph_feed_clients", "Clients of /changes.", len(feed.listeners))
        yield CounterMetricFamily("streamgraph_feed_clients_dropped", "Those that fell behind.", feed.dropped)
        if tally is not None:
            yield from tally.collect()

    async def _page_file(self, scope: Scope, receive: Receive) -> Response:
        if (file := self._page.get(scope["path"])) is None:
            return refusal(404, f"there is no such route: ask for /, /{', /'.join(_PUBLIC[:-1])} or /{_PUBLIC[-1]}")
        return file

    def _ready(self, given: Parameters) -> Tally:
        """Refuse any parameter that has not been taken, and then a run that cannot answer yet."""
        given.end()
        return self._overview.ready()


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


async def _in_turn(answer: Future[Answer]) -> Response:
    if answer.done():
        return reply(answer.result())
    try:
        async with asyncio.timeout(TURN_SECONDS):
            return reply(await asyncio.wrap_future(answer))
    except TimeoutError:
        raise BusyError(f"the stream had no time for this query within {TURN_SECONDS:g} seconds") from None


async def _while_wanted(answer: Future[Answer], receive: Receive) -> Response:
    """Withdraws a question whose client leaves."""
    if answer.done():
        return reply(answer.result())
    watching = asyncio.create_task(_withdraw_when_gone(answer, receive))
    try:
        return await _in_turn(answer)
    except asyncio.CancelledError:
        if not watching.done():
            raise
        return refusal(503, "the client has gone")
    finally:
        watching.cancel()


async def _withdraw_when_gone(answer: Future[Answer], receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    answer.cancel()


def _refusal_for(error: HTTPException | StreamGraphError) -> Response:
    match error:
        case HTTPException():
            return refusal(error.status_code, error.detail)
        case AbsentError():
            return reply({"error": str(error), "batch": error.batch}, 404)
        case BusyError():
            return refusal(503, str(error))
    return refusal(422, str(error))  # such as a path through negative weights

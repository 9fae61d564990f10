"""While the stream is busy, take requests in bursts.

Waking the server costs the stream more than a request does: it takes a core and Python's lock, with cold caches. So
after a burst the server's whole thread rests, and the requests that come meanwhile share the next waking.
"""

from collections.abc import Callable
from time import monotonic, sleep

from starlette.types import ASGIApp, Receive, Scope, Send

_PAUSE = 0.001  # seconds without a request, which end a burst
_PERIOD_PER_CLIENT, _LONGEST_PERIOD = 0.003, 0.02  # a lone client has nobody to share with, and is not kept waiting


class Pacer:
    def __init__(self, routes: ASGIApp, is_busy: Callable[[], bool], clients: Callable[[], int]) -> None:
        self._routes, self._is_busy, self._clients = routes, is_busy, clients
        self._burst_began = self._last_at = 0.0
        self._room = 0  # a burst takes about one request from each client

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if monotonic() - self._last_at > _PAUSE or self._room <= 0:
            self._room = self._clients()
            period = min(_PERIOD_PER_CLIENT * (self._room - 1), _LONGEST_PERIOD)
            if (rest := self._burst_began + period - monotonic()) > 0 and self._is_busy():
                sleep(rest)  # not asyncio's, which would go on waking
            self._burst_began = monotonic()
        self._room, self._last_at = self._room - 1, monotonic()
        await self._routes(scope, receive, send)

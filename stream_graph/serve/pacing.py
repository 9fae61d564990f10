"""While the stream is busy, take requests in bursts.

Waking the server costs the stream more than a request does: it takes a core and Python's lock, with cold caches. So
after a burst the server's whole thread rests, and the requests that come meanwhile share the next waking.
"""

from collections.abc import Callable
from time import monotonic, sleep

from starlette.types import ASGIApp, Receive, Scope, Send

_BURST = 0.002  # seconds
_PERIOD_PER_CLIENT, _LONGEST_PERIOD = 0.003, 0.02  # a lone client has nobody to share with, and is not kept waiting


class Pacer:
    def __init__(self, routes: ASGIApp, is_busy: Callable[[], bool], clients: Callable[[], int]) -> None:
        self._routes, self._is_busy, self._clients = routes, is_busy, clients
        self._burst_began = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (since := monotonic() - self._burst_began) > _BURST:
            period = min(_PERIOD_PER_CLIENT * (self._clients() - 1), _LONGEST_PERIOD)
            if since < period and self._is_busy():
                sleep(period - since)  # not asyncio's, which would go on waking
            self._burst_began = monotonic()
        await self._routes(scope, receive, send)

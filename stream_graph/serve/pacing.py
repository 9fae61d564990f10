"""While the stream is busy, take requests in bursts.

Waking the server costs the stream more than a request does: it takes a core and Python's lock, with cold caches. So
after a burst the server's whole thread rests, and the requests that come meanwhile share the next waking.
"""

from collections.abc import Callable
from time import monotonic, sleep

from starlette.types import ASGIApp, Receive, Scope, Send

_PAUSE = 0.001  # seconds without a request, which end a burst
_PERIOD_PER_CLIENT, _LONGEST_PERIOD = 0.003, 0.02  # a lone client has nobody to share with, and is not kept waiting
_LARGE_BURST = 8  # requests; after so many the rest is half as long, as the next waking will be well shared too


class Pacer:
    def __init__(self, routes: ASGIApp, is_busy: Callable[[], bool], clients: Callable[[], int]) -> None:
        self._routes, self._is_busy, self._clients = routes, is_busy, clients
        self._burst_began = self._last_at = 0.0
        self._taken = 0  # requests in this burst, which takes about one from each client

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if monotonic() - self._last_at > _PAUSE or self._taken >= self._clients():
            longest = _LONGEST_PERIOD / 2 if self._taken >= _LARGE_BURST else _LONGEST_PERIOD
            period = min(_PERIOD_PER_CLIENT * (self._clients() - 1), longest)
            if (rest := self._burst_began + period - monotonic()) > 0 and self._is_busy():
                sleep(rest)  # not asyncio's, which would go on waking
            self._burst_began, self._taken = monotonic(), 0
        self._taken, self._last_at = self._taken + 1, monotonic()
        await self._routes(scope, receive, send)

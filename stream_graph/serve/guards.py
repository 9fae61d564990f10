"""What a request must pass before it reaches a route, and the limits on a connection."""

import asyncio
import base64
import hashlib
import hmac
import re
import socket
from functools import lru_cache
from typing import Any, cast

from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from stream_graph.serve.address import TOKEN_VARIABLE, Access, is_loopback
from stream_graph.serve.replies import NoRoom, refusal, refusal_page

LONGEST_URL = 8 << 10
LONGEST_HEADERS = 16 << 10
_LONGEST_HEAD = 64 << 10  # a request is read this far, so that its refusal can name the cause
MOST_CLIENTS = 128
_READ_AHEAD = 16  # pipelined requests
REQUEST_SECONDS = 10.0  # for a client to send a whole request
READING_SECONDS = 60.0  # for a client to read on, once its connection is full

SAFE_HEADERS = [
    ("content-security-policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
]
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="streamgraph", Bearer realm="streamgraph"'}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::[0-9]*)?")


class Guard:
    def __init__(self, routes: ASGIApp, access: Access) -> None:
        self._routes, self._access = routes, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in reversed(scope["headers"])}
        await (self._objection(scope, headers) or self._routes)(scope, receive, send)

    def _objection(self, scope: Scope, headers: dict[str, str]) -> Response | None:
        access = self._access
        if len(scope["raw_path"]) + len(scope["query_string"]) > LONGEST_URL:
            return refusal(414, f"the URL is longer than {LONGEST_URL:,} bytes")
        if sum(len(name) + len(value) for name, value in scope["headers"]) > LONGEST_HEADERS:
            return refusal(431, f"the headers are longer than {LONGEST_HEADERS:,} bytes")
        # A web site can point its own name at loopback, but it has no token. A proxy passes its own name on.
        if access.token is None and not _is_own(headers.get("host", ""), access.host):
            remedy = f"use localhost or 127.0.0.1, or set {TOKEN_VARIABLE} to serve behind a proxy"
            return refusal(403, f"the Host header must name this machine: {remedy}")
        if access.token is not None and not _same(_offered_token(headers.get("authorization", "")), access.token):
            if "text/html" in headers.get("accept", ""):
                advice = f"Reload this page, and give the value of {TOKEN_VARIABLE} as the password, with any user name"
                return refusal_page(401, f"The token is missing or wrong. {advice}.", _CHALLENGE)
            cause = f"send the value of {TOKEN_VARIABLE} as 'Authorization: Bearer TOKEN', or as the password"
            return refusal(401, cause, _CHALLENGE)
        if headers.get("sec-fetch-site", "").endswith("-site") and headers.get("sec-fetch-dest") != "document":
            return refusal(403, "the pages of other sites may not ask")
        if scope["method"] not in ("GET", "HEAD"):
            return refusal(405, "every route is read-only: use GET", {"Allow": "GET, HEAD", "Connection": "close"})
        if headers.get("content-length", "0") != "0" or "transfer-encoding" in headers:
            return refusal(413, "no route takes a body", {"Connection": "close"})
        return None


@lru_cache(16)
def _is_own(header: str, own_host: str) -> bool:
    match = _HOST.fullmatch(header.lower())
    host = (match[1] or match[2]) if match else ""
    return host in (own_host.lower(), "localhost") or is_loopback(host)


def _offered_token(authorization: str) -> bytes:
    """A program sends it as a bearer token. A browser asks for a password, and sends that."""
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return value.strip().encode() if scheme.lower() == "bearer" else b""


def _same(offered: bytes, token: str) -> bool:
    """In constant time. Digests hide the token's length as well."""
    return hmac.compare_digest(hashlib.sha256(offered).digest(), hashlib.sha256(token.encode()).digest())


class _InOnePiece:
    """A transport for one answer, which holds its head back until the body comes. A write costs as much as a query."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""
        self._has_begun = False

    def write(self, data: bytes) -> None:
        if self._has_begun:
            self._transport.write(self._head + data)
        self._head, self._has_begun = b"" if self._has_begun else data, True

    def close(self) -> None:
        self.write(b"")
        self._transport.close()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


class LimitedConnection(HttpToolsProtocol):
    """Refuses the clients that are too many, and hangs up on one that neither asks nor reads."""

    _silence: asyncio.TimerHandle | None = None
    _stall: asyncio.TimerHandle | None = None
    _head_bytes: int | None = 0  # received of a request whose headers have not ended
    _answering: RequestResponseCycle | None = None  # uvicorn's `cycle` is the last request, which may be waiting
    _is_feed = False  # /changes has been asked for, whose answer is the connection's last

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        # Without this an answer's body waits 40 ms for the client to acknowledge its headers.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._await_request()
        if len(self.connections) > 2 * MOST_CLIENTS:  # the run needs file descriptors of its own
            transport.abort()
        elif len(self.connections) > MOST_CLIENTS:
            self.app = NoRoom(f"{MOST_CLIENTS} clients are connected already")

    def data_received(self, data: bytes) -> None:
        if self._is_feed:
            return
        super().data_received(data)
        if self._head_bytes is not None and not self._is_feed and not self.transport.is_closing():
            self._head_bytes += len(data)
            if self._head_bytes > _LONGEST_HEAD:
                self.send_400_response("The request is too long.")

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head_bytes = 0

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        if self._is_feed:
            return
        super().on_headers_complete()
        if self.scope["path"].rstrip("/") == "/changes":
            self._is_feed = True
            self.cycle.keep_alive = False
        elif self.scope["method"] == "GET":
            self.cycle.transport = cast(asyncio.Transport, _InOnePiece(self.transport))
        if not self.pipeline:
            self._answering = self.cycle
        elif len(self.pipeline) <= _READ_AHEAD:
            self.flow.resume_reading()  # only reading shows that a client has left

    def on_response_complete(self) -> None:
        self._await_request()
        if self.pipeline:
            self._answering = self.pipeline[-1][0]
        super().on_response_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._stall = self.loop.call_later(READING_SECONDS, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        _cancel(self._stall)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._answering is not None and not self._answering.response_complete:
            self._answering.disconnected = True
            self._answering.message_event.set()
        _cancel(self._stall)
        _cancel(self._silence)

    def _await_request(self) -> None:
        _cancel(self._silence)
        self._silence = self.loop.call_later(REQUEST_SECONDS, self._close_if_silent)

    def _close_if_silent(self) -> None:
        if self.cycle is None or self.cycle.response_complete:
            self.transport.close()


def _cancel(timer: asyncio.TimerHandle | None) -> None:
    if timer is not None:
        timer.cancel()

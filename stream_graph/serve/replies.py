"""JSON as every route writes it."""

import html
import json
import math
from collections.abc import Mapping
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

_ENCODER = json.JSONEncoder(allow_nan=False, default=lambda number: number.item())
_REFUSAL_PAGE = """<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>streamgraph</title>
<h1>streamgraph</h1>
<p>%s</p>
</html>
"""


def finite(values: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so what is unreachable is null."""
    return {
        name: None if isinstance(each, float) and not math.isfinite(each) else each for name, each in values.items()
    }


def reply(content: Mapping[str, Any], status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(_ENCODER.encode(finite(content)) + "\n", status, headers, "application/json")


def refusal(status: int, cause: str, headers: Mapping[str, str] | None = None) -> Response:
    retry = {"Retry-After": "1"} if status == 503 else {}
    return reply({"error": cause}, status, {**retry, **(headers or {})})


def refusal_page(status: int, advice: str, headers: Mapping[str, str]) -> Response:
    """For a person at a browser."""
    return Response(_REFUSAL_PAGE % html.escape(advice), status, headers, "text/html")


def notice(kind: str, cause: str) -> bytes:
    """A server-sent event that is no batch."""
    return f"event: {kind}\ndata: {json.dumps({'error': cause})}\n\n".encode()


class NoRoom:
    """Turns a client away for now. An EventSource gives up for good after a 503, but returns after a stream's end."""

    def __init__(self, cause: str) -> None:
        self._cause = cause

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        closing = {"Connection": "close"}
        if "text/event-stream" in Headers(scope=scope).get("accept", ""):
            response = Response(b"retry: 1000\n" + notice("busy", self._cause), 200, closing, "text/event-stream")
        else:
            response = refusal(503, self._cause, closing)
        await response(scope, receive, send)

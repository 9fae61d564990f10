"""JSON as every route writes it."""

import json
import math
from collections.abc import Mapping
from typing import Any

from starlette.responses import Response


def finite(values: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so what is unreachable is null."""
    return {
        name: None if isinstance(each, float) and not math.isfinite(each) else each for name, each in values.items()
    }


def reply(content: Mapping[str, Any], status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    text = json.dumps(finite(content), allow_nan=False, default=lambda number: number.item())
    return Response(text + "\n", status, headers, "application/json")


def refusal(status: int, cause: str, headers: Mapping[str, str] | None = None) -> Response:
    retry = {"Retry-After": "1"} if status == 503 else {}
    return reply({"error": cause}, status, {**retry, **(headers or {})})

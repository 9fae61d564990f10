"""Read a request's parameters, and refuse what its route does not take."""

import re
from urllib.parse import unquote_plus

from starlette.exceptions import HTTPException
from starlette.types import Scope

from ingest.errors import quoted

_WHOLE = re.compile(r"[0-9]{1,18}")
_DISTANCE = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?", re.IGNORECASE)


class Parameters:
    """Each is taken once, and then `end` refuses any other. `usage` is an example of a query that is right."""

    def __init__(self, scope: Scope, usage: str = "") -> None:
        self._route, self._usage = scope["path"], usage
        self._given: dict[str, list[str]] = {}
        try:
            for pair in filter(None, scope["query_string"].decode().split("&")):
                name, _, value = pair.partition("=")
                self._given.setdefault(_decoded(name), []).append(_decoded(value))
        except UnicodeError:
            raise HTTPException(400, "the parameters are not UTF-8") from None

    def refusal(self, cause: str) -> HTTPException:
        return HTTPException(400, f"{cause}: ask for {self._route}{'?' if self._usage else ''}{self._usage}")

    def several(self, name: str, needed: bool = True) -> list[str]:
        values = self._given.pop(name, [])
        if "" in values or (needed and not values):
            raise self.refusal(f"the parameter {name} is {'empty' if values else 'missing'}")
        return values

    def one(self, name: str) -> str:
        values = self.several(name)
        if len(values) > 1:
            raise self.refusal("a parameter is given twice")
        return values[0]

    def whole(self, name: str, default: int, least: int, most: int) -> int:
        if name not in self._given:
            return default
        typed = self.one(name)
        if not _WHOLE.fullmatch(typed) or not least <= int(typed) <= most:
            raise self.refusal(f"{name} must be a whole number from {least} to {most:,}, not {quoted(typed)}")
        return int(typed)

    def distance(self, name: str) -> float:
        typed = self.one(name)
        if not _DISTANCE.fullmatch(typed):
            raise self.refusal(f"{name} must be a number of 0 or more, not {quoted(typed)}")
        return float(typed)

    def end(self) -> None:
        if self._given:
            raise self.refusal(f"there is no parameter {quoted(next(iter(self._given)))}")


def _decoded(text: str) -> str:
    return unquote_plus(text, errors="strict")

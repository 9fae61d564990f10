"""A Redis or Valkey stream. Each entry becomes a line of JSON.

The mark is the last entry's `id` and its `number` among all that were ever added. The stream's own counts, taken in
one transaction with the entries, then show whether any went before they were read.
"""

import contextlib
import json
import os
import re
from collections.abc import Generator
from functools import lru_cache
from typing import Any

import numpy as np

from ingest.errors import InputError
from stream_graph.pipeline.sources.address import parse_address
from stream_graph.pipeline.sources.base import Request
from stream_graph.pipeline.sources.messages import Chunk
from stream_graph.pipeline.sources.polling import PolledSource, Unreachable

_POLL_ENTRIES = 5000
_WAIT_MILLISECONDS = 100
_TIMEOUT_SECONDS = 5.0
_NUMBER = re.compile(rb"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_TO_ESCAPE = re.compile(rb'["\\\x00-\x1f]')


class RedisStream(PolledSource):
    kind = "redis"

    def __init__(self, request: Request) -> None:
        self._address = parse_address(request.path)
        self.name = self._address.name
        super().__init__(request)
        self._redis = self._address.client("redis")
        self._end: int | None = None  # the number of the last entry when the run began

    def _polls(self) -> Generator[list[Chunk], None, None]:
        errors = self._redis.exceptions
        try:
            with contextlib.closing(self._connect()) as connection:
                yield from self._entries(connection)
        except (errors.AuthenticationError, errors.NoPermissionError, errors.AuthenticationWrongNumberOfArgsError):
            remedy = "set STREAMGRAPH_REDIS_PASSWORD, and STREAMGRAPH_REDIS_USERNAME if the server has users"
            raise InputError("the server refuses access", self.request.path, remedy=remedy) from None
        except (errors.RedisError, OSError) as error:
            words = str(error)
            if password := os.environ.get("STREAMGRAPH_REDIS_PASSWORD"):
                words = words.replace(password, "...")
            if isinstance(error, errors.ResponseError) and not words.startswith(("BUSY", "MASTERDOWN", "Link with")):
                remedy = "give a stream, on the server that holds it"
                raise InputError(f"the server answers: {words}", self.request.path, remedy=remedy) from None
            raise Unreachable(f"the server cannot be reached ({words.rstrip('.')})") from None

    def _connect(self) -> Any:
        ((host, port),) = self._address.servers
        client = self._redis.Redis(
            host,
            port,
            username=os.environ.get("STREAMGRAPH_REDIS_USERNAME") or None,
            password=os.environ.get("STREAMGRAPH_REDIS_PASSWORD") or None,
            ssl=self._address.uses_tls,
            ssl_check_hostname=True,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            protocol=2,
            retry=self._redis.retry.Retry(self._redis.backoff.NoBackoff(), 0),  # a run says that it is trying again
        )
        client.set_response_callback("XRANGE", lambda entries, **options: entries)  # a dict for each costs time
        return client

    def _entries(self, client: Any) -> Generator[list[Chunk], None, None]:
        while True:
            mark = self._fetched.get("0")
            transaction = client.pipeline(transaction=True)
            transaction.exists(self.name)
            transaction.xinfo_stream(self.name)
            transaction.xrange(self.name, "-" if mark is None else mark["id"], "+", _POLL_ENTRIES)
            exists, facts, entries = transaction.execute(raise_on_error=False)
            if not exists:
                raise self._absence("stream") if mark is None else self._gap("the stream was deleted")
            if failure := next((each for each in (facts, entries) if isinstance(each, Exception)), None):
                raise failure
            if "entries-added" not in facts:
                cause = "this server does not tell what was trimmed from a stream"
                raise InputError(cause, self.request.path, remedy="use Redis 7 or later, or Valkey")
            added, deleted = facts["entries-added"], facts["max-deleted-entry-id"].decode()
            if mark is None:
                before = "0-0" if entries else facts["last-generated-id"].decode()
                mark = {"id": before, "number": added - facts["length"], "deleted": deleted}
            else:
                entries = self._after_mark(mark, facts, entries)
            self._end = added if self._end is None else self._end
            if not self.request.follow:
                entries = entries[: self._end - mark["number"]]
            self._show_lag(added - mark["number"] - len(entries))
            yield [self._chunk(entries, mark)] if entries or not self._fetched else []
            if not self.request.follow and (not entries or mark["number"] + len(entries) >= self._end):
                return
            if not entries:
                client.xread({self.name: mark["id"]}, count=1, block=_WAIT_MILLISECONDS)

    def _after_mark(self, mark: dict[str, Any], facts: dict[str, Any], entries: list[Any]) -> list[Any]:
        """The entries from the mark's own on, without that. Raises InputError if they do not follow on from it."""
        last, unread = _ordered(mark["id"]), facts["entries-added"] - mark["number"]
        deleted = facts["max-deleted-entry-id"].decode()
        has_own = bool(entries) and entries[0][0].decode() == mark["id"]
        following = entries[has_own:]
        if unread > facts["length"]:
            lost = unread - facts["length"]
            raise self._gap(f"the stream was trimmed: {lost:,} of the entries after {mark['id']} went unread")
        if _ordered(deleted) > last and deleted != mark["deleted"]:
            raise self._gap(f"entry {deleted} was deleted before it was read")
        has_older = facts["length"] and _ordered(facts["first-entry"][0].decode()) <= last
        is_whole = len(entries) == _POLL_ENTRIES or len(following) == unread
        if not is_whole or unread < len(following) or (not has_older and facts["length"] != unread):
            raise self._gap("the stream was deleted and made anew, or the server has lost entries")
        if _ordered(facts["last-generated-id"].decode()) < last or (has_older and not has_own and deleted == "0-0"):
            raise self._gap(f"the stream was deleted and made anew, or the server has lost entry {mark['id']}")
        return following

    def _chunk(self, entries: list[Any], before: dict[str, Any]) -> Chunk:
        def place(index: int) -> tuple[str, int]:
            return f"{self.request.path}, entry {entries[index][0].decode()}", before["number"] + index + 1

        def mark(count: int) -> dict[str, Any]:
            return (
                before | {"id": entries[count - 1][0].decode(), "number": before["number"] + count} if count else before
            )

        def times() -> np.ndarray:
            return np.array([min(int(name.partition(b"-")[0]), 1 << 62) for name, _ in entries], np.int64)

        return Chunk("0", [_message(fields) for _, fields in entries], place, mark, times)


def _ordered(entry_id: str) -> tuple[int, ...]:
    return tuple(map(int, entry_id.split("-")))


def _message(fields: list[bytes]) -> bytes:
    """An entry's names and values as JSON. A lone field, or a `key` and a `value`, holds the message itself.

    >>> _message([b"source", b"007", b"target", b"7"])
    b'{"source":"007","target":7}'
    """
    names = tuple(fields[::2])
    if len(names) == 1 or names == (b"key", b"value"):
        return fields[-1]
    return _template(names) % tuple([each if _NUMBER.fullmatch(each) else _string(each) for each in fields[1::2]])


@lru_cache(64)
def _template(names: tuple[bytes, ...]) -> bytes:
    return b"{%b}" % b",".join(_string(name).replace(b"%", b"%%") + b":%b" for name in names)


def _string(text: bytes) -> bytes:
    if _TO_ESCAPE.search(text) is None:
        return b'"%b"' % text
    return json.dumps(text.decode("latin-1"), ensure_ascii=False).encode("latin-1")

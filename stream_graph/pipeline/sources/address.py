"""The address of a Kafka topic or a Redis stream. Importing this loads nothing heavy."""

import re
from importlib import import_module
from typing import Any, NamedTuple
from urllib.parse import unquote

from ingest.errors import InputError, StreamGraphError

_SCHEME = re.compile("(kafka|rediss?)://", re.IGNORECASE)
_SERVER = re.compile(r"(?:([\w.-]+)|\[([0-9A-Fa-f:.]+)\])(?::([0-9]{1,5}))?", re.ASCII)
_TOPIC = re.compile(r"[\w.-]{1,249}", re.ASCII)


class Address(NamedTuple):
    text: str  # as it was typed; it holds no credentials
    kind: str  # "kafka" or "redis"
    servers: list[tuple[str, int]]
    name: str  # of the topic or the stream
    uses_tls: bool

    def client(self, module: str) -> Any:
        try:
            return import_module(module)
        except ImportError:
            remedy = f"install it with: pip install 'streamgraph[{self.kind}]'"
            raise InputError(f"reading this needs {module}", self.text, remedy=remedy) from None


def is_address(path: str | None) -> bool:
    return path is not None and _SCHEME.match(path) is not None


def parse_address(text: str) -> Address:
    """A refusal never repeats the text, which may hold a password.

    >>> parse_address("kafka://one,two:9093/payments")[1:4]
    ('kafka', [('one', 9092), ('two', 9093)], 'payments')
    """
    scheme, _, rest = text.partition("://")
    scheme = scheme.lower()
    is_kafka = scheme == "kafka"
    if "@" in rest or "?" in rest:
        place = "--kafka-config FILE" if is_kafka else "STREAMGRAPH_REDIS_PASSWORD"
        raise StreamGraphError(
            f"a {scheme}:// address takes no credentials or options: give credentials in {place}, "
            "and write an @ or ? in a name as %40 or %3F."
        )
    hosts, _, name = rest.partition("/")
    matches = [_SERVER.fullmatch(host) for host in (hosts.split(",") if is_kafka else [hosts])]
    servers = [(each[1] or each[2], int(each[3] or (9092 if is_kafka else 6379))) for each in matches if each]
    are_valid = len(servers) == len(matches) and all(0 < port < 1 << 16 for _, port in servers)
    if not are_valid or not name or (is_kafka and not _TOPIC.fullmatch(name)):
        raise StreamGraphError(f"the address must be {scheme}://HOST:PORT/{'TOPIC' if is_kafka else 'STREAM'}.")
    return Address(text, "kafka" if is_kafka else "redis", servers, unquote(name), scheme == "rediss")

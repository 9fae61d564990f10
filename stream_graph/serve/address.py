"""Take the address that --serve names, or refuse it, before any other work."""

import errno
import ipaddress
import os
import re
import socket
from dataclasses import dataclass, field
from importlib.util import find_spec

from ingest.errors import StreamGraphError
from stream_graph.errors import MissingExtraError

TOKEN_VARIABLE = "STREAMGRAPH_TOKEN"


@dataclass(frozen=True)
class Access:
    """Who may ask."""

    host: str  # as it was typed
    loopback: bool
    token: str | None = field(repr=False)


def is_loopback(address: str) -> bool:
    """
    >>> [is_loopback(address) for address in ("127.0.0.2", "::1", "0.0.0.0", "127.0.0.1.example.com")]
    [True, True, False, False]
    """
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def with_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listen(host: str, port: int) -> tuple[socket.socket, Access]:
    for package in "starlette", "uvicorn", "httptools", "prometheus_client":
        if find_spec(package) is None:
            raise MissingExtraError(f'--serve needs {package}: run pip install ".[serve]" from the checkout.')
    option = f"--serve {with_port(host, port)}"
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise StreamGraphError(f"{option}: this host name has no address.") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    access = Access(host, is_loopback(str(address[0])), _token())
    if not access.loopback and access.token is None:
        raise StreamGraphError(
            f"{option} can be reached from other machines, and so needs a token: "
            f"set {TOKEN_VARIABLE} to a long random text, or pass --serve {port} to stay on this machine."
        )
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise StreamGraphError(f"{option}: the port is in use. Choose another, or 0 for any free one.") from None
        raise StreamGraphError(f"{option}: cannot listen there: {os.strerror(error.errno or 0).lower()}.") from None
    return listener, access


def _token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if token and not re.fullmatch("[!-~]{1,1024}", token):
        raise StreamGraphError(
            f"{TOKEN_VARIABLE} must be at most 1,024 ASCII letters, digits and signs, without blanks."
        )
    return token or None

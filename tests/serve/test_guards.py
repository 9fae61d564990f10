"""What is refused. Every socket here is on loopback."""

import asyncio
import contextlib
import os
import socket
from concurrent.futures import Future

import pytest

pytest.importorskip("uvicorn")

import httpx
from starlette.responses import Response

from stream_graph.pipeline.events import Step
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve import address, feed, guards, routes
from stream_graph.serve.queries import SharedEngine
from stream_graph.serve.server import Server
from tests.cli.running import refusal, wait_for, write
from tests.serve.serving import Served, serving

TOKEN = "a-long-random-text"


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv(address.TOKEN_VARIABLE, raising=False)


@pytest.fixture
def served():
    """A server in this process, whose loop never starts."""
    with Server(Settings(), *address.listen("127.0.0.1", 0)) as server:
        with httpx.Client(base_url=server.url, trust_env=False, timeout=120) as client:
            yield Served(None, client)


def test_bad_requests_get_their_cause(served):
    for request, status, cause in [
        ("/vertex", 400, "name is missing"),
        ("/vertex?name=", 400, "name is empty"),
        ("/vertex?name=1&name=2", 400, "twice"),
        ("/vertex?name=1&batch=2", 400, "no parameter 'batch'"),
        ("/vertex?name=%ff", 400, "UTF-8"),
        ("/path?source=1", 400, "target is missing"),
        ("/path?source=1&target=2&avoid_source=1", 400, "in pairs"),
        ("/path?source=1&target=2" + "&avoid_source=1&avoid_target=2" * 101, 400, "at most 100"),
        ("/matrix?source=1", 400, "target is missing"),
        ("/matrix?source=1&source=&target=1", 400, "source is empty"),
        ("/matrix?" + "source=1&target=2&" * 201, 400, "40,000"),
        ("/within?source=1", 400, "limit is missing"),
        *((f"/within?source=1&limit={limit}", 400, "0 or more") for limit in ("-1", "nan", "1_0", "far")),
        *((f"/neighborhood?name=1&hops={hops}", 400, "from 0 to 10") for hops in ("-1", "11", "1.5", "9" * 5000)),
        ("/neighborhood?name=1&limit=1001", 400, "from 1 to 1,000"),
        ("/neighborhood?name=1&depth=2", 400, "no parameter 'depth'"),
        ("/vertex?name=" + "x" * 9000, 414, "8,192"),
        ("/%2e%2e/routes.py", 404, "no such route"),
    ]:
        assert cause in served.get(request, status)["error"]
    client = served.client
    assert client.get("/", headers={"Padding": "x" * 17_000}).status_code == 431
    assert client.request("GET", "/", content=b"body").status_code == 413
    assert {client.request(method, "/status").status_code for method in ("POST", "PUT", "DELETE", "OPTIONS")} == {405}
    assert client.get("/status", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert client.head("/changes").status_code == 200
    assert "default-src 'self'" in client.get("/").headers["content-security-policy"]


def test_only_this_machines_names_pass(served):
    def statuses(*hosts):
        return {served.client.get("/", headers={"Host": host}).status_code for host in hosts}

    assert statuses("localhost", "LOCALHOST:9", "127.0.0.1:80", "[::1]:8080") == {200}
    assert statuses("example.test", "localhost.example.test", "127.0.0.1.example.test:80", "localhost:1@x", "") == {403}


def test_too_many_clients_are_refused_until_some_leave(served):
    served.client.headers["Connection"] = "close"

    def told_to_an_event_source():
        response = served.client.get("/changes", headers={"Accept": "text/event-stream"})
        assert response.status_code == 200 and response.text.startswith("retry: 1000\nevent: busy\n")
        return response.text

    with contextlib.ExitStack() as clients:
        for _ in range(feed.MOST_LISTENERS):
            listening = clients.enter_context(served.connect())
            listening.sendall(b"GET /changes HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert listening.recv(12) == b"HTTP/1.1 200"
        assert f"{feed.MOST_LISTENERS} clients" in served.get("/changes", 503)["error"]
        assert f"{feed.MOST_LISTENERS} clients" in told_to_an_event_source()
        for _ in range(guards.MOST_CLIENTS - feed.MOST_LISTENERS):
            clients.enter_context(served.connect())
        assert f"{guards.MOST_CLIENTS} clients" in served.get("/", 503)["error"]
        assert f"{guards.MOST_CLIENTS} clients" in told_to_an_event_source()
    wait_for(lambda: "streamgraph_feed_clients 0" in served.client.get("/metrics").text)


def request_for(*routes):
    return "".join(f"GET {route} HTTP/1.1\r\nHost: localhost\r\n\r\n" for route in routes).encode()


@pytest.mark.parametrize(
    ("first", "later"),
    [(["/changes"] * 2, []), (["/changes"], ["/changes"] * 100), (["/icon.svg"] * 40 + ["/changes", "/"], ["/"])],
)
def test_a_client_that_pipelines_and_leaves_frees_its_place_at_once(served, monkeypatch, caplog, first, later):
    monkeypatch.setattr(feed, "_HEARTBEAT_SECONDS", 3600)
    with served.connect() as connection, connection.makefile("rb") as answers:
        connection.sendall(request_for(*first))
        before = list(iter(answers.readline, b": listening\n"))
        assert before.count(b"HTTP/1.1 200 OK\r\n") == first.index("/changes") + 1
        connection.sendall(request_for(*later))
    wait_for(lambda: "streamgraph_feed_clients 0" in served.client.get("/metrics").text)
    assert not caplog.records


@pytest.mark.parametrize(
    ("listed", "last_seen", "expected"),
    [(True, "4", b"id: 5"), (False, "4", b"event: behind"), (True, "3", b"event: behind")],
)
def test_a_client_that_returns_during_a_batch_gets_it_or_is_told(listed, last_seen, expected):
    async def first_event():
        changes = feed.Feed(watching=False)
        changes.begin(4)
        if listed:
            assert changes.wants_changes()
        events = changes.join(last_seen).events()
        changes.publish(Step({"batch": 5}, []))
        await anext(events)
        return await anext(events)

    assert asyncio.run(first_event()).startswith(expected)


@pytest.mark.parametrize("later", [[], ["/status"]])
def test_a_search_is_withdrawn_when_its_client_leaves(served, monkeypatch, caplog, later):
    searches = []
    monkeypatch.setattr(routes.Routes, "_ready", lambda self, given: None)
    monkeypatch.setattr(SharedEngine, "ask_path", lambda *ends: searches.append(Future()) or searches[-1])
    with served.connect() as connection:
        connection.sendall(b"GET /path?source=1&target=2 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_for(lambda: searches)
        connection.sendall(request_for(*later))
        assert not searches[0].cancelled()
    wait_for(searches[0].cancelled)
    assert served.client.get("/").status_code == 200 and not caplog.records


def test_half_a_request_loses_its_connection(served, monkeypatch):
    monkeypatch.setattr(guards, "REQUEST_SECONDS", 0.05)
    with served.connect() as silent, contextlib.suppress(ConnectionResetError):
        silent.sendall(b"GET / HT")
        assert silent.recv(1) == b""


def test_headers_that_never_end_are_cut_off(served, monkeypatch):
    monkeypatch.setattr(guards, "REQUEST_SECONDS", 600)
    with served.connect() as client:
        client.sendall(b"GET / HTTP/1.1\r\nPadding: ".ljust(64 * 1024 + 1, b"x"))
        assert client.recv(12) == b"HTTP/1.1 400"


def test_a_token_guards_every_route_and_is_never_shown():
    write("core.txt", "1 2\n")
    with serving("-core_graph=core.txt --analytics none", env=os.environ | {address.TOKEN_VARIABLE: TOKEN}) as served:
        for route in "/", "/status", "/vertex?name=1", "/changes", "/metrics", "/overview", f"/?token={TOKEN}":
            assert TOKEN not in served.get(route, 401)["error"]
        wrong = served.client.get("/", auth=("anyone", "a guess"), headers={"Accept": "text/html,*/*"})
        assert wrong.status_code == 401 and wrong.headers["content-type"].startswith("text/html")
        assert "<p>The token is missing or wrong." in wrong.text and "Basic" in wrong.headers["www-authenticate"]
        assert served.client.get("/", auth=("anyone", TOKEN)).status_code == 200
        served.client.headers["Host"] = "graphs.example.test"  # as a proxy passes it on
        assert "Basic" in served.client.get("/").headers["www-authenticate"]
        served.client.headers["Authorization"] = f"Bearer {TOKEN}"
        served.wait_until(ended=True)
        served.process.terminate()
        assert TOKEN.encode() not in b"".join(served.process.communicate(timeout=60))


@pytest.mark.parametrize(
    ("authorization", "status"),
    [(f"Bearer {TOKEN}", 200), (f"bearer {TOKEN}", 200)]
    + [
        (wrong, 401)
        for wrong in ("", "Bearer", TOKEN, f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Basic =é", "Bearer é")
    ],
)
def test_beyond_loopback_the_token_decides(authorization, status):
    """The guard is called directly, with no socket."""
    transport = httpx.ASGITransport(guards.Guard(Response(), address.Access("0.0.0.0", False, TOKEN)))
    client = httpx.AsyncClient(transport=transport, headers={"Authorization": authorization.encode()})
    assert asyncio.run(client.get("http://graphs.test/")).status_code == status


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1"])
def test_other_addresses_need_a_token(host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it began to listen"))
    monkeypatch.setenv(address.TOKEN_VARIABLE, " ")
    write("core.txt", "1 2\n")
    assert address.TOKEN_VARIABLE in refusal(f"-core_graph=core.txt --serve {host}:8080")


def test_what_cannot_be_served_is_refused_before_any_work(monkeypatch):
    write("core.txt", "1 2\n")
    run = "-core_graph=core.txt --report report.csv --serve"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in refusal(f"{run} {taken.getsockname()[1]}")
    for typed in "http", "65536", ":80", "localhost", "::1:80":
        assert "a port" in refusal(f"{run} {typed}")
    assert "without --mpi" in refusal(f"{run} 0 --mpi")
    monkeypatch.setenv(address.TOKEN_VARIABLE, "secret words")
    assert "secret" not in refusal(f"{run} 0")
    monkeypatch.setattr(address, "find_spec", lambda name: None)
    assert '".[serve]"' in refusal(f"{run} 0")
    assert not os.path.exists("report.csv")

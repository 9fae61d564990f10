"""Run the command with --serve on a free port of loopback, and ask it."""

import contextlib
import json
import re
import socket

import httpx
from prometheus_client.parser import text_string_to_metric_families

from stream_graph.pipeline.engine import Position, new_row
from stream_graph.pipeline.events import Start
from stream_graph.pipeline.options.settings import Settings
from stream_graph.serve.address import listen
from stream_graph.serve.server import Server
from tests.cli.running import started, wait_for


class Served:
    def __init__(self, process, client):
        self.process, self.client = process, client
        self.url, self.port = str(client.base_url), client.base_url.port

    def get(self, route, status=200, **parameters):
        response = self.client.get(route, params=parameters or None)
        assert response.status_code == status, response.text
        return json.loads(response.text, parse_constant=_refuse)

    def metrics(self):
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}

    def send(self, text):
        self.process.stdin.write(text.encode())

    def wait_until(self, **expected):
        """Until /status has these values."""

        def reached():
            assert self.process.poll() is None, self.process.stderr.read()
            return expected.items() <= self.client.get("/status").json().items()

        wait_for(reached)

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), timeout=120)

    @contextlib.contextmanager
    def events(self, **options):
        with self.client.stream("GET", "/changes", **options) as response:
            assert response.status_code == 200 and response.headers["content-type"].startswith("text/event-stream")
            yield (
                json.loads(line[6:], parse_constant=_refuse) for line in response.iter_lines() if line[:6] == "data: "
            )


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@contextlib.contextmanager
def serving(arguments, port=0, **options):
    with started(f"{arguments} --serve {port} --quiet -threads=2", **options) as process:
        said = ""
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", said)):
            line = process.stderr.readline().decode()
            assert line, said
            said += line
        with httpx.Client(base_url=found[0], timeout=300, trust_env=False) as client:
            yield Served(process, client)


def row_of(batch, updates=1, edges=0, **more):
    return new_row(updates, [updates, 0, 0, 0], 0, edges, 1, 0.0) | {"batch": batch} | more


def start_of(row, source_status=lambda: None):
    return Start(row, Position(), None, None, None, lambda: None, source_status)


@contextlib.contextmanager
def without_a_loop(settings=None, source_status=lambda: None, **columns):
    """A server in this process after batch 0. The test tells it of any further steps."""
    with Server(settings or Settings(analytics=()), *listen("127.0.0.1", 0)) as server:
        server.started(start_of(row_of(0, **columns), source_status))
        with httpx.Client(base_url=server.url, trust_env=False, timeout=120) as client:
            yield server, Served(None, client)

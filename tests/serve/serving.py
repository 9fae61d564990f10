"""Run the command with --serve on a free port of loopback, and ask it."""

import contextlib
import json
import re
import socket
from urllib.parse import urlsplit

import httpx

from tests.cli.running import started, wait_for


class Served:
    def __init__(self, process, client):
        self.process, self.client = process, client
        self.url = str(client.base_url)

    def get(self, route, status=200, **parameters):
        response = self.client.get(route, params=parameters or None)
        assert response.status_code == status, response.text
        return json.loads(response.text, parse_constant=_refuse)

    def send(self, text):
        self.process.stdin.write(text.encode())

    def wait_until(self, **expected):
        """Until /status has these values."""

        def reached():
            assert self.process.poll() is None, self.process.stderr.read()
            return expected.items() <= self.client.get("/status").json().items()

        wait_for(reached)

    def connect(self):
        return socket.create_connection(("127.0.0.1", urlsplit(self.url).port), timeout=120)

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
def serving(arguments, **options):
    with started(f"{arguments} --serve 0 --quiet -threads=2", **options) as process:
        said = ""
        while not (found := re.search(r"http://127\.0\.0\.1:\d+", said)):
            line = process.stderr.readline().decode()
            assert line, said
            said += line
        with httpx.Client(base_url=found[0], timeout=300, trust_env=False) as client:
            yield Served(process, client)

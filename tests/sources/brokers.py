"""Brokers of the tests' own, on 127.0.0.1: librdkafka's test cluster, and a real Redis or Valkey server."""

import contextlib
import shutil
import socket
import subprocess
import sys
import time

import pytest

_CLUSTER = """
import sys
from confluent_kafka import Producer
keeper = Producer({"test.mock.num.brokers": 1, "log_level": 0})
print(next(iter(keeper.list_topics(timeout=30).brokers.values())).port, flush=True)
sys.stdin.read()
"""


class MockKafka:
    """The cluster lives in a process of its own, which a test can stop or kill. A topic gets four partitions."""

    def __init__(self):
        self.library = pytest.importorskip("confluent_kafka")
        self.process = subprocess.Popen([sys.executable, "-c", _CLUSTER], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.server = f"127.0.0.1:{int(self.process.stdout.readline())}"
        self.address = f"kafka://{self.server}/edges"
        self.producer = self.new_producer()
        self.producer.list_topics("edges", timeout=30)

    def new_producer(self, **properties):
        return self.library.Producer({"bootstrap.servers": self.server, "log_level": 0} | properties)

    def send(self, messages, partition=0, times=None):
        for index, message in enumerate(messages):
            self.producer.produce("edges", message, partition=partition, timestamp=times[index] if times else 0)
        assert self.producer.flush(60) == 0

    def close(self):
        self.process.kill()
        self.process.communicate()
        self.producer.purge()


class RedisServer:
    """It keeps what it was sent through a kill."""

    def __init__(self, folder):
        self.library = pytest.importorskip("redis")
        self._program = shutil.which("redis-server") or shutil.which("valkey-server") or pytest.skip("no redis-server")
        self._folder = folder
        folder.mkdir()
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.address = f"redis://127.0.0.1:{self.port}/edges"
        self.client = self.library.Redis("127.0.0.1", self.port)
        self.start()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", "", "--appendonly", "yes"]
        self.process = subprocess.Popen([self._program, *options], cwd=self._folder, stdout=subprocess.DEVNULL)
        while self.process.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                self.client.ping()
                return
            time.sleep(0.01)
        raise AssertionError("the server did not start")

    def add(self, entries, times=None):
        pipeline = self.client.pipeline()
        for index, entry in enumerate(entries):
            pipeline.xadd("edges", entry, f"{times[index]}-*" if times else "*")
        return [name.decode() for name in pipeline.execute()]

    def send(self, messages, partition=0, times=None):
        return self.add([{"value": message or ""} for message in messages], times)

    def close(self):
        self.client.close()
        self.process.kill()
        self.process.wait()

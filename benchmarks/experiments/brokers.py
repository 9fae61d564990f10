"""Messages a second from Kafka's test cluster and from Redis into a graph, against a consumer that only takes them.

Run it with `python -m benchmarks.experiments.brokers`. It starts both brokers itself, on 127.0.0.1.
"""

import contextlib
import json
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np

from ingest.options import ReadOptions
from stream_graph import Graph
from stream_graph.pipeline.sources.stream import open_updates

_PARTITIONS = 4
_KAFKA_MESSAGES = 600_000  # compressed, they fit in what the test cluster keeps
_REDIS_ENTRIES = 100_000
_REPETITIONS = 3


def _events(count: int) -> list[dict[str, int]]:
    ends = np.random.default_rng(0).integers(0, 3000, (count, 2)).tolist()
    return [{"source": u, "target": v, "time": 1_700_000_000 + at // 1000} for at, (u, v) in enumerate(ends)]


def _into_graph(address: str, by_time: bool) -> int:
    graph, count = Graph(), 0
    with contextlib.closing(open_updates(address, ReadOptions(needs_times=by_time or None))) as reader:
        while batch := reader.read(100_000):
            graph.apply(batch)
            count += len(batch)
    return count


def _race(work: str, count: int, address: str, bare: Callable[[], int]) -> None:
    sides = {
        "a bare consumer": bare,
        "into a graph": lambda: _into_graph(address, by_time=False),
        "into a graph, in time order": lambda: _into_graph(address, by_time=True),
    }
    rates: dict[str, list[float]] = {side: [] for side in sides}
    for _ in range(_REPETITIONS):
        for side, run in sides.items():
            began = time.perf_counter()
            if (found := run()) != count:
                raise AssertionError(f"{side} got {found:,} of {count:,} messages")
            rates[side].append(count / (time.perf_counter() - began))
    for side, values in rates.items():
        share = statistics.median(values) / statistics.median(rates["a bare consumer"])
        print(f"{work:<14}{side:<30}{statistics.median(values):>12,.0f} a second{share:>7.2f}", flush=True)


def kafka(spelling: str, spell: Callable[[dict[str, int]], str]) -> None:
    from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

    properties = {"compression.type": "zstd", "queue.buffering.max.messages": _KAFKA_MESSAGES, "linger.ms": 200}
    producer = Producer({"test.mock.num.brokers": 1, "log_level": 0} | properties)
    server = f"127.0.0.1:{next(iter(producer.list_topics('edges', 30).brokers.values())).port}"
    for at, event in enumerate(_events(_KAFKA_MESSAGES)):
        producer.produce("edges", spell(event).encode(), partition=at % _PARTITIONS)
    producer.flush()

    def bare() -> int:
        properties = {"bootstrap.servers": server, "group.id": "bare", "fetch.queue.backoff.ms": 10}
        with contextlib.closing(Consumer(properties | {"enable.auto.commit": False})) as consumer:
            consumer.assign([TopicPartition("edges", each, OFFSET_BEGINNING) for each in range(_PARTITIONS)])
            count = 0
            while count < _KAFKA_MESSAGES and (messages := consumer.consume(10_000, 5)):
                count += len([message.value() for message in messages])
        return count

    _race(f"Kafka, {spelling}", _KAFKA_MESSAGES, f"kafka://{server}/edges", bare)


@contextlib.contextmanager
def _redis_server(program: str) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        command = [program, "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as server:
            try:
                time.sleep(1)
                yield port
            finally:
                server.kill()


def redis(program: str) -> None:
    from redis import Redis

    with _redis_server(program) as port, Redis("127.0.0.1", port, protocol=2) as client:
        pipeline = client.pipeline(transaction=False)
        for event in _events(_REDIS_ENTRIES):
            pipeline.xadd("edges", event)
        pipeline.execute()

        def bare() -> int:
            count, last = 0, b"0"
            while entries := client.xrange("edges", b"(" + last, count=5000):
                count += len(entries)
                last = entries[-1][0]
            return count

        _race("Redis", _REDIS_ENTRIES, f"redis://127.0.0.1:{port}/edges", bare)


if __name__ == "__main__":
    Graph().apply({"source": np.arange(100_000), "target": np.arange(100_000) // 2})  # loads what is compiled
    kafka("text", lambda event: "{source},{target},{time}".format(**event))
    kafka("JSON", json.dumps)
    if found := shutil.which("redis-server") or shutil.which("valkey-server"):
        redis(found)

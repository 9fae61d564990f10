"""What --serve costs a stream, and how fast it answers meanwhile. Both ends are on loopback.

Two commands, with a server and without, read updates from pipes. A lap is a part of the stream and then its undoing,
so every side does the same work. The load lasts only as long as the laps do.

Then a road map is served with --index, and asked for paths while its weights change at a steady rate.
"""

import asyncio
import contextlib
import http.client
import itertools
import json
import os
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from benchmarks.bench import MIXED_BATCH, Bench
from benchmarks.processes import APPLY
from benchmarks.results import agreement, faster, within
from benchmarks.workloads import Workload, stream_file
from ingest import Batch, Op
from ingest.errors import StreamGraphError

_LAP = 100_000  # updates, at most
_LAPS = 2  # in one repetition
_CLIENTS = 32
_SETTLING = 0.05  # seconds, for the server to accept the clients and finish with the last ones
_TARGET = 1.2
_WEIGHTS_A_SECOND, _WEIGHTS_A_LAP = 100, 100
_PATHS_A_SECOND, _LONGEST_P99 = 2000, 50.0  # the targets; the second in ms
_PATH = "/path?source={}&target={}"


class Load(NamedTuple):
    route: str = ""  # with a {} for each vertex
    rate: float | None = None  # requests a second; None for as many as are answered
    clients: int = _CLIENTS
    target: float | None = None


_BASELINE = "no server"
_LOADS = {
    _BASELINE: Load(clients=0),
    "nobody asks": Load(clients=0),
    "200 /vertex a second": Load("/vertex?name={}", 200, target=_TARGET),
    "200 /path a second": Load(_PATH, 200, target=_TARGET),
    "/vertex flat out": Load("/vertex?name={}"),
    "an open page": Load("/overview", 1, clients=1),
    "a client of /changes": Load("/changes", clients=1),
}


class Laps(NamedTuple):
    milliseconds: float
    edges: bytes  # in the last report row
    latencies: list[float]


class Command:
    """`apply`, reading a pipe and reporting to another."""

    def __init__(self, process: Any, size: int) -> None:
        self._process, self._size = process, size
        self._owed = 2  # lines of the report: at first its header and row 0

    def port(self) -> int:
        for line in self._process.stderr:
            if found := re.search(rb"127\.0\.0\.1:(\d+)", line):
                return int(found[1])
        raise StreamGraphError("the command ended before it served.")

    def apply(self, lines: bytes) -> tuple[float, bytes]:
        """The milliseconds until all of them are in the report, and the edges then."""
        process, began, tail = self._process, time.perf_counter(), b""
        self._owed += lines.count(b"\n") // self._size
        with ThreadPoolExecutor(1) as writer:
            writer.submit(lambda: (process.stdin.write(lines), process.stdin.flush()))
            while self._owed:
                if not (text := os.read(process.stdout.fileno(), 1 << 20)):
                    raise StreamGraphError(f"the command ended early. {process.stderr.read().decode()}")
                self._owed, tail = self._owed - text.count(b"\n"), (tail + text)[-1000:]
        return 1000 * (time.perf_counter() - began), tail.splitlines()[-1].split(b",")[7]

    def trickle(self, lines: list[bytes]) -> tuple[float, bytes]:
        """As `apply`, but at a steady rate."""
        began = time.perf_counter()
        for number, line in enumerate(lines, 1):
            self._process.stdin.write(line)
            self._process.stdin.flush()
            time.sleep(max(began + number / _WEIGHTS_A_SECOND - time.perf_counter(), 0))
        self._owed += len(lines)
        _, edges = self.apply(b"")
        return 1000 * (time.perf_counter() - began), edges


@contextlib.contextmanager
def _started(bench: Bench, workload: Workload, analytics: str, size: int, *more: object) -> Iterator[Command]:
    options = [*workload.graph_options(), "-update_file=-", "--batch-size", size, "--analytics", analytics]
    words = [*APPLY, f"-threads={bench.threads}", *map(str, [*options, "--report", "-", "--quiet", *more])]
    environment = {name: value for name, value in os.environ.items() if name != "STREAMGRAPH_TOKEN"}
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe, env=environment) as process:
        try:
            yield Command(process, size)
        finally:
            process.kill()


def _lap(workload: Workload) -> bytes:
    there = workload.stream[: min(_LAP // 2, len(workload.stream) // MIXED_BATCH * MIXED_BATCH)]
    back = there.take(np.arange(len(there))[::-1])
    ops = np.where(back.ops == Op.DELETE, Op.INSERT, Op.DELETE).astype(np.uint8)
    back = replace(back, ops=ops, weights=1.0 + (back.sources + back.targets) % 255)
    return stream_file(workload.folder / "lap.txt", lambda: Batch.concat([there, back])).read_bytes()


async def _ask(connection: Any, load: Load, first: int, vertices: list[int], latencies: list[float]) -> None:
    """One client. At a set rate, a latency counts from when the request was due, so that a backlog shows."""
    began, (reader, writer) = time.perf_counter(), connection
    with contextlib.closing(writer):
        for number in itertools.count(first, load.clients):
            due = time.perf_counter() if load.rate is None else began + number / load.rate
            await asyncio.sleep(due - time.perf_counter())
            ends = (vertices[(2 * number + end) % len(vertices)] for end in (0, 1))
            writer.write(f"GET {load.route.format(*ends)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            if not head.startswith(b"HTTP/1.1 200"):
                raise StreamGraphError(f"{load.route} was refused: {head.splitlines()[0].decode()}.")
            if not (length := re.search(rb"content-length: (\d+)", head)):
                while await reader.read(1 << 20):
                    pass
                raise StreamGraphError("the client of /changes was dropped.")
            await reader.readexactly(int(length[1]))
            latencies.append(1000 * (time.perf_counter() - due))


async def _under_load(stream: Callable[[], tuple[float, bytes]], port: int, load: Load, vertices: list[int]) -> Laps:
    latencies: list[float] = []
    connections = [await asyncio.open_connection("127.0.0.1", port) for _ in range(load.clients)]
    await asyncio.sleep(_SETTLING)
    clients = [asyncio.create_task(_ask(each, load, at, vertices, latencies)) for at, each in enumerate(connections)]
    milliseconds, edges = await asyncio.to_thread(stream)
    for client in clients:
        if not client.cancel():
            client.result()  # raises what ended it
    return Laps(milliseconds, edges, latencies)


def under_load(bench: Bench) -> None:
    if find_spec("uvicorn") is None:
        bench.results.note('skipped the server: run pip install ".[serve]" from the checkout')
        return
    for size in (MIXED_BATCH, *bench.config.command_batch_sizes[-1:]):
        _record(bench, f"{bench.social.name}, batches of {size:,}", _laps_by_side(bench, size))


def _laps_by_side(bench: Bench, size: int) -> dict[str, list[Laps]]:
    lap, core = _lap(bench.social), bench.social.core
    vertices = np.random.default_rng(0).choice(np.union1d(core.sources, core.targets), 10_000).tolist()
    start = partial(_started, bench, bench.social, "sssp,kcore", size)
    with start() as plain, start("--serve", 0) as served:
        port = served.port()

        def run(side: str, lines: bytes) -> Laps:
            command = plain if side == _BASELINE else served
            return asyncio.run(_under_load(partial(command.apply, lines), port, _LOADS[side], vertices))

        for side in _LOADS:  # to warm up; the sides without clients come first, and wait for the graph to load
            run(side, lap)
        return bench.in_turns({side: partial(run, side, lap * _LAPS) for side in _LOADS})


def _record(bench: Bench, work: str, laps: dict[str, list[Laps]]) -> None:
    results = bench.results
    times = {side: results.record(work, side, [each.milliseconds for each in laps[side]]) for side in laps}
    for side, load in list(_LOADS.items())[1:]:
        same = agreement(laps[side][-1].edges == laps[_BASELINE][-1].edges)
        results.compare(times[side], times[_BASELINE], within(load.target), same, f"{work}, {side}")
        if load.clients > 1 and (latencies := [latency for each in laps[side] for latency in each.latencies]):
            rates = [1000 * len(each.latencies) / each.milliseconds for each in laps[side]]
            results.show(results.record(f"answers, {work}", side, rates, "a second"), "  answered")
            results.show(results.record(f"latency, {work}", side, latencies), "  latency")


def with_index(bench: Bench) -> None:
    if find_spec("uvicorn") is None or find_spec("pymetis") is None:
        bench.results.note('skipped the served index: run pip install ".[serve,roads]" from the checkout')
        return
    for roads in bench.workloads(bench.config.road_graphs[:1], whole=True):
        _paths_under_traffic(bench, roads)


def _paths_under_traffic(bench: Bench, roads: Workload) -> None:
    core, draws, results = roads.core, np.random.default_rng(0), bench.results
    vertices = draws.choice(np.union1d(core.sources, core.targets), 20_000).tolist()
    twin = roads.weighted_graph()  # it has the same updates, and no index
    with _started(bench, roads, "none", 1, "--serve", 0, "--index") as served:
        port = served.port()

        def run(load: Load) -> Laps:
            edges = core.take(draws.choice(len(core), _WEIGHTS_A_LAP, replace=False))
            weights = np.ceil(np.asarray(edges.weights) * draws.uniform(0.5, 2, len(edges)))
            twin.apply(replace(edges, weights=weights))
            lines = [b"%d %d %d\n" % row for row in zip(edges.sources, edges.targets, weights, strict=True)]
            return asyncio.run(_under_load(partial(served.trickle, lines), port, load, vertices))

        loads = {"steady": Load(_PATH, _PATHS_A_SECOND), "flat out": Load(_PATH)}
        for load in Load(clients=0), *loads.values():  # the first waits for the index, and the others warm up
            run(load)
        laps = bench.in_turns({side: partial(run, load) for side, load in loads.items()})
        pairs = zip(vertices[:10], vertices[10:20], strict=True)
        same = agreement(all(_served_distance(port, *pair) == twin.distance(*pair) for pair in pairs))
    work = f"{roads.name} with --index, {_WEIGHTS_A_SECOND} weights a second"
    rates = [1000 * len(each.latencies) / each.milliseconds for each in laps["flat out"]]
    seconds = results.record(
        f"time for {_PATHS_A_SECOND:,} /path, {work}", "flat out", [_PATHS_A_SECOND / rate for rate in rates], "s"
    )
    results.show(results.record(f"answers, {work}", "flat out", rates, "a second"), f"{work}, /path flat out")
    results.ratio(seconds.work, seconds.mean, "the target", 1.0, "s", faster(1), same)
    latencies = results.record(f"latency, {work}", "steady", [ms for each in laps["steady"] for ms in each.latencies])
    results.ratio(
        f"p99 at {_PATHS_A_SECOND:,} /path a second, {work}",
        latencies.p99,
        "the target",
        _LONGEST_P99,
        "ms",
        within(1),
        same,
    )


def _served_distance(port: int, source: int, target: int) -> float:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", _PATH.format(source, target))
        distance = json.load(connection.getresponse())["distance"]
    return np.inf if distance is None else distance


STEPS = [under_load, with_index]

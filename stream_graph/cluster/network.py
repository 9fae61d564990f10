"""All that ranks say to each other goes in rounds: each rank hands every other a buffer and a few numbers to sum.

The sums tell all ranks alike whether anyone is still busy, so ending a computation takes no message of its own.
No call blocks inside MPI, where it would spin: a waiting rank polls, gives up its core, and listens for a failure.
"""

import os
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ingest.errors import StreamGraphError
from stream_graph.runtime.jit import compile_clock, work_clock

LEADER = 0
NOTHING = np.empty(0, np.uint8)
_TALLIES = 4
_BYTES, _COMPILED, _FIRST_TALLY = range(3)  # the columns of a header
_DATA, _FAILURE = range(2)  # tags
_POLL_SECONDS = 0.0005  # after this a waiting rank sleeps, for a growing share of the time that it has waited
_LONGEST_SLEEP = 0.005


class RankFailure(Exception):
    """A rank broke off in the middle of a step. The others cannot finish it, so the job must be aborted."""


class Parcels(NamedTuple):
    """Records sorted by the rank that they go to or come from."""

    records: np.ndarray
    counts: Sequence[int]

    def split(self) -> list[np.ndarray]:
        return np.split(self.records, np.cumsum(self.counts)[:-1])


class Flight(NamedTuple):
    """A round that has been posted. It keeps the buffers alive."""

    parts: list[np.ndarray]
    sent: np.ndarray
    received: np.ndarray
    header: Any
    sends: list[Any]


class Network:
    """This rank's end of a job, with running totals of its rounds, the bytes that it sent, and their time."""

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        self.rounds = self.bytes = 0
        self.seconds = 0.0
        self._compiled = compile_clock.seconds

    def post(self, parts: Sequence[np.ndarray] | None, *tallies: int) -> Flight:
        """Begin a round, with a contiguous array for each rank or with none."""
        began = work_clock()
        buffers = [NOTHING] * self.size if parts is None else [part.view(np.uint8) for part in parts]
        compiled = int(1e6 * (compile_clock.seconds - self._compiled))
        common = (compiled, *tallies, *[0] * (_TALLIES - len(tallies)))
        sent = np.array([(len(buffer), *common) for buffer in buffers], np.int64)
        received, sends = np.empty_like(sent), []
        header = self._world.Ialltoall(sent, received)
        for rank, buffer in enumerate(buffers):
            if rank != self.rank:
                self.bytes += len(buffer) + sent[rank].nbytes
                if len(buffer):
                    sends.append(self._world.Isend(buffer, rank, _DATA))
        self._compiled = compile_clock.seconds
        self.rounds += 1
        self.seconds += work_clock() - began
        return Flight(buffers, sent, received, header, sends)

    def collect(self, flight: Flight, dtype: Any = np.uint8) -> tuple[Parcels, list[int]]:
        """End a round. Returns what arrived, and each tally's sum over all ranks."""
        began = work_clock()
        self._wait([flight.header])
        columns = flight.received.T.tolist()
        self._discount_compiling(columns[_COMPILED], work_clock() - began)
        arrived, requests, first = np.empty(sum(columns[_BYTES]), np.uint8), flight.sends, 0
        for rank, count in enumerate(columns[_BYTES]):
            if rank == self.rank:
                arrived[first : first + count] = flight.parts[rank]
            elif count:
                requests.append(self._world.Irecv(arrived[first : first + count], rank, _DATA))
            first += count
        self._wait(requests)
        self.seconds += work_clock() - began
        records = arrived.view(dtype)
        counts = [count // records.itemsize for count in columns[_BYTES]]
        return Parcels(records, counts), [sum(column) for column in columns[_FIRST_TALLY:]]

    def exchange(
        self, parts: Sequence[np.ndarray] | None, *tallies: int, dtype: Any = np.uint8
    ) -> tuple[Parcels, list[int]]:
        """A whole round."""
        return self.collect(self.post(parts, *tallies), dtype)

    def neighbours(self, cpus: set[int]) -> tuple[int, list[set[int]]]:
        """This rank's place among those on its host, and the `cpus` that each of them gave."""
        host = np.frombuffer(MPI.Get_processor_name().encode(), np.uint8)
        hosts = self.exchange([host] * self.size)[0].split()
        near = [np.array_equal(other, host) for other in hosts]
        own = np.array(sorted(cpus), np.int32)
        given = self.exchange([own if is_near else NOTHING for is_near in near], dtype=np.int32)[0].split()
        return sum(near[: self.rank]), [set(other.tolist()) for other in given if len(other)]

    def tell_leader(self, message: str) -> None:
        """Have the leader raise RankFailure as soon as it waits for a round."""
        self._farewell = self._world.Isend(f"rank {self.rank}: {message}".encode(errors="replace"), LEADER, _FAILURE)

    def abort(self, status: int) -> None:
        """End every rank. The reason has been printed, and MPI's own words would only bury it."""
        time.sleep(0.1)  # the launcher drops the output that it has not passed on yet
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        self._world.Abort(status)

    def _wait(self, requests: list[Any]) -> None:
        began = time.perf_counter()
        while not MPI.Request.Testall(requests):
            if (waited := time.perf_counter() - began) < _POLL_SECONDS:
                os.sched_yield() if hasattr(os, "sched_yield") else time.sleep(0)
                continue
            status = MPI.Status()
            if self._world.Iprobe(MPI.ANY_SOURCE, _FAILURE, status):
                message = bytearray(status.count)
                self._world.Recv(message, status.source, _FAILURE)
                raise RankFailure(message.decode())
            time.sleep(min(waited / 32, _LONGEST_SLEEP))

    def _discount_compiling(self, microseconds: list[int], waited: float) -> None:
        """Time spent waiting for another rank to compile is no more work than compiling is."""
        compile_clock.seconds += min(waited, (max(microseconds) - microseconds[self.rank]) / 1e6)
        self._compiled = compile_clock.seconds


def describe_failure(error: BaseException) -> str:
    """An exception of any kind, in one line."""
    if isinstance(error, MemoryError):
        return "out of memory. Use more ranks or hosts, --partitioner range or hash, or a smaller --batch-size."
    return str(error) if isinstance(error, StreamGraphError | RankFailure) else f"{type(error).__name__}: {error}"

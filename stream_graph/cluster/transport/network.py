"""All that ranks say to each other goes in rounds: each rank hands every other a buffer and a few named counts.

The counts' totals tell all ranks alike whether anyone is still busy, so ending a computation takes no message.
No call blocks inside MPI, where it would spin: a waiting rank polls, gives up its core, and listens for a failure.
"""

import os
import pickle
import time
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ingest.errors import StreamGraphError
from stream_graph.cluster.transport.rows import split_counts
from stream_graph.runtime.jit import compile_clock, work_clock

LEADER = 0
_NOTHING = np.empty(0, np.uint8)
_DATA, _FAILURE, _STOP = range(3)  # tags
_MESSAGE_BYTES = 1 << 30  # before MPI 4, a message's length is a 32-bit integer
_POLL_SECONDS = 0.0005  # after this a waiting rank sleeps, for a growing share of the time that it has waited
_LONGEST_SLEEP = 0.005


class RankFailure(Exception):
    """A rank broke off in the middle of a step. The others cannot finish it, so the job must be aborted."""


class Flight(NamedTuple):
    """A round that has been posted. It keeps the buffers alive."""

    parts: Sequence[np.ndarray]
    tallies: list[str]
    headers_out: np.ndarray
    headers_in: np.ndarray
    header_request: Any
    sends: list[Any]


class Arrivals(NamedTuple):
    records: np.ndarray  # in the order of the ranks that sent them
    counts: list[int]  # by rank
    totals: SimpleNamespace  # each tally's sum over all ranks


class Network:
    """This rank's end of a job, with running totals of its rounds, the bytes that it sent, and their time."""

    def __init__(self) -> None:
        self._world = MPI.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        self.allows_threads = MPI.Query_thread() == MPI.THREAD_MULTIPLE
        self._asked_to_stop = False
        self.rounds = self.bytes = 0
        self.seconds = 0.0
        self._compiled = compile_clock.seconds

    def post(self, parts: Sequence[np.ndarray], **tallies: int) -> Flight:
        """Begin a round, with a contiguous array for each rank. All ranks must give one dtype and the same tallies."""
        began = work_clock()
        compiled = int(1e6 * (compile_clock.seconds - self._compiled))
        headers_out = np.array([(len(part), compiled, *tallies.values()) for part in parts], np.int64)
        headers_in, sends = np.empty_like(headers_out), []
        header_request = self._world.Ialltoall(headers_out, headers_in)
        for rank, part in enumerate(parts):
            if rank != self.rank:
                self.bytes += part.nbytes + headers_out[rank].nbytes
                sends += [self._world.Isend(message, rank, _DATA) for message in _messages(part)]
        self._compiled = compile_clock.seconds
        self.rounds += 1
        self.seconds += work_clock() - began
        return Flight(parts, list(tallies), headers_out, headers_in, header_request, sends)

    def collect(self, flight: Flight) -> Arrivals:
        """End a round."""
        began = work_clock()
        self._wait([flight.header_request])
        counts, compiled, *tallies = flight.headers_in.T.tolist()
        self._discount_compiling(compiled, work_clock() - began)
        records, requests = np.empty(sum(counts), flight.parts[self.rank].dtype), flight.sends
        for rank, part in enumerate(split_counts(records, counts)):
            if len(part) and rank == self.rank:
                part.view(np.uint8)[:] = flight.parts[rank].view(np.uint8)
            elif len(part):
                requests += [self._world.Irecv(message, rank, _DATA) for message in _messages(part)]
        self._wait(requests)
        self.seconds += work_clock() - began
        return Arrivals(records, counts, SimpleNamespace(**dict(zip(flight.tallies, map(sum, tallies), strict=True))))

    def total(self, count: int) -> int:
        """A round that only sums a count over all ranks."""
        return int(self.collect(self.post([_NOTHING] * self.size, count=count)).totals.count)

    def trade(self, messages: Sequence[Any]) -> list[Any]:
        """A round of Python objects, one for each rank and one from each. None takes no bytes."""
        distinct = {id(message): message for message in messages if message is not None}
        pickles = {key: np.frombuffer(pickle.dumps(message, protocol=5), np.uint8) for key, message in distinct.items()}
        arrivals = self.collect(self.post([pickles.get(id(message), _NOTHING) for message in messages]))
        return [
            pickle.loads(part.data) if len(part) else None for part in split_counts(arrivals.records, arrivals.counts)
        ]

    def neighbours(self, cpus: set[int]) -> tuple[int, list[set[int]]]:
        """This rank's place among those on its host, and the `cpus` that each of them gave."""
        host = MPI.Get_processor_name()
        near = [other == host for other in self.trade([host] * self.size)]
        given = self.trade([cpus if is_near else None for is_near in near])
        return sum(near[: self.rank]), [other for other in given if other is not None]

    def tell_leader(self, message: str) -> None:
        """Have the leader raise RankFailure as soon as it waits for a round."""
        self._farewell = self._world.Isend(f"rank {self.rank}: {message}".encode(errors="replace"), LEADER, _FAILURE)

    def ask_to_stop(self, *signal: object) -> None:
        """Leave the leader a request to stop, once. It serves as a signal's handler."""
        if not self._asked_to_stop:
            self._asked_to_stop = True
            self._world.Isend(_NOTHING, LEADER, _STOP).Free()

    def take_request_to_stop(self) -> bool:
        if requested := self._world.Iprobe(MPI.ANY_SOURCE, _STOP):
            self._world.Recv(bytearray(), MPI.ANY_SOURCE, _STOP)
        return requested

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


def _messages(part: np.ndarray) -> list[np.ndarray]:
    """A buffer in pieces. Messages between two ranks keep their order, so both sides need only cut alike."""
    return [part.view(np.uint8)[first : first + _MESSAGE_BYTES] for first in range(0, part.nbytes, _MESSAGE_BYTES)]


def describe_failure(error: BaseException) -> str:
    """An exception of any kind, in one line."""
    if isinstance(error, MemoryError):
        return "out of memory. Use more ranks or hosts, --partitioner range or hash, or a smaller --batch-size."
    return str(error) if isinstance(error, StreamGraphError | RankFailure) else f"{type(error).__name__}: {error}"

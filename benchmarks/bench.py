"""What every experiment is given: the settings, the workloads, the results, and ways to take a time."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from benchmarks import workloads
from benchmarks.config import Config
from benchmarks.processes import APPLY, MEGABYTE, Finished, run_process
from benchmarks.results import Results, Series
from benchmarks.workloads import Workload, batches_of
from ingest import Batch
from stream_graph import Graph
from stream_graph.runtime.cores import choose_threads
from stream_graph.runtime.jit import work_clock

Key = TypeVar("Key")
Value = TypeVar("Value")

OURS = "streamgraph"
MIXED_BATCH = 1000  # the small batch that most targets are set for


class Bench:
    def __init__(self, config: Config, results: Results) -> None:
        self.config, self.results = config, results
        self.threads = choose_threads(config.threads)

    @cached_property
    def social(self) -> Workload:
        return workloads.from_files(self.config) if self.config.core_file else workloads.social(self.config)

    @cached_property
    def road(self) -> Workload:
        return workloads.road(self.config)

    def workloads(self, names: Iterable[str], whole: bool = False) -> Iterator[Workload]:
        """ "social", "road", or a real graph's file. That has edges held out for its stream, unless it is `whole`."""
        for name in names:
            if name in ("social", "road"):
                yield getattr(self, name)
            elif (path := Path(self.config.data, name)).is_file():
                yield (workloads.real if whole else workloads.held_out)(self.config, path)
            else:
                self.results.note(f"skipped {name}: set STREAMGRAPH_TEST_DATA or `data` to the folder that holds it")

    def peer(self, name: str) -> Path | None:
        """Where a compiled peer is. Without one, a note says that it was skipped."""
        if name not in self.config.peers:
            self.results.note(f"skipped the comparison with {name}: pass --peer {name}=PATH")
            return None
        return Path(self.config.peers[name]).absolute()

    def in_turns(
        self, sides: Mapping[Key, Callable[[], Value]], slow: bool = False, minor: Collection[Key] = ()
    ) -> dict[Key, list[Value]]:
        """Repeat all sides in turns, so that they meet the same noise, and return what each returned.

        A side is not repeated once it has used up its patience, of which a `minor` one has a tenth.
        """
        config = self.config
        outcomes: dict[Key, list[Value]] = {side: [] for side in sides}
        spent = dict.fromkeys(sides, 0.0)
        for _ in range(config.slow_repetitions if slow else config.repetitions):
            for side, run in sides.items():
                if spent[side] < config.patience / (10 if side in minor else 1):
                    milliseconds, outcome = timed(run)
                    outcomes[side].append(outcome)
                    spent[side] += milliseconds / 1000
        return outcomes

    def race(
        self,
        work: str,
        sides: Mapping[str, Callable[[], tuple[float, Any]]],
        slow: bool = False,
        minor: Collection[str] = (),
        unit: str = "ms",
    ) -> tuple[dict[str, Series], dict[str, Any]]:
        """Record sides that return a time and an answer. Gives each one's times and its last answer."""
        answers: dict[str, Any] = {}

        def keeping_answer(side: str) -> Callable[[], float]:
            def run() -> float:
                taken, answers[side] = sides[side]()
                return taken

            return run

        times = self.in_turns({side: keeping_answer(side) for side in sides}, slow, minor)
        return {side: self.results.record(work, side, times[side], unit) for side in sides}, answers

    def run(self, *command: object, launcher: Sequence[str] = (), **variables: str) -> Finished:
        return run_process(command, self.results.log, {"OMP_NUM_THREADS": str(self.threads)} | variables, launcher)

    def apply(self, *options: object, launcher: Sequence[str] = ()) -> Finished:
        """Run `streamgraph apply` with its report on standard output; again if it had to compile."""
        command = (*APPLY, f"-threads={self.threads}", *options, "--report", "-")
        finished = self.run(*command, launcher=launcher)
        return self.run(*command, launcher=launcher) if finished.compiled else finished


def timed(call: Callable[..., Value], *arguments: Any, **options: Any) -> tuple[float, Value]:
    """The milliseconds that a call took, compiling left out, and what it returned."""
    began = work_clock()
    outcome = call(*arguments, **options)
    return 1000 * (work_clock() - began), outcome


def last_time(analytic: Any) -> float:
    """The milliseconds that an analytic took over its last batch, or its first computation."""
    return 1000 * analytic._seconds


def time_updates(graph: Graph, updates: Batch, size: int) -> tuple[float, int]:
    """The milliseconds to apply `updates` in batches of `size`, and the edges after them."""
    batches = list(batches_of(updates, size))
    return sum(timed(graph.apply, batch)[0] for batch in batches), graph.num_edges


def store_megabytes(graph: Graph) -> float:
    return (graph._state.topology.store.nbytes + graph._state.topology.names.nbytes) / MEGABYTE

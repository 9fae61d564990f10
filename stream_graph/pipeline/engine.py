"""What the batch loop needs of whatever holds the graph: this process, or the ranks of an MPI job."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ingest.batch import Batch
from ingest.options import ReadSummary
from stream_graph.analytics.registry import Followed
from stream_graph.pipeline.scene import Scene

if TYPE_CHECKING:
    from stream_graph.graph.io.saving import Saved
    from stream_graph.graph.topology import Topology

Row = dict[str, Any]  # a report row, with the same columns in the same order for every batch of a run
Blocks = Iterable[Any]  # Arrow tables of one schema, at least one
Changes = list[tuple[str, Any]]  # an analytic's name, and an Arrow table of vertex, old and new

RUN_SECONDS = 0.008  # about how long one call of `apply` may take over many batches, while signals and observers wait
NO_TIME = -(1 << 63)


class Core(NamedTuple):
    """What the core graph settles about reading the updates."""

    text_names: bool | None = None  # None while there are no vertices
    weighted: bool | None = None  # likewise
    newest: int | None = None  # the latest time among its edges, where times matter
    summary: ReadSummary | None = None
    directed: bool | None = None  # None where the engine does not say
    repeats: int = 0  # edges that were listed again
    self_loops: int = 0
    keyed: bool = False  # whether its edges have keys
    roles: tuple[tuple[str, str], ...] | None = None  # each column of its file, with its role


@dataclass
class Position:
    """How far a stream has been applied, by this run and those that it resumes."""

    batch: int = 0
    updates: int = 0
    newest: int = NO_TIME
    late: int = 0


class Account(NamedTuple):
    """A run's state in words."""

    layout: str  # threads, nodes, partitions and placement
    results: dict[str, str]  # for "graph" and each analytic
    notes: list[str]


class Run(NamedTuple):
    """Small batches that were applied in one go, by column."""

    batches: int
    columns: Row  # each an array with an item for each batch, or one value for them all
    changes: Changes  # each table has a last column `place`, ascending: which of these batches a row belongs to
    times: np.ndarray | None = None  # with --watch, each batch's newest event time

    def rows(self, first: int = 0) -> list[Row]:
        """The report rows, from the batch in place `first` on."""
        cells = [
            each[first:].tolist() if isinstance(each, np.ndarray) else repeat(each) for each in self.columns.values()
        ]
        return [dict(zip(self.columns, values, strict=True)) for values in zip(*cells, strict=False)]


class Choices(NamedTuple):
    """Options as the analytics take them, which a resumed run must keep. None leaves the choice to the analytic."""

    source: int | str | None = None
    pairs: Any = None  # a Batch
    sources: list[Any] | None = None
    text_names: bool = False


class State(NamedTuple):
    """What a checkpoint keeps."""

    topology: "Topology"
    tables: dict[str, Any]  # by their role there
    source: int | str | None
    parts: dict[str, Any] | None = None  # the facts about a table of parts that the topology does not hold


class Engine(Protocol):
    """Its methods are called from one thread, `load` and `start` first."""

    def load(self) -> Core:
        """Read the core graph, or begin with an empty one."""

    def start(self, text_names: bool) -> Row:
        """Compute the analytics, and return the row of batch 0. `text_names` is how to take --source and --pairs."""

    def apply(self, block: Batch, ends: np.ndarray) -> tuple[Run | None, Row]:
        """Apply the first batches of a block, one at least, and bring the analytics up to date.

        `ends` has the row after each batch. All but the last are given as a `Run`. The loop fills in batch, read_ms and
        total_ms.
        """

    def verify(self) -> None:
        """Check the store and every analytic. Raises VerificationError."""

    def changes(self, followed: Followed) -> Blocks:
        """vertex, old and new for the last batch. Not asked for if the row has a NAME_changed of 0."""

    def rings(self, batches: int) -> Any:
        """With `cycles`, the table of the rings that the batches of the last block closed."""

    def raise_failure(self) -> None:
        """Raise what a user's own analytic has raised in the last batch, which has been applied all the same."""

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        """The result files, by stem."""

    def edges(self) -> Blocks:
        """The graph, as --save-graph writes it."""

    def scene(self) -> Scene:
        """The graph for --draw. Asked for only of a graph small enough to draw."""

    def account(self) -> Account:
        """How things stand."""


class SavingEngine(Engine, Protocol):
    """An engine that can also be saved between two batches, and restored."""

    uses_keys: bool

    def state(self) -> State: ...

    def open_saved(self, folder: str) -> "Saved": ...

    def restore(self, saved: Any, choices: Choices) -> "Topology":
        """Take the place of `load`, given what `open_saved` returned."""


def new_row(updates: int, effect: Iterable[Any], vertices: Any, edges: Any, threads: int, store_seconds: Any) -> Row:
    """The columns that every report has. `effect` is how many were inserted, deleted, reweighted and ignored."""
    inserted, deleted, reweighted, ignored = effect
    return {
        "batch": 0,
        "updates": updates,
        "inserted": inserted,
        "deleted": deleted,
        "reweighted": reweighted,
        "ignored": ignored,
        "vertices": vertices,
        "edges": edges,
        "threads": threads,
        "read_ms": 0.0,
        "store_ms": 1000 * store_seconds,
        "total_ms": 0.0,
    }

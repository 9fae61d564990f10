"""The graphs and update streams that experiments run on, made once and kept in the cache folder.

Vertices are numbered from 0 and edges are distinct even as unordered pairs, so that every peer takes a workload as
it is, directed or not. Every update of a stream changes the graph.
"""

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.config import Config
from ingest import Batch, Op, read_graph
from stream_graph import Graph
from stream_graph.generate.files import write_edges, write_updates
from stream_graph.generate.graphs import grid_graph, random_weights, rmat_graph, shuffled_rmat_process
from stream_graph.generate.sampling import Edges, pack, require
from stream_graph.generate.updates import update_stream
from stream_graph.report.atomic import atomic_path

_COLUMNS = ("sources", "targets", "weights", "update_sources", "update_targets", "update_ops", "update_weights")


@dataclass(frozen=True)
class Workload:
    name: str
    folder: Path
    core: Batch
    stream: Batch  # half insertions and half deletions, mixed

    @cached_property
    def hub(self) -> int:
        """The vertex of highest degree, where searches start."""
        return int(self._degrees.argmax())

    @cached_property
    def has_hubs(self) -> bool:
        """As a social network has, and a road map has not."""
        return _has_hubs(self._degrees)

    @cached_property
    def _degrees(self) -> np.ndarray:
        return np.add(*(np.bincount(ends, minlength=self.ids) for ends in (self.core.sources, self.core.targets)))

    @cached_property
    def ids_in_use(self) -> np.ndarray:
        used = self._degrees > 0
        used[self.stream.sources] = used[self.stream.targets] = True
        return np.flatnonzero(used)

    @cached_property
    def dense(self) -> "Workload":
        """The same with no unused ids, for peers that keep a vertex for every id up to the largest."""
        if len(self.ids_in_use) == self.ids:
            return self
        numbers = np.zeros(self.ids, np.int64)
        numbers[self.ids_in_use] = np.arange(len(self.ids_in_use))
        core, stream = (
            replace(rows, sources=numbers[rows.sources], targets=numbers[rows.targets])
            for rows in (self.core, self.stream)
        )
        return Workload(self.name, self.folder / "dense", core, stream)

    @cached_property
    def ids(self) -> int:
        return 1 + max(int(ends.max()) for rows in (self.core, self.stream) for ends in (rows.sources, rows.targets))

    def only(self, op: Op) -> Batch:
        """The stream's insertions or its deletions, without weights."""
        return replace(self.stream, weights=None).take(self.stream.ops == op)

    def by_operation(self) -> Batch:
        """The stream's insertions, and then its deletions."""
        return self.stream.take(np.argsort(self.stream.ops == Op.DELETE, kind="stable"))

    def plain_graph(self, **store: Any) -> Graph:
        """Directed and unweighted, as the store is measured."""
        return Graph.from_edges(self.core.sources, self.core.targets, **store)

    def weighted_graph(self, **store: Any) -> Graph:
        """Undirected and weighted, as the analytics are measured."""
        return Graph.from_edges(self.core.sources, self.core.targets, self.core.weights, directed=False, **store)

    def core_file(self, weighted: bool = False) -> Path:
        if weighted:
            return edge_file(self.folder / "weighted.wel", lambda: self.core)
        return edge_file(self.folder / "core.txt", lambda: replace(self.core, weights=None))

    def update_file(self, op: Op) -> Path:
        """`u v` lines of one operation."""
        return edge_file(self.folder / f"{op.name.lower()}.txt", lambda: self.only(op))

    def stream_file(self) -> Path:
        return stream_file(self.folder / "stream.txt", lambda: self.stream)

    def graph_options(self) -> list[object]:
        """What has `streamgraph apply` load the weighted graph."""
        return [f"-core_graph={self.core_file(weighted=True)}", "--undirected", "--source", self.hub]

    def apply_options(self, size: int, count: int) -> list[object]:
        """What has `streamgraph apply` run `count` batches of the stream on the weighted graph."""
        updates = f"-update_file={self.stream_file()}", "--batch-size", size, f"-size={size * count}"
        return [*self.graph_options(), *updates]


def batches_of(updates: Batch, size: int, count: int | None = None) -> Iterator[Batch]:
    """All of `updates` in batches, or at most `count` full ones."""
    end = len(updates) if count is None else min(count, max(1, len(updates) // size)) * size
    return (updates[first : first + size] for first in range(0, end, size))


def cached(path: Path, write: Callable[[Path], object]) -> Path:
    """`path`, which `write` makes if it is not there."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as temporary:
            write(temporary)
    return path


def edge_file(path: Path, edges: Callable[[], Batch]) -> Path:
    return _text_file(path, write_edges, edges)


def stream_file(path: Path, updates: Callable[[], Batch]) -> Path:
    return _text_file(path, write_updates, updates)


def _text_file(path: Path, writer: Callable[..., object], rows: Callable[[], Batch]) -> Path:
    def write(temporary: Path) -> None:
        with temporary.open("wb") as file:
            writer(file, path, rows())

    return cached(path, write)


def social(config: Config, growth: int = 1) -> Workload:
    """R-MAT, with `growth` times the edges and about as many times the ids."""
    scale, edges = config.scale + round(math.log2(growth)), config.edges * growth

    def make() -> tuple[Batch, Batch]:
        graph = rmat_graph(scale, edges, directed=False)
        core, stream = _with_stream(graph, config.updates, shuffled_rmat_process(scale), 1 << scale)
        return _turned_at_random(core), _turned_at_random(stream)

    name = config.dataset if growth == 1 else f"{growth}x {config.dataset}"
    return _stored(config, name, f"rmat-{scale}-{edges}-{config.updates}", make)


def road(config: Config) -> Workload:
    side = config.road_side
    key = f"grid-{side}-{config.updates}"
    return _stored(config, "road", key, lambda: _with_stream(grid_graph(side, side), config.updates, "nearby"))


def real(config: Config, path: Path) -> Workload:
    """A real graph and a generated stream, whose insertions favour the hubs if it has any and are local if not."""

    def make() -> tuple[Batch, Batch]:
        (graph,) = _renumbered(read_graph(path).edges)
        return _with_stream(
            graph, config.updates, "rmat" if _has_hubs(np.bincount(np.concatenate(graph))) else "nearby"
        )

    name = path.name.partition(".")[0]
    return _stored(config, name, f"{name}-{_fingerprint(path)}-{config.updates}", make)


def held_out(config: Config, path: Path) -> Workload:
    """A real graph without a tenth of its edges. The stream in turn inserts an absent one and deletes a present one.

    The edges stand in a ring, in random order, and the absent tenth moves round it. So the graph keeps its nature.
    """

    def make() -> tuple[Batch, Batch]:
        (graph,) = _renumbered(read_graph(path).edges)
        ring = Batch(*graph).take(np.random.default_rng(0).permutation(len(graph[0])))
        absent, steps = max(1, len(ring) // 10), np.arange(config.updates)
        rows = np.column_stack([steps, steps + absent]).ravel() % len(ring)
        ops = np.tile(np.array([Op.INSERT, Op.DELETE], np.uint8), config.updates)
        return ring[absent:], replace(ring.take(rows), ops=ops)

    name = path.name.partition(".")[0]
    return _stored(config, name, f"{name}-held-out-{_fingerprint(path)}-{config.updates}", make)


def from_files(config: Config) -> Workload:
    """The user's three files, without the insertions and deletions that would change nothing."""
    paths = [Path(name) for name in (config.core_file, config.insertion_file, config.deletion_file)]

    def make() -> tuple[Batch, Batch]:
        graph, *changes = _renumbered(*(read_graph(path).edges for path in paths))
        present, parts = pack(*graph, False), []
        for op, edges in zip((Op.INSERT, Op.DELETE), changes, strict=True):
            is_new = ~np.isin(pack(*edges, False), present)
            rows = np.flatnonzero(is_new if op == Op.INSERT else np.isin(pack(*edges), pack(*graph)))[: config.updates]
            require(len(rows) > 0, f"no line of the file to {op.name.lower()} changes the core graph.")
            parts.append(Batch(*edges, np.full(len(is_new), op, np.uint8)).take(rows))
        stream = Batch.concat(parts)
        return Batch(*graph), stream.take(np.random.default_rng(0).permutation(len(stream)))

    return _stored(config, config.dataset, f"files-{_fingerprint(*paths)}-{config.updates}", make)


def _has_hubs(degrees: np.ndarray) -> bool:
    return bool(degrees.max() > 5 * degrees[degrees > 0].mean())


def _with_stream(graph: Edges, updates: int, insertions: Any, ids: int | None = None) -> tuple[Batch, Batch]:
    return Batch(*graph), update_stream(graph, 2 * updates, insertions=insertions, vertices=ids, directed=False)


def _turned_at_random(edges: Batch) -> Batch:
    """Turn half of the edges round, by a hash of their ends, so that a deletion is turned as its edge was."""
    turned = (edges.sources * 0x9E3779B1 + edges.targets * 0x85EBCA6B) & (1 << 20) > 0
    sources, targets = np.where(turned, edges.targets, edges.sources), np.where(turned, edges.sources, edges.targets)
    return replace(edges, sources=sources, targets=targets)


def _renumbered(*files: Batch) -> list[Edges]:
    """Each file's edges on shared numbers from 0, without loops and with the first listing of each pair."""
    columns = [np.asarray(ends) for file in files for ends in (file.sources, file.targets)]
    numbers = np.unique(np.concatenate(columns), return_inverse=True)[1]
    columns, result = np.split(numbers, np.cumsum([len(column) for column in columns])[:-1]), []
    for sources, targets in zip(columns[::2], columns[1::2], strict=True):
        rows = np.sort(np.unique(pack(sources, targets, False), return_index=True)[1])
        rows = rows[sources[rows] != targets[rows]]
        result.append(Edges(sources[rows], targets[rows]))
    return result


def _fingerprint(*paths: Path) -> str:
    facts = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:8]


def _stored(config: Config, name: str, key: str, make: Callable[[], tuple[Batch, Batch]]) -> Workload:
    """The workload that `make` gives, with random whole weights from 1 to 255."""

    def write(temporary: Path) -> None:
        core, stream = make()
        edges = core.sources, core.targets, random_weights(len(core))
        updates = stream.sources, stream.targets, stream.ops, random_weights(len(stream), seed=1)
        columns: dict[str, Any] = dict(zip(_COLUMNS, edges + updates, strict=True))
        np.savez(temporary, **columns)

    folder = Path(config.cache, key)
    with np.load(cached(folder / "workload.npz", write)) as file:
        sources, targets, weights, *updates = (file[column] for column in _COLUMNS)
    return Workload(name, folder, Batch(sources, targets, None, weights), Batch(*updates))

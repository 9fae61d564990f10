"""What both engines say in the same way: of the core graph, of batch 0, of the graph and of its layout."""

from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from ingest.options import ReadSummary
from ingest.wording import counted
from stream_graph.graph.columns import name_column
from stream_graph.graph.io.loading import LoadedFile
from stream_graph.graph.tables import table_of
from stream_graph.graph.topology import Topology
from stream_graph.pipeline.engine import Core, Row
from stream_graph.pipeline.options.settings import MODE_FLAGS, Settings
from stream_graph.store.layout import Layout


def core_of(file: LoadedFile, newest: int | None) -> Core:
    topology = file.topology
    if not topology.names.count:
        return Core(summary=file.summary, directed=topology.directed)
    text_names, weighted = topology.names.is_text, topology.weighted and file.gives_weights if file.rows else None
    counts, roles = (file.repeats, file.self_loops), file.summary._roles
    return Core(text_names, weighted, newest, file.summary, topology.directed, *counts, roles=roles)


def loading_effect(rows: int, edges: int) -> tuple[int, int, int, int]:
    """The core graph's rows as batch 0: how many were inserted, deleted, reweighted and ignored."""
    return edges, 0, 0, max(rows - edges, 0)


def rejected_column(settings: Settings, core: ReadSummary | None) -> Row:
    """Of batch 0."""
    return {"rejected": 0 if core is None else core.rejected} if settings.on_error == "skip" else {}


def with_loading_times(row: Row, read_seconds: float) -> Row:
    """Complete the row of batch 0."""
    row["read_ms"] = 1000 * read_seconds
    row["total_ms"] = sum(value for column, value in row.items() if column.endswith("_ms"))
    return row


def stranded_notes(topology: Topology, pairs: Batch | None) -> list[str]:
    """On the packages of --pairs that the core graph lacks an end of."""
    if not pairs or not topology.num_vertices:
        return []
    stranded = int(np.count_nonzero(np.minimum(*map(topology.find_all, (pairs.sources, pairs.targets))) < 0))
    fault = "an end that is not in the core graph, and so with no route yet"
    return [f"--pairs has {counted(stranded, 'package')} with {fault}"] if stranded else []


def window_notes(settings: Settings, newest: int | None) -> list[str]:
    idle = settings.window and newest is None and settings.update_file is None
    return ["--window has no effect: the core graph has no times, and there is no -update_file"] if idle else []


def chosen_tables(sources: list[Any] | None, packages: pa.Table | None) -> dict[str, pa.Table]:
    """What a checkpoint keeps of --sources and of the router's table."""
    tables = {} if sources is None else {"sources": table_of(vertex=name_column(sources, "sources"))}
    return tables | ({"packages": packages.select(["source", "target"])} if packages else {})


def describe_graph(topology: Topology) -> str:
    kind = ("directed" if topology.directed else "undirected") + (", weighted" if topology.weighted else "")
    return f"{counted(topology.num_vertices, 'vertex', 'vertices')}, {counted(topology.num_edges, 'edge')}; {kind}"


def describe_layout(layout: Layout) -> str:
    placement = "placed on nodes" if layout.placed else "placement unavailable" if layout.mode == "numa" else "unplaced"
    counts = (layout.threads, "thread"), (len(layout.nodes), "NUMA node"), (layout.partitions, "partition")
    return f"{MODE_FLAGS[layout.mode]}: {', '.join(counted(*count) for count in counts)}, {placement}"


def layout_notes(settings: Settings, layout: Layout) -> list[str]:
    """On the store's options that have no effect in this layout."""
    notes = []
    if settings.threads and settings.threads > layout.threads:
        notes.append(
            f"-threads={settings.threads} is capped at {layout.threads}: the usable cores, or NUMBA_NUM_THREADS if set"
        )
    if settings.lock_free and not layout.shares_arrays:
        notes.append("-lock_free has no effect: no two threads share an array, so nothing is locked")
    if settings.partitions_per_domain and layout.mode == "shared":
        notes.append("-partitions_per_domain has no effect with -ppcsr, which has one array")
    return notes

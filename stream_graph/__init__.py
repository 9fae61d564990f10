"""Keep shortest paths, core numbers and routing plans current while a large graph changes.

Names load on first use, so that the command's `--help` does not wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ingest.batch import Batch, Op
    from ingest.errors import InputError, StreamGraphError
    from stream_graph.analytics.bfs import BreadthFirstSearch
    from stream_graph.analytics.communities.communities import Communities
    from stream_graph.analytics.components import Components
    from stream_graph.analytics.cycles.cycles import Cycles
    from stream_graph.analytics.decompose.decomposition import Decomposition
    from stream_graph.analytics.degrees import Degrees
    from stream_graph.analytics.index.distance_index import DistanceIndex
    from stream_graph.analytics.kcore.core_numbers import CoreNumbers
    from stream_graph.analytics.pagerank import PageRank
    from stream_graph.analytics.radii import Radii
    from stream_graph.analytics.routing.router import Router
    from stream_graph.analytics.rules.best_paths import BestPaths
    from stream_graph.analytics.rules.path_rule import PathRule
    from stream_graph.analytics.sssp.shortest_paths import ShortestPaths
    from stream_graph.analytics.strong.components import StrongComponents
    from stream_graph.analytics.triangles import Triangles
    from stream_graph.errors import ArgumentError, NotFoundError, VerificationError
    from stream_graph.frontier.atomics import atomic_add, atomic_max, atomic_min, atomic_or, compare_and_swap
    from stream_graph.frontier.operators import edge_map, vertex_map
    from stream_graph.frontier.subset import VertexIndex, VertexSubset
    from stream_graph.frontier.user_code import FunctionError
    from stream_graph.graph.graph import Graph, Snapshot
    from stream_graph.graph.update.delta import Changes
    from stream_graph.pipeline.replay import replay

__version__ = "0.3.0"

__all__ = [
    "ArgumentError",
    "Batch",
    "BestPaths",
    "BreadthFirstSearch",
    "Changes",
    "Communities",
    "Components",
    "CoreNumbers",
    "Cycles",
    "Decomposition",
    "Degrees",
    "DistanceIndex",
    "FunctionError",
    "Graph",
    "InputError",
    "NotFoundError",
    "Op",
    "PageRank",
    "PathRule",
    "Radii",
    "Router",
    "ShortestPaths",
    "Snapshot",
    "StreamGraphError",
    "StrongComponents",
    "Triangles",
    "VerificationError",
    "VertexIndex",
    "VertexSubset",
    "atomic_add",
    "atomic_max",
    "atomic_min",
    "atomic_or",
    "compare_and_swap",
    "edge_map",
    "replay",
    "vertex_map",
]

_HOMES = {
    "ingest.batch": ("Batch", "Op"),
    "ingest.errors": ("InputError", "StreamGraphError"),
    "stream_graph.analytics.bfs": ("BreadthFirstSearch",),
    "stream_graph.analytics.components": ("Components",),
    "stream_graph.analytics.decompose.decomposition": ("Decomposition",),
    "stream_graph.analytics.kcore.core_numbers": ("CoreNumbers",),
    "stream_graph.analytics.pagerank": ("PageRank",),
    "stream_graph.analytics.radii": ("Radii",),
    "stream_graph.analytics.routing.router": ("Router",),
    "stream_graph.analytics.sssp.shortest_paths": ("ShortestPaths",),
    "stream_graph.analytics.degrees": ("Degrees",),
    "stream_graph.analytics.triangles": ("Triangles",),
    "stream_graph.analytics.strong.components": ("StrongComponents",),
    "stream_graph.analytics.cycles.cycles": ("Cycles",),
    "stream_graph.analytics.communities.communities": ("Communities",),
    "stream_graph.analytics.index.distance_index": ("DistanceIndex",),
    "stream_graph.analytics.rules.best_paths": ("BestPaths",),
    "stream_graph.analytics.rules.path_rule": ("PathRule",),
    "stream_graph.errors": ("ArgumentError", "NotFoundError", "VerificationError"),
    "stream_graph.frontier.atomics": ("atomic_add", "atomic_max", "atomic_min", "atomic_or", "compare_and_swap"),
    "stream_graph.frontier.operators": ("edge_map", "vertex_map"),
    "stream_graph.frontier.subset": ("VertexIndex", "VertexSubset"),
    "stream_graph.frontier.user_code": ("FunctionError",),
    "stream_graph.graph.update.delta": ("Changes",),
    "stream_graph.graph.graph": ("Graph", "Snapshot"),
    "stream_graph.pipeline.replay": ("replay",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'stream_graph' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

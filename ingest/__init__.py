"""Read graph files and update streams as people have them. Names load on first use, to keep start-up light."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ingest.batch import Batch, Op
    from ingest.errors import InputError, StreamGraphError
    from ingest.graph_reader import GraphFile, GraphReader, read_graph, read_pairs
    from ingest.options import ReadOptions, ReadSummary
    from ingest.update_reader import UpdateReader

__all__ = [
    "Batch",
    "GraphFile",
    "GraphReader",
    "InputError",
    "Op",
    "ReadOptions",
    "ReadSummary",
    "StreamGraphError",
    "UpdateReader",
    "read_graph",
    "read_pairs",
]

_HOMES = {
    "batch": ("Batch", "Op"),
    "errors": ("InputError", "StreamGraphError"),
    "graph_reader": ("GraphFile", "GraphReader", "read_graph", "read_pairs"),
    "options": ("ReadOptions", "ReadSummary"),
    "update_reader": ("UpdateReader",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ingest.{module}"), name)
    raise AttributeError(f"module 'ingest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

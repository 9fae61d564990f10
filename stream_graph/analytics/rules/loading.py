"""Load the analytic that the command line names as FILE.py:NAME or MODULE:NAME. Nothing else can name code."""

import importlib
import os
import runpy
import sys
import traceback
from functools import partial
from typing import Any

from ingest.errors import StreamGraphError, quoted
from stream_graph.analytics.registry import ANALYTICS, FROM_SOURCES, Entry
from stream_graph.analytics.rules.path_rule import PathRule

_TAKEN = ("none", "graph", "read", "store", "window", "total", "packages", "routes", "kcore_components", "value")


def load_own_analytic(typed: str) -> str:
    """Enter it in the registry, and return its name."""
    place, _, name = typed.rpartition(":")
    columns = {column for entry in ANALYTICS.values() for column in entry.watched_columns}
    if not (place and name.isascii() and name.isidentifier()):
        raise StreamGraphError(f"an analytic of your own is FILE.py:NAME or MODULE:NAME, not {quoted(typed)}.")
    if name.lower() in (*ANALYTICS, *_TAKEN, *columns):
        raise StreamGraphError(f"the name {name} is taken, by an analytic or a column: call yours something else.")
    if name not in (names := _names_in(place)):
        raise StreamGraphError(f"{quoted(place)} defines no {name}.")
    found = names[name]
    details: dict[str, Any] = {"vertex_columns": ("value",), "watched_columns": ("value",), "in_feed": True}
    if isinstance(found, PathRule):
        from stream_graph.analytics.rules.best_paths import BestPaths

        ANALYTICS.own[name] = Entry(partial(BestPaths, rule=found, _name=name), arguments=FROM_SOURCES, **details)
    elif callable(found):
        from stream_graph.analytics.rules.function import FunctionAnalytic

        ANALYTICS.own[name] = Entry(partial(FunctionAnalytic, function=found, _name=name), **details)
    else:
        raise StreamGraphError(f"{name} must be a PathRule or a function of the graph, not a {type(found).__name__}.")
    return name


def _names_in(place: str) -> dict[str, Any]:
    """As for Python itself, a file can import what lies beside it, and a module is looked for here too."""
    is_file = place.endswith(".py")
    if is_file and not os.path.isfile(place):
        raise StreamGraphError(f"--analytics names the file {quoted(place)}, which does not exist.")
    if (folder := os.path.dirname(os.path.abspath(place)) if is_file else os.getcwd()) not in sys.path:
        sys.path.append(folder)
    try:
        return runpy.run_path(place) if is_file else vars(importlib.import_module(place))
    except Exception as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__)[1:] if "<frozen" not in frame.filename]
        told = "".join([*traceback.format_list(frames), *traceback.format_exception_only(error)]).rstrip()
        raise StreamGraphError(f"{quoted(place)} cannot be loaded:\n{told}") from None

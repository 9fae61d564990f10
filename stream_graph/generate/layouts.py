"""The ways to lay out a line of an update file, and what each of them can hold."""

from typing import NamedTuple

import numpy as np

from ingest.batch import Batch, Op
from stream_graph.generate.sampling import require


class Layout(NamedTuple):
    """The columns in order, of which weight and time appear only if there are any, and the words for `Op`'s values."""

    columns: tuple[str, ...]
    op_words: tuple[str, ...] = ("0", "1")


_OP_LAST = ("source", "target", "weight", "op", "time")
_OP_FIRST = ("op", "source", "target", "weight", "time")
LAYOUTS = {
    "flags": Layout(_OP_LAST),
    "letters": Layout(_OP_FIRST, ("d", "i", "av", "dv")),
    "signs": Layout(_OP_FIRST, ("-", "+", "av", "dv")),
    "plain": Layout(("source", "target", "weight", "time")),
    "flags-first": Layout(_OP_FIRST),
    "konect": Layout(_OP_LAST, ("-1", "1")),
    "table": Layout(_OP_LAST),
}
_AUTOMATIC = ("flags", "letters", "table")


def choose_layout(name: str, updates: Batch) -> str:
    """`name` if that layout can hold `updates` and be read back without doubt; for "auto", the simplest that can."""
    require(name == "auto" or name in LAYOUTS, f"there is no layout {name!r}. Choose from {', '.join(LAYOUTS)}.")
    if name != "auto" and not _obstacle(name, updates):
        return name
    fitting = [other for other in _AUTOMATIC if not _obstacle(other, updates)]
    require(bool(fitting), "no layout holds vertex changes along with times or text names. Ask for no vertex changes.")
    require(name == "auto", f"the {name} layout cannot hold {_obstacle(name, updates)}. The {fitting[0]} layout can.")
    return fitting[0]


def column_roles(layout: str, updates: Batch) -> list[str]:
    """The columns that `updates` fill in this layout."""
    absent = {"weight": updates.weights is None, "time": updates.times is None}
    return [role for role in LAYOUTS[layout].columns if not absent.get(role)]


def _obstacle(name: str, updates: Batch) -> str:
    """What in `updates` the layout has no room for, if anything."""
    ops = set() if updates.ops is None else set(np.flatnonzero(np.bincount(updates.ops)).tolist())
    weighted, timed = updates.weights is not None, updates.times is not None
    lettered = name in ("letters", "signs")
    obstacles = {
        "text names": name != "table" and not isinstance(updates.sources, np.ndarray),
        "vertex changes": not lettered and bool(ops - {Op.INSERT, Op.DELETE}),
        "times": lettered and timed,
        "both weights and times": name == "flags" and weighted and timed,
        "weights": name == "konect" and weighted,
        "both insertions and deletions": name == "plain" and len(ops) > 1,
    }
    return next((what for what, found in obstacles.items() if found), "")

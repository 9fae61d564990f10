"""The rules by which a graph keeps its edges and vertices, checked as a caller gives them."""

import numbers
from datetime import timedelta
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from ingest.durations import milliseconds_in
from stream_graph.errors import ArgumentError
from stream_graph.graph.columns import flag, one_of

Combine = Literal["last", "min", "max", "sum", "count"]
Length = str | float | timedelta
COMBINES: tuple[str, ...] = get_args(Combine)
FOR_KEYS = "min"  # of parallel roads, the shortest counts


class Rules(NamedTuple):
    window: int = 0  # in milliseconds; 0 for none
    tumbling: bool = False  # whether the window begins at a multiple of its length
    drop_isolated: bool = False


NO_RULES = Rules()


def checked_rules(window: Any, drop_isolated: Any, tumbling: Any = False) -> Rules:
    rules = Rules(milliseconds(window, "window") or 0, flag(tumbling, "tumbling"), flag(drop_isolated, "drop_isolated"))
    if rules.tumbling and not rules.window:
        raise ArgumentError("tumbling needs a window, such as window='1d'")
    return rules


def checked_combine(combine: Any) -> str | None:
    return None if combine is None else one_of(combine, "combine", COMBINES)


def milliseconds(length: Length | None, what: str) -> int | None:
    if length is None:
        return None
    if isinstance(length, timedelta):
        length = length.total_seconds()
    elif isinstance(length, bool | np.timedelta64) or not isinstance(length, str | numbers.Real):
        raise ArgumentError(f"{what} must be seconds, a timedelta or text like '7d', not {length!r}")
    if (found := milliseconds_in(length if isinstance(length, str) else f"{length:.3f}")) is None:
        cause = f"{what} needs a length of time such as 3600, 15m or 7d, not {length!r}"
        raise ArgumentError(f"{cause}. The units are ms, s, m, h, d and w.")
    return found

"""What makes one path better than another."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from stream_graph.errors import ArgumentError


@dataclass(frozen=True, kw_only=True)
class PathRule:
    """A rule for `BestPaths`.

    Args:
        start: The value at a source.
        unreached: The value of a vertex without a path. A path that is no better counts as none.
        extend: A function of a path's value and an edge's weight, which gives the value with that edge added. It is
            compiled. It must never make a value better, and must keep the order of two values.
        prefer: Whether the "min" or the "max" is the best.

    >>> PathRule(start=1.0, unreached=0.0, extend=lambda value, weight: value * weight, prefer="max").extend(0.5, 0.9)
    0.45
    """

    start: float
    unreached: float
    extend: Callable[[float, float], float]
    prefer: Literal["min", "max"] = "min"

    def __post_init__(self) -> None:
        for name in "start", "unreached":
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or math.isnan(value):
                raise ArgumentError(f"{name} must be a number, not {value!r}")
            object.__setattr__(self, name, float(value))
        if not callable(self.extend):
            raise ArgumentError(f"extend must be a function of a value and a weight, not {self.extend!r}")
        if self.prefer not in ("min", "max"):
            raise ArgumentError(f"prefer must be min or max, not {self.prefer!r}")
        if not (self.start < self.unreached if self.prefer == "min" else self.start > self.unreached):
            side = "below" if self.prefer == "min" else "above"
            raise ArgumentError(f"with prefer={self.prefer!r}, start must be {side} unreached")

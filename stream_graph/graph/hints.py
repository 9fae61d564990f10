"""The types in public signatures."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

Name: TypeAlias = int | str
Names: TypeAlias = Iterable[Name | np.integer]  # such as a list, a numpy or Arrow array, or a series
Weights: TypeAlias = Iterable[float | np.number]
Edges: TypeAlias = Iterable[Sequence[Name | float | Mapping[str, Any] | None]]  # (u, v) or (u, v, weight)


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Frame: TypeAlias = ArrowStream | Mapping[str, Iterable[object]]  # an Arrow table, a data frame, or columns by name

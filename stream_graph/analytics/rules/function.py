"""Any function of the graph as an analytic. It is called again after each batch."""

import numbers
import traceback
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.arrow_buffers import strings_of
from ingest.wording import counted
from stream_graph.analytics.rules.failure import AnalyticError
from stream_graph.analytics.shared.contract import Framed
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology

_NO_VALUE = float(np.finfo(float).min)  # unlike NaN, it equals itself
_EXACT_BELOW = 1 << 53


class FunctionAnalytic(Framed):
    """Its values are numbers; or if the first that it gives are not, text, of which `_values` has the codes."""

    _name = "function"
    _blank = _NO_VALUE
    _looks_at_weights = True

    def __init__(self, graph: GraphView, function: Callable[[Any], Any], _name: str, recompute: bool = False) -> None:
        self._function, self._role = function, f"the analytic {_name}"
        self._is_text: bool | None = None
        self._texts: dict[float, str] = {}  # by code: those of this result and of the one before
        super().__init__(graph, recompute)

    def value(self, vertex: Name) -> float | str | None:
        value = self._value_of(vertex)
        return None if value == _NO_VALUE else self._texts[value] if self._is_text else value

    def _solve(self, topology: Topology) -> np.ndarray:
        values, graph = np.full(topology.ids, _NO_VALUE), self._graph
        try:
            result = self._function(graph.snapshot())  # type: ignore[attr-defined]
        except Exception as error:
            frames = error.__traceback__ and error.__traceback__.tb_next
            told = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
            self._failure = AnalyticError(f"{self._role} has raised an exception:\n{told}")
            return self._last_values(topology, values)
        try:
            ids, given = self._by_id(topology, result)
            values[ids], self._failure = self._as_numbers(given), None
        except AnalyticError as error:
            self._failure = error
            return self._last_values(topology, values)
        return values

    def _by_id(self, topology: Topology, result: Any) -> tuple[np.ndarray, list[Any]]:
        if isinstance(result, Mapping) or hasattr(result, "iloc"):
            result = dict(result.items())
            ids = np.array([topology.find(name) for name in result], np.int64)
            if ids.min(initial=0) < 0:
                raise AnalyticError(
                    f"{self._role} gives a value for {list(result)[ids.argmin()]!r}, which is no vertex"
                )
            return ids, list(result.values())
        if isinstance(result, str | set) or not hasattr(result, "__len__") or len(result) != topology.num_vertices:
            wanted = (
                f"a mapping by vertex, or {counted(topology.num_vertices, 'value')} in the order of graph.vertices()"
            )
            raise AnalyticError(f"{self._role} must return {wanted}; this {type(result).__name__} is neither")
        return topology.vertex_ids(), result.to_pylist() if hasattr(result, "to_pylist") else list(result)

    def _as_numbers(self, given: list[Any]) -> np.ndarray:
        kinds = set(map(type, given)) - {type(None)}
        if odd := [kind for kind in kinds if not issubclass(kind, numbers.Real | np.bool_ | str)]:
            raise AnalyticError(f"{self._role} must give a number or a string for a vertex, not a {odd[0].__name__}")
        is_long = (isinstance(value, numbers.Integral) and abs(int(value)) > _EXACT_BELOW for value in given)
        needs_text = any(issubclass(kind, str) for kind in kinds) or any(is_long)
        if self._is_text is None and kinds:
            self._is_text = needs_text
        if self._is_text:
            return self._coded(given)
        if needs_text:
            raise AnalyticError(f"{self._role} has given numbers before, and now text or an integer above 2^53")
        values = np.array(given, float)
        return np.where(np.isnan(values), _NO_VALUE, values)

    def _coded(self, given: list[Any]) -> np.ndarray:
        in_use = np.unique(getattr(self, "_values", [])).tolist()
        codes = {self._texts[code]: code for code in in_use if code != _NO_VALUE}
        unused = max(self._texts, default=0.0) + 1
        values = [_NO_VALUE if text is None else codes.setdefault(str(text), unused + len(codes)) for text in given]
        self._texts = {code: text for text, code in codes.items()}
        return np.array(values)

    def _is_untouched_by(self, delta: Any) -> bool:
        return False

    def _is_value(self, values: np.ndarray) -> Any:
        return values != _NO_VALUE

    def _shown(self, topology: Topology, values: np.ndarray, given: np.ndarray, column: int) -> Any:
        shown = strings_of(self._texts.get(code, "") for code in values.tolist()) if self._is_text else values
        return with_nulls(shown, given)

    def _verify(self, topology: Topology) -> None:
        """There is no second way to compute it. This checks only the bookkeeping."""
        self._expect(topology, topology.alive | (self._values == _NO_VALUE), "value")

    def _table(self, topology: Topology) -> pa.Table:
        ids = topology.vertex_ids()
        values = self._values[ids]
        return table_of(
            vertex=topology.names.to_arrow(ids), value=self._shown(topology, values, values != _NO_VALUE, 0)
        )

    def _summary(self, topology: Topology) -> str:
        return f"values for {counted(int(np.count_nonzero(self._values != _NO_VALUE)), 'vertex', 'vertices')}"

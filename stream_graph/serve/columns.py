"""The values that a run has for each vertex, and how each is to be read."""

from typing import Literal, NamedTuple

from stream_graph.analytics.registry import ANALYTICS, Followed
from stream_graph.pipeline.options.settings import Settings

# A null stands for unreachable in a distance, and for infinite in the value of another rule for paths.
Kind = Literal["vertex", "label", "distance", "rule", "number"]
_DISTANCES = ("sssp", "bfs", "hops")
_HOLD_A_VERTEX = ("parent", "nearest", "component", "center")


class Column(NamedTuple):
    name: str  # in an answer
    analytic: str
    method: str
    kind: Kind


def columns_of(settings: Settings) -> list[Column]:
    """A column whose name is taken gets its analytic's as a prefix."""
    columns: dict[str, Column] = {}
    for analytic in settings.analytics:
        entry = ANALYTICS[analytic]
        chosen = [column for column, option in entry.optional_columns.items() if getattr(settings, option) is not None]
        for method in (*entry.vertex_columns, *chosen):
            name = f"{analytic}_{method}" if method in columns else method
            columns[name] = Column(name, analytic, method, _kind_of(analytic, method))
    return list(columns.values())


def column_for(followed: Followed, columns: list[Column]) -> Column:
    return [column for column in columns if column.analytic == followed.analytic][followed.column]


def _kind_of(analytic: str, method: str) -> Kind:
    if method in _HOLD_A_VERTEX:
        return "vertex"
    if ANALYTICS[analytic].per_vertex == "label":
        return "label"
    if analytic in _DISTANCES:
        return "distance"
    return "rule" if ANALYTICS[analytic].takes("source") else "number"

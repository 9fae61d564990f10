"""Make the analytics that a run asks for, from their entries in the registry, and collect what they give."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from ingest.errors import StreamGraphError, quoted
from ingest.graph_reader import read_pairs
from ingest.values import is_integer_name
from stream_graph.analytics.registry import ANALYTICS
from stream_graph.graph.graph import Graph
from stream_graph.graph.topology import Topology
from stream_graph.pipeline.engine import Blocks, Row
from stream_graph.pipeline.settings import Settings


class Choices(NamedTuple):
    """Options as the analytics take them, which a resumed run must keep. None leaves the choice to the analytic."""

    source: int | str | None = None
    pairs: Any = None  # a Batch


def source_name(settings: Settings, text_names: bool) -> int | str | None:
    """--source as a name of the graph's kind."""
    if settings.source is None or text_names:
        return settings.source
    if not is_integer_name(settings.source):
        raise StreamGraphError(f"--source {quoted(settings.source)} is no vertex: this graph's names are integers.")
    return int(Decimal(settings.source))


def given_choices(settings: Settings, graph: Graph, text_names: bool) -> Choices:
    """--source and --pairs, where an analytic needs them."""
    source = source_name(settings, text_names) if settings.passes_on("source") else None
    if source is not None and graph.num_vertices and source not in graph:
        raise StreamGraphError(
            f"--source {quoted(str(source))} is no vertex of the core graph. "
            "Name it as the file does, or leave the option out for the vertex with the most out-edges."
        )
    if settings.pairs is None or not settings.passes_on("pairs"):
        return Choices(source)
    options = settings.read_options(text_names=text_names, integer_names=not text_names)
    return Choices(source, read_pairs(settings.pairs, options))


class Attached(dict[str, Any]):
    """The analytics that follow a run's graph, by name."""

    def __init__(self, graph: Graph, settings: Settings, choices: Choices) -> None:
        self._settings = settings
        values = vars(settings) | choices._asdict()
        # A search insists on a source that exists, and that of a resumed run may have been removed since.
        source_is_gone = choices.source is not None and graph.num_vertices and choices.source not in graph
        if source_is_gone:
            graph.add_vertices([choices.source])
        for name in settings.analytics:
            arguments = {keyword: values[option] for keyword, option in ANALYTICS[name].arguments.items()}
            self[name] = ANALYTICS[name].load()(graph, recompute=settings.recompute, **arguments)
        if source_is_gone:
            graph.remove_vertices([choices.source])

    def taking(self, option: str) -> Any:
        """The first that takes an option, or None."""
        return next((analytic for name, analytic in self.items() if ANALYTICS[name].takes(option)), None)

    def drawn_as(self, part: str) -> Any:
        return next((analytic for name, analytic in self.items() if ANALYTICS[name].drawn_as == part), None)

    def add_columns(self, row: Row, topology: Topology) -> None:
        """Put their part of the last batch into its report row."""
        for name, analytic in self.items():
            row[f"{name}_ms"] = 1000 * analytic._seconds
        for name, analytic in self.items():
            metrics = analytic._metrics(topology)
            for column in ANALYTICS[name].columns:
                row[column] = metrics[column]
        for name, analytic in self.items():
            row[f"{name}_method"] = "recompute" if analytic._recomputed else "repair"

    def tables(self) -> Iterator[tuple[str, Blocks]]:
        for name, file in self._settings.result_files():
            arguments = [] if file.option is None else [getattr(self._settings, file.option)]
            yield file.stem, [getattr(self[name], file.method)(*arguments)]

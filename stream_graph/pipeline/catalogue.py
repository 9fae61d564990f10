"""Make the analytics that a run asks for. Each is imported only then, since its kernels take time to load."""

from decimal import Decimal
from typing import Any, NamedTuple

import stream_graph
from ingest.errors import StreamGraphError, quoted
from ingest.graph_reader import read_pairs
from ingest.values import is_integer_name
from stream_graph.graph.graph import Graph
from stream_graph.pipeline.settings import Settings


class Choices(NamedTuple):
    """What a run settles once and a resumed run must keep. None leaves the choice to the analytic."""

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
    source = source_name(settings, text_names) if {"sssp", "bfs"} & set(settings.analytics) else None
    if source is not None and graph.num_vertices and source not in graph:
        raise StreamGraphError(
            f"--source {quoted(str(source))} is no vertex of the core graph. "
            "Name it as the file does, or leave the option out for the vertex with the most out-edges."
        )
    if settings.pairs is None or "route" not in settings.analytics:
        return Choices(source)
    options = settings.read_options(text_names=text_names, integer_names=not text_names)
    return Choices(source, read_pairs(settings.pairs, options))


def make_analytic(name: str, graph: Graph, settings: Settings, choices: Choices) -> Any:
    routing = {
        "pairs": choices.pairs,
        "scheme": settings.route_scheme,
        "policy": settings.route_policy,
        "max_steps": settings.route_max_steps,
        "seed": settings.seed,
    }
    ranking = {
        "damping": settings.pagerank_damping,
        "tolerance": settings.pagerank_tolerance,
        "iterations": settings.pagerank_iterations,
    }
    recipes: dict[str, tuple[str, dict[str, Any]]] = {
        "sssp": ("ShortestPaths", {"source": choices.source, "strategy": settings.sssp_strategy}),
        "kcore": ("CoreNumbers", {}),
        "route": ("Router", routing | ({"packages": settings.packages} if choices.pairs is None else {})),
        "bfs": ("BreadthFirstSearch", {"source": choices.source}),
        "pagerank": ("PageRank", ranking),
        "radii": ("Radii", {"seed": settings.seed}),
        "decompose": ("Decomposition", {"beta": settings.decompose_beta, "seed": settings.seed}),
        "components": ("Components", {}),
    }
    kind, arguments = recipes[name]
    return getattr(stream_graph, kind)(graph, recompute=settings.recompute, **arguments)

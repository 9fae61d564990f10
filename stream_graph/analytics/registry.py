"""Every analytic that the command offers. The options, the pipeline, the outputs and the cluster know only this list.

An entry names its classes as text, so reading it imports no kernels and `--help` stays quick.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple


class File(NamedTuple):
    """A file in --out, and the analytic's method that gives its table."""

    stem: str
    method: str = "to_table"
    option: str | None = None  # if there is one, the file is written only when it is given, and the method takes it


class Followed(NamedTuple):
    """A value of each vertex whose changes a run gives out."""

    name: str  # in the feed
    analytic: str
    column: int = 0  # among the analytic's values for a vertex


@dataclass(frozen=True)
class Entry:
    """What the command needs to know of an analytic.

    Attributes:
        home: Its class, as "module:Class"; or for a user's own, what makes it.
        arguments: For each keyword of its constructor, the field of `Settings` that supplies it.
        files: What it writes to --out. By default that is one file, named after it.
        has_result: Whether it writes to --out at all.
        columns: Those of its `_metrics` that join the report, after NAME_ms.
        in_feed: Whether --changes follows it without --watch.
        depends_on_history: Whether a checkpoint keeps its `_saved_table`, which its constructor takes as `_saved`.
        per_vertex: What --watch finds at each vertex. None unless it is a `VertexAnalytic`.
        vertex_columns: The columns of its file that --serve gives for one vertex. Each has a method of that name.
        watched_columns: The names by which --watch takes its values for a vertex, in their order.
        optional_columns: More of those, each with the field of `Settings` that adds it.
        refuses_negative: Whether a negative weight is bad input while it runs, or the field of `Settings` that says.
        drawn_as: What it adds to --draw: the tree of its `parent` column, or its values as the vertices' colours.
        across_ranks: The class that runs it under --mpi, if there is one.
        rank_options: The fields of `Settings` that only that class takes, under their own names.
    """

    home: str | Callable[..., Any]
    _: KW_ONLY
    arguments: Mapping[str, str] = field(default_factory=dict)
    files: tuple[File, ...] = ()
    has_result: bool = True
    columns: tuple[str, ...] = ()
    in_feed: bool = False
    depends_on_history: bool = False
    per_vertex: Literal["number", "label"] | None = "number"
    vertex_columns: tuple[str, ...] = ()
    watched_columns: tuple[str, ...] = ()
    optional_columns: Mapping[str, str] = field(default_factory=dict)
    refuses_negative: bool | str = False
    drawn_as: Literal["tree", "colours"] | None = None
    across_ranks: str | None = None
    rank_options: tuple[str, ...] = ()

    def load(self) -> Any:
        return resolve_name(self.home) if isinstance(self.home, str) else self.home

    def takes(self, option: str) -> bool:
        return option in (*self.arguments.values(), *self.rank_options, *(file.option for file in self.files))


class _Registry(dict[str, Entry]):
    """It lists the built-in analytics, and also finds those that the command line has loaded."""

    def __init__(self, built_in: dict[str, Entry]) -> None:
        super().__init__(built_in)
        self.own: dict[str, Entry] = {}

    def __missing__(self, name: str) -> Entry:
        return self.own[name]


FROM_SOURCES = {"source": "source", "sources": "sources", "reverse": "reverse"}
_BUILT_IN = {
    "sssp": Entry(
        "stream_graph:ShortestPaths",
        arguments={
            "source": "source",
            "sources": "sources",
            "reverse": "reverse",
            "cutoff": "cutoff",
            "strategy": "sssp_strategy",
        },
        columns=("sssp_changed",),
        vertex_columns=("distance", "parent"),
        watched_columns=("distance",),
        optional_columns={"nearest": "sources"},
        in_feed=True,
        refuses_negative=True,
        drawn_as="tree",
        across_ranks="stream_graph.cluster.analytics.paths:DistributedPaths",
        rank_options=("exchange",),
    ),
    "kcore": Entry(
        "stream_graph:CoreNumbers",
        files=(File("kcore"), File("kcore_components", "k_core_table", option="kcore_k")),
        columns=("kcore_changed", "max_core"),
        vertex_columns=("core",),
        watched_columns=("core",),
        in_feed=True,
        drawn_as="colours",
        across_ranks="stream_graph.cluster.analytics.cores:DistributedCores",
    ),
    "route": Entry(
        "stream_graph:Router",
        arguments={
            "pairs": "pairs",
            "packages": "packages",
            "scheme": "route_scheme",
            "policy": "route_policy",
            "max_steps": "route_max_steps",
            "seed": "seed",
        },
        files=(File("packages"), File("routes", "routes_table")),
        columns=("delivered", "makespan", "makespan_bound"),
        across_ranks="stream_graph.cluster.analytics.routing:DistributedRouter",
        per_vertex=None,
    ),
    "bfs": Entry(
        "stream_graph:BreadthFirstSearch",
        arguments={"source": "source"},
        vertex_columns=("level", "parent"),
        watched_columns=("level",),
        drawn_as="tree",
    ),
    "pagerank": Entry(
        "stream_graph:PageRank",
        arguments={
            "damping": "pagerank_damping",
            "tolerance": "pagerank_tolerance",
            "iterations": "pagerank_iterations",
            "weighted": "pagerank_weighted",
            "personalization": "pagerank_sources",
        },
        vertex_columns=("rank",),
        watched_columns=("rank",),
        refuses_negative="pagerank_weighted",
    ),
    "radii": Entry(
        "stream_graph:Radii", arguments={"seed": "seed"}, vertex_columns=("radius",), watched_columns=("radius",)
    ),
    "decompose": Entry(
        "stream_graph:Decomposition",
        arguments={"beta": "decompose_beta", "seed": "seed"},
        per_vertex="label",
        vertex_columns=("center",),
    ),
    "components": Entry("stream_graph:Components", per_vertex="label", vertex_columns=("component",)),
    "degree": Entry(
        "stream_graph:Degrees",
        vertex_columns=("in_degree", "out_degree", "in_weight", "out_weight"),
        watched_columns=("in_degree", "out_degree", "in_weight", "out_weight"),
    ),
    "scc": Entry("stream_graph:StrongComponents", per_vertex="label", vertex_columns=("component",)),
    "triangles": Entry(
        "stream_graph:Triangles",
        vertex_columns=("triangles", "clustering"),
        watched_columns=("triangles", "clustering"),
    ),
    "communities": Entry(
        "stream_graph:Communities",
        arguments={"resolution": "community_resolution", "seed": "seed"},
        per_vertex="label",
        vertex_columns=("community",),
        depends_on_history=True,
        refuses_negative=True,
    ),
    "cycles": Entry(
        "stream_graph:Cycles",
        has_result=False,
        arguments={"max_length": "cycle_max_length", "time_ordered": "cycle_time_ordered"},
        columns=("cycles_found",),
        per_vertex=None,
    ),
    **{
        rule: Entry(
            f"stream_graph.analytics.rules.built_in:{rule}",
            arguments=FROM_SOURCES,
            vertex_columns=("value",),
            watched_columns=("value",),
            in_feed=True,
        )
        for rule in ("hops", "widest")
    },
}
ANALYTICS = _Registry(_BUILT_IN)
DEFAULT_ANALYTICS = ("sssp", "kcore", "route")
DEFAULT_ACROSS_RANKS = ("sssp", "kcore")

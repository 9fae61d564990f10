"""`streamgraph apply`: its options. Each is named after the field of `Settings` that it sets."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from stream_graph.cli.checks import CHOICES, settings_from
from stream_graph.pipeline.settings import ANALYTICS, BATCH_SIZE, Settings


def _section(title: str) -> Callable[..., Any]:
    def option(spelling: str, help: str) -> Any:
        """`spelling` is the option's names, and then its value's in capitals if it takes one."""
        names = spelling.split()
        metavar = names.pop() if names[-1].isupper() else None
        if choices := CHOICES.get(names[0].strip("-").replace("-", "_")):
            help = f"{help}: {', '.join(choices)}."
        return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=title)

    return option


_input, _store, _reading = _section("Input"), _section("Store"), _section("Reading the files")
_analytics, _live, _cluster, _output = map(_section, ("Analytics", "Live streams", "Clusters", "Output"))
Text, Count = str | None, int | None


def apply(
    context: typer.Context,
    core_graph: Annotated[Text, _input("-core_graph --core-graph FILE", "The graph to start from.")] = None,
    update_file: Annotated[Text, _input("-update_file --update-file FILE", "The updates; - is standard input.")] = None,
    size: Annotated[Count, _input("-size --size N", "Apply only the first N updates.")] = None,
    insert: Annotated[
        bool, _input("-insert/-delete --insert/--delete", "What a line does that names no operation. Default: insert.")
    ] = True,
    batch_size: Annotated[Count, _input("--batch-size N", f"Updates per batch. Default: {BATCH_SIZE}.")] = None,
    threads: Annotated[Count, _store("-threads --threads N", "Worker threads. Default: the usable cores.")] = None,
    ppcsr: Annotated[bool, _store("-ppcsr --ppcsr", "One array, shared by all threads.")] = False,
    pppcsr: Annotated[bool, _store("-pppcsr --pppcsr", "Partitions by source range.")] = False,
    pppcsrnuma: Annotated[bool, _store("-pppcsrnuma --pppcsrnuma", "Partitions on NUMA nodes: the default.")] = False,
    partitions_per_domain: Annotated[
        Count,
        _store("-partitions_per_domain --partitions-per-domain N", "Partitions per NUMA node. Default: one a thread."),
    ] = None,
    lock_free: Annotated[bool, _store("-lock_free --lock-free", "Search a shared array without its locks.")] = False,
    undirected: Annotated[bool, _reading("--undirected", "Take u v and v u as one edge.")] = False,
    directed: Annotated[bool, _reading("--directed", "Take edges as directed, whatever the file says.")] = False,
    unweighted: Annotated[bool, _reading("--unweighted", "Drop the weights.")] = False,
    columns: Annotated[
        Text, _reading("--columns LIST", "The core file's columns, of source,target,weight,op,time,skip.")
    ] = None,
    update_columns: Annotated[Text, _reading("--update-columns LIST", "The update file's columns.")] = None,
    format: Annotated[Text, _reading("--format NAME", "The core file's format. Default: detected.")] = None,
    header: Annotated[bool | None, _reading("--header/--no-header", "Whether the first row names the columns.")] = None,
    comment: Annotated[Text, _reading("--comment CHARS", "What starts a comment line. Default: # or %.")] = None,
    text_names: Annotated[bool, _reading("--text-names", "Take all names as text, even integers.")] = False,
    analytics: Annotated[str, _analytics("--analytics LIST", f"Any of {', '.join(ANALYTICS)}; or none.")] = ",".join(
        Settings.analytics
    ),
    recompute: Annotated[bool, _analytics("--recompute", "Compute from scratch after each batch.")] = False,
    verify: Annotated[bool, _analytics("--verify", "Check the store and the analytics after each batch.")] = False,
    source: Annotated[Text, _analytics("--source V", "For sssp and bfs. Default: the most out-edges.")] = None,
    sssp_strategy: Annotated[str, _analytics("--sssp-strategy S", "How to repair distances")] = Settings.sssp_strategy,
    kcore_k: Annotated[Count, _analytics("--kcore-k K", "Also write the components of the K-core.")] = None,
    pairs: Annotated[Text, _analytics("--pairs FILE", "Packages to route, as 'source target' lines.")] = None,
    packages: Annotated[int, _analytics("--packages N", "Route N random pairs.")] = Settings.packages,
    route_scheme: Annotated[str, _analytics("--route-scheme S", "Who hands out the arcs")] = Settings.route_scheme,
    route_policy: Annotated[str, _analytics("--route-policy P", "How packages pick arcs")] = Settings.route_policy,
    route_max_steps: Annotated[Count, _analytics("--route-max-steps N", "Stop routing after N steps.")] = None,
    pagerank_damping: Annotated[
        float, _analytics("--pagerank-damping X", "The chance of following an edge.")
    ] = Settings.pagerank_damping,
    pagerank_tolerance: Annotated[
        float, _analytics("--pagerank-tolerance X", "Stop at this L1 change.")
    ] = Settings.pagerank_tolerance,
    pagerank_iterations: Annotated[Count, _analytics("--pagerank-iterations N", "Run exactly N rounds.")] = None,
    decompose_beta: Annotated[
        float, _analytics("--decompose-beta X", "Higher gives smaller clusters.")
    ] = Settings.decompose_beta,
    seed: Annotated[int, _analytics("--seed N", "Fixes every random choice.")] = Settings.seed,
    window: Annotated[Text, _live("--window T", "Expire edges older than T, such as 3600, 15m or 7d.")] = None,
    batch_span: Annotated[Text, _live("--batch-span T", "Cut a batch every T of event time.")] = None,
    sort_by_time: Annotated[bool, _live("--sort-by-time", "Read all updates, and apply them in time order.")] = False,
    checkpoint: Annotated[Text, _live("--checkpoint DIR", "Save the state here, every 60 s and at the end.")] = None,
    checkpoint_every: Annotated[Count, _live("--checkpoint-every N", "Save it every N batches instead.")] = None,
    resume: Annotated[bool, _live("--resume", "Continue from the checkpoint, if there is one.")] = False,
    replay_from: Annotated[
        Count, _live("--replay-from N", "With --resume: the input leaves out the stream's first N updates.")
    ] = None,
    mpi: Annotated[bool, _cluster("--mpi", "Spread the graph over the ranks of mpiexec.")] = False,
    partitioner: Annotated[str, _cluster("--partitioner P", "How vertices go to ranks")] = Settings.partitioner,
    exchange: Annotated[str, _cluster("--exchange E", "How ranks trade distances")] = Settings.exchange,
    report: Annotated[Text, _output("--report FILE", "Counts and timings, a CSV row a batch.")] = None,
    out: Annotated[Text, _output("--out DIR", "The final results, a file each.")] = None,
    out_format: Annotated[str, _output("--out-format F", "Their format")] = Settings.out_format,
    save_graph: Annotated[Text, _output("--save-graph FILE", "The final graph, as CSV or .parquet.")] = None,
    changes: Annotated[
        Text, _output("--changes FILE", "Each changed distance and core number; - is standard output.")
    ] = None,
    draw: Annotated[Text, _output("--draw FILE", "A small graph before and after: .png, .svg or .pdf.")] = None,
    raw_names: Annotated[bool, _output("--raw-names", "Do not guard names like =A1 against spreadsheets.")] = False,
) -> None:
    """Stream updates into a graph, keeping analytics current.

    \b
    streamgraph apply -core_graph=core.txt -update_file=updates.txt --out results
    """
    from stream_graph.cli.running import run

    sources = {name: context.get_parameter_source(name) for name in context.params}
    given = {name: context.params[name] for name, source in sources.items() if source and source.name != "DEFAULT"}
    raise typer.Exit(run(settings_from(given, context.meta.get("mode", Settings.mode))))

"""`streamgraph apply`: its options. Each sets the field of `Settings` that it is named after.

They are argparse's, where the other commands' are typer's: only argparse lets the last of several flags win, and this
command is the one whose start-up time counts.
"""

import argparse
import difflib
import re
from typing import Any, NoReturn

from ingest.errors import StreamGraphError
from stream_graph.cli.checks import CHOICES, refused_once, settings_from
from stream_graph.cli.exits import DONE
from stream_graph.pipeline.settings import ANALYTICS, MODE_FLAGS, Settings

SUMMARY = "Stream updates into a graph, keeping analytics current."

# An option's names, then its value's name in capitals if it takes one.
_OPTIONS = {
    "Input": {
        "--core-graph -core_graph FILE": "The graph to start from.",
        "--update-file -update_file FILE": "The updates; - is standard input.",
        "--size -size N": "Apply only the first N updates.",
        "--insert -insert": "A line that names no operation inserts: the default.",
        "--delete -delete": "Such a line deletes.",
        "--batch-size N": "Updates per batch.",
    },
    "Store": {
        "--threads -threads N": "Worker threads. Default: the usable cores.",
        "--ppcsr -ppcsr": "One array, shared by all threads.",
        "--pppcsr -pppcsr": "Partitions by source range.",
        "--pppcsrnuma -pppcsrnuma": "Partitions placed on NUMA nodes: the default.",
        "--partitions-per-domain -partitions_per_domain N": "Partitions per NUMA node. Default: one a thread.",
        "--lock-free -lock_free": "Search a shared array without its locks.",
    },
    "Reading the files": {
        "--undirected": "Take u v and v u as one edge.",
        "--directed": "Take edges as directed, whatever the file says.",
        "--unweighted": "Drop the weights.",
        "--columns LIST": "The core file's columns, of source,target,weight,op,time,skip.",
        "--update-columns LIST": "The update file's columns.",
        "--format NAME": "The core file's format. Default: detected.",
        "--header": "The first row names the columns.",
        "--no-header": "The first row is data.",
        "--comment CHARS": "What starts a comment line. Default: # or %%.",
        "--text-names": "Take all names as text, even integers.",
    },
    "Analytics": {
        "--analytics LIST": f"Any of {', '.join(ANALYTICS)}; or none.",
        "--recompute": "Compute from scratch after each batch.",
        "--verify": "Check the store and the analytics after each batch.",
        "--source V": "For sssp and bfs. Default: the most out-edges.",
        "--sssp-strategy S": "How to repair distances",
        "--kcore-k K": "Also write the components of the K-core.",
        "--pairs FILE": "Packages to route, as 'source target' lines.",
        "--packages N": "Route N random pairs.",
        "--route-scheme S": "Who hands out the arcs",
        "--route-policy P": "How packages pick arcs",
        "--route-max-steps N": "Stop routing after N steps.",
        "--pagerank-damping X": "The chance of following an edge.",
        "--pagerank-tolerance X": "Stop at this L1 change.",
        "--pagerank-iterations N": "Run exactly N rounds instead.",
        "--decompose-beta X": "Higher gives smaller clusters.",
        "--seed N": "Fixes every random choice.",
    },
    "Live streams": {
        "--window T": "Expire edges older than T, such as 3600, 15m or 7d.",
        "--batch-span T": "Cut a batch every T of event time.",
        "--sort-by-time": "Read all updates, and apply them in time order.",
        "--checkpoint DIR": "Save the state here, every 60 s and at the end.",
        "--checkpoint-every N": "Save it every N batches instead.",
        "--resume": "Continue from the checkpoint, if there is one.",
        "--replay-from N": "With --resume: the input lacks the first N updates.",
    },
    "Clusters": {
        "--mpi": "Spread the graph over the ranks of mpiexec.",
        "--partitioner P": "How vertices go to ranks",
        "--exchange E": "How ranks trade distances",
    },
    "Output": {
        "--report FILE": "Counts and timings, a CSV row a batch.",
        "--out DIR": "The final results, a file each.",
        "--out-format F": "Their format",
        "--save-graph FILE": "The final graph, as CSV or .parquet.",
        "--changes FILE": "Changed distances and core numbers; - is stdout.",
        "--draw FILE": "A small graph before and after: .png, .svg or .pdf.",
        "--raw-names": "Do not guard names like =A1 against spreadsheets.",
    },
}
# The switches that set another field than their own, or to something other than True.
_SWITCHES: dict[str, tuple[str, Any]] = {
    "--delete": ("insert", False),
    "--no-header": ("header", False),
    **{f"-{flag}": ("mode", mode) for mode, flag in MODE_FLAGS.items()},
}


class _Help(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=26)

    def _format_action_invocation(self, action: argparse.Action) -> str:
        return ", ".join(sorted(action.option_strings, key=len)) + (f" {action.metavar}" if action.metavar else "")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        message = re.sub(r"^argument (\S+): ignored explicit argument .*", r"\1 takes no value", message)
        message = re.sub(r"^argument (\S+): expected one argument", r"\1 needs a value", message)
        raise StreamGraphError(f"{message}. See streamgraph apply --help.")


def _described(field: str, text: str) -> str:
    text += f": {', '.join(CHOICES[field])}." if field in CHOICES else ""
    default = getattr(Settings, field)
    shown = ",".join(default) if isinstance(default, tuple) else default
    return text if default is None else f"{text} Default: {shown}."


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "streamgraph apply",
        "streamgraph apply -core_graph=FILE -update_file=FILE [OPTIONS]",
        f"{SUMMARY}\nEither file may be left out.",
        formatter_class=_Help,
        argument_default=argparse.SUPPRESS,
        add_help=False,
    )
    for title, options in _OPTIONS.items():
        section = parser.add_argument_group(title)
        for spelling, text in options.items():
            names = spelling.split()
            field = names[0][2:].replace("-", "_")
            if names[-1].isupper():
                section.add_argument(*names[:-1], action="append", metavar=names[-1], help=_described(field, text))
            else:
                field, value = _SWITCHES.get(names[0], (field, True))
                section.add_argument(*names, dest=field, action="store_const", const=value, help=text)
    return parser


def parse(arguments: list[str]) -> Settings:
    parser, known = _parser(), [name for options in _OPTIONS.values() for names in options for name in names.split()]
    for name in (word.partition("=")[0] for word in arguments if re.match("--?[A-Za-z]", word)):
        if name not in known:  # argparse would take an abbreviation, which a new option could break
            nearest = difflib.get_close_matches(name, [other for other in known if other[0] == "-"], 1)
            parser.error(f"there is no option {name}" + (f"; the nearest is {nearest[0]}" if nearest else ""))
    given, extra = parser.parse_known_args(arguments)
    if extra:
        parser.error(f"{extra[0]} belongs to no option; name the files with -core_graph= and -update_file=")
    return settings_from(vars(given))


def apply(arguments: list[str]) -> int:
    """Carry out the arguments after `apply`, and return the exit status."""
    if {"-h", "--help"} & set(arguments):
        _parser().print_help()
        return DONE
    from stream_graph.cli.running import run

    with refused_once():
        settings = parse(arguments)
    return run(settings)

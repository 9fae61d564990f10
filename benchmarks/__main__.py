"""Measure streamgraph against its peers and its targets, and write the figures to a new folder."""

import argparse
import sys
import time
import traceback
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.config import PEERS, QUICK, Config, load_config, parse_setting
from benchmarks.machine import processor, write_machine
from benchmarks.plots import plot_experiment, plot_targets
from benchmarks.results import DIFFERENT, Results
from ingest.errors import StreamGraphError
from stream_graph.cli.exits import BAD_INPUT, DONE, INTERRUPTED

EXPERIMENTS = (  # the headline figures first, in case the run is cut short
    *("distances", "cores", "command", "dhb", "calls", "roads", "questions", "latency", "threads"),
    *("store", "sssp", "kcore", "traversal", "routing", "rerouting", "startup", "growth", "sweep", "analytics"),
    *("library", "reading", "hub", "scaling", "partitions", "cluster", "live", "endless", "serving"),
    *("payments", "rules", "structure", "communities"),
)
FAILED = 1
_LIBRARIES = ("networkit", "scipy", "igraph", "networkx")
_INSTALL = 'run pip install ".[bench]" from the checkout'


def main(arguments: list[str]) -> int:
    """The exit status is 1 if a step failed or two sides disagreed. A missed target is no failure."""
    try:
        config, experiments = _parse(arguments)
        results = Results(_new_folder(Path(config.results)))
    except (StreamGraphError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    write_machine(results.folder / "machine.json", config)
    bench, status = Bench(config, results), DONE
    try:
        for name in experiments:
            status = status if _run_experiment(bench, name) else FAILED
    except KeyboardInterrupt:
        results.note("interrupted")
        status = INTERRUPTED
    _conclude(bench)
    return status or (FAILED if any(ratio.answers == DIFFERENT for ratio in results.ratios) else DONE)


def _parse(arguments: list[str]) -> tuple[Config, list[str]]:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("config", nargs="?", type=Path, default=QUICK, help="a TOML file; by default quick.toml")
    parser.add_argument("--only", metavar="NAME,...", help=f"of {', '.join(EXPERIMENTS)}")
    described = f"a compiled peer, one of {', '.join(PEERS)}; see docs/benchmarks.md"
    parser.add_argument("--peer", metavar="NAME=PATH", nargs="+", action="extend", default=[], help=described)
    parser.add_argument("--cache", metavar="FOLDER", help="where to keep workloads, in place of the file's setting")
    described = "a setting in place of the file's, such as 'dhb_batch_sizes=[100]'"
    parser.add_argument("--set", metavar="KEY=VALUE", nargs="+", action="extend", default=[], help=described)
    given = parser.parse_args(arguments)
    experiments = list(dict.fromkeys(given.only.split(",") if given.only else EXPERIMENTS))
    if unknown := [name for name in experiments if name not in EXPERIMENTS]:
        raise StreamGraphError(f"there is no experiment {unknown[0]!r}. Choose from {', '.join(EXPERIMENTS)}.")
    peers = dict(peer.partition("=")[::2] for peer in given.peer)
    settings = {key: value for text in given.set for key, value in parse_setting(text).items()}
    if "peers" in settings:
        raise StreamGraphError("--set does not take peers. Pass --peer NAME=PATH.")
    return load_config(given.config, peers, **settings | ({"cache": given.cache} if given.cache else {})), experiments


def _new_folder(parent: Path) -> Path:
    while (folder := parent / time.strftime("%Y-%m-%dT%H-%M-%SZ", time.gmtime())).exists():
        time.sleep(0.2)
    return folder


def _run_experiment(bench: Bench, name: str) -> bool:
    """Run each step whatever becomes of the others, and return whether all ended well."""
    results, began, sound = bench.results, time.perf_counter(), True
    results.experiment = name
    results.say(name)
    try:
        steps = import_module(f"benchmarks.experiments.{name}").STEPS
    except Exception as error:
        steps, sound = [], _is_excused(results, "loading", error)
    for step in [*steps, _plot]:
        try:
            step(bench)
        except Exception as error:
            sound &= _is_excused(results, step.__name__, error)
    results.say(f"  {time.perf_counter() - began:.0f} s")
    return sound


def _is_excused(results: Results, step: str, error: Exception) -> bool:
    """Note why a step ended early. Only the lack of a library that it compares with is no failure."""
    if isinstance(error, ModuleNotFoundError) and (library := (error.name or "").partition(".")[0]) in _LIBRARIES:
        results.note(f"skipped {step}, which needs {library}: {_INSTALL}")
        return True
    results.log(traceback.format_exc())
    results.note(f"FAILED in {step}: {error or type(error).__name__} (see raw/{results.experiment}.log)")
    return False


def _plot(bench: Bench) -> None:
    results, name = bench.results, bench.results.experiment
    if find_spec("matplotlib") is None:
        results.note(f"skipped the plots, which need matplotlib: {_INSTALL}")
    elif series := [one for one in results.series if one.experiment == name]:
        plot_experiment(results.folder / "plots" / f"{name}.png", f"{name}, on {_machine(bench)}", series)


def _machine(bench: Bench) -> str:
    return f"{bench.config.machine or processor()}, {bench.threads} threads"


def _conclude(bench: Bench) -> None:
    results = bench.results
    print(f"\n{results.markdown()}")
    judged = [ratio for ratio in results.ratios if ratio.verdict]
    if judged and find_spec("matplotlib"):
        plot_targets(results.folder / "plots" / "targets.png", _machine(bench), judged)
    met = sum(ratio.verdict == "met" for ratio in judged)
    print(f"{met} of {len(judged)} targets met. The results are in {results.folder}")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

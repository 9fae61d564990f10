"""`BestPaths`, and analytics of a user's own in the command."""

import math
import subprocess
import sys
import types

import networkx as nx
import numba
import numpy as np
import pytest

from stream_graph import ArgumentError, BestPaths, FunctionError, Graph, PathRule, ShortestPaths
from stream_graph.analytics.rules.built_in import HOPS, WIDEST
from stream_graph.graph.update import compacting
from tests.cli.running import apply, refusal, rows, write
from tests.pipeline.naive import as_batch, drifting_events, random_events

RULES = """
import math
from stream_graph import PathRule
FEE = 0.5
cheap = PathRule(start=0, unreached=math.inf, extend=lambda value, weight: value + weight + FEE)
def busy(graph):
    if graph.has_edge(8, 9):
        raise KeyError("no such luck")
    return {vertex: graph.degree(vertex) for vertex in graph}
def parity(graph):
    return ["=odd" if graph.degree(vertex) % 2 else "even" for vertex in graph.vertices()]
"""


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(compacting, "LEAST_DEAD", 8)
    write("mine.py", RULES)


def widths(graph, sources, reverse):
    """By networkx: a vertex's width is the highest threshold at which it is still reached."""
    whole, best = graph.to_networkx(), dict.fromkeys(graph.vertices(), 0.0)
    whole, sources = (
        whole.reverse() if reverse and graph.directed else whole,
        [each for each in sources if each in graph],
    )
    for least in sorted({weight for *_, weight in graph.edges(weights=True)}):
        wide = nx.subgraph_view(whole, filter_edge=lambda u, v, least=least: whole[u][v].get("weight", 1) >= least)
        best |= {vertex: least for source in sources for vertex in nx.descendants(wide, source)}
    return best | dict.fromkeys(sources, math.inf)


@pytest.mark.parametrize("seed", range(8))
def test_rules_follow_any_stream(seed):
    rng, name, reverse = np.random.default_rng(seed), (int, "v{}".format)[seed % 3 == 0], seed % 4 == 1
    events = drifting_events(rng, 300, name) if seed > 5 else random_events(rng, 300, 12, name)
    graph = Graph(directed=seed % 2 == 1, window="40ms", drop_isolated=seed > 3)
    sources, size = [name(0), name(5)], (1, 6)[seed % 2]
    widest, hops = (BestPaths(graph, rule, sources=sources, reverse=reverse) for rule in (WIDEST, HOPS))
    distances = ShortestPaths(graph, sources=sources, reverse=reverse)
    for first in range(0, len(events), size):
        before = [analytic.to_dict() for analytic in (widest, distances)]
        graph.apply(as_batch(events[first : first + size]))
        if first % 30 == 0:
            before = [analytic.to_dict() for analytic in (widest, distances)]
            sources = [events[first][1], name(rng.integers(12))]
            for analytic in widest, hops, distances:
                analytic.set_sources(sources)
        assert widest.to_dict() == widths(graph, sources, reverse)
        for analytic, old in zip((widest, distances), before, strict=True):
            new = analytic.to_dict()
            assert analytic.changed == sorted(vertex for vertex in {*old, *new} if old.get(vertex) != new.get(vertex))
        for analytic in widest, hops, distances:
            analytic.verify()
        for vertex in graph.vertices()[:3]:
            path = hops.path(vertex)
            assert (math.inf if path is None else len(path) - 1) == hops.value(vertex)


def test_a_cycle_does_not_keep_up_a_value_and_the_repair_is_local():
    graph = Graph.from_edges([0, 1, 2, 3, 0], [1, 2, 3, 1, 2], [9, 9, 9, 9, 2])
    paths = BestPaths(graph, WIDEST, 0)
    graph.remove_edge(0, 1)
    assert (paths.to_numpy().tolist(), paths.path(1), paths._recomputed) == ([math.inf, 2, 2, 2], [0, 2, 3, 1], False)
    paths.set_sources([0, 3])
    assert (paths.changed, paths._recomputed) == ([1, 2, 3], False)


def test_ties_go_by_name():
    graph = Graph.from_edges(["s", "s", "z", "b"], ["z", "b", "t", "t"])
    assert BestPaths(graph, WIDEST, "s").path("t") == ["s", "b", "t"]


@pytest.mark.parametrize(("weight", "words"), [(2.0, "makes the value 0.5 better, 1, along"), (0.0, "gives NaN")])
def test_a_rule_that_breaks_its_promise_names_the_edge_and_recovers(weight, words):
    rule = PathRule(start=1, unreached=0, extend=lambda value, weight: value * weight * weight / weight, prefer="max")
    graph = Graph.from_edges(["a"], ["b"], [0.5])
    paths = BestPaths(graph, rule, "a")
    for attempt in lambda: graph.add_edge("b", "c", weight), paths.to_table, lambda: BestPaths(graph, rule, "a"):
        with pytest.raises(FunctionError, match=f"test_rules.py.*{words}.*the edge from 'b' to 'c'"):
            attempt()
    graph.add_edge("b", "c", 0.5)
    assert paths.value("c") == 0.25


def test_rules_that_cannot_be():
    graph = Graph.from_edges([1], [2])
    with pytest.raises(FunctionError, match="cannot be compiled"):
        BestPaths(graph, PathRule(start=0, unreached=9, extend=lambda value, weight: open(value)))
    with pytest.raises(ArgumentError, match="start must be above"):
        PathRule(start=0, unreached=1, extend=max, prefer="max")


def test_a_rule_is_compiled_again_only_when_a_number_that_it_reads_changes():
    program = (
        "import mine, stream_graph as sg; from stream_graph.runtime import jit; jit.on_compile(lambda: print('!'))\n"
    )
    program += "print(sg.BestPaths(sg.Graph.from_edges([1], [2]), mine.cheap, 1).value(2))"

    def run():
        return subprocess.run([sys.executable, "-B", "-c", program], capture_output=True, text=True, check=True).stdout

    assert run().endswith("1.5\n")
    assert run() == "1.5\n"
    write("mine.py", RULES.replace("0.5", "0.25"))
    assert run().endswith("1.25\n")


def test_own_analytics_in_the_command():
    write("core.csv", "source,target,weight\n1,2,5\n")
    write("updates.csv", "source,target,weight\n2,3,1\n1,3,2\n3,4,7\n")
    run = "-core_graph=core.csv -update_file=updates.csv --batch-size 1 --source 1 --verify --out out --changes c.csv"
    run += " --analytics hops,widest,mine.py:cheap,mine:busy,mine.py:parity --watch cheap<3,busy,parity --checkpoint s"
    apply(f"{run} -size=2")
    assert apply(f"{run} --resume").err.count("no effect") == 0
    values = {name: [row["value"] for row in rows(f"out/{name}.csv")] for name in ("hops", "widest", "cheap", "parity")}
    assert values == {
        "hops": ["0", "1", "1", "2"],
        "widest": ["inf", "5", "2", "2"],
        "cheap": ["0", "5.5", "2.5", "10"],
        "parity": ["even", "'=odd", "'=odd", "even"],
    }
    feed = [list(row.values())[:5] for row in rows("c.csv") if row["batch"] == "2" and row["analytic"] != "parity"]
    assert feed == [["2", "busy", "1", "1", "2"], ["2", "cheap", "3", "7", "2.5"]]
    write("mine.py", RULES.replace("0.5", "0.25"))
    assert "the rule cheap has changed" in refusal(f"{run} --resume")


def test_an_exception_ends_the_run_as_a_bad_line_does():
    write("updates.csv", "1,2\n2,3\n8,9\n3,4\n")
    said = apply(
        "-update_file=updates.csv --batch-size 1 --analytics kcore,mine.py:busy --out out --report r.csv", 2
    ).err
    assert "KeyError: 'no such luck'" in said and 'mine.py", line 8, in busy' in said
    assert (len(rows("r.csv")), len(rows("out/kcore.csv"))) == (4, 5)


@pytest.mark.parametrize(
    ("analytic", "words"),
    [
        ("gone.py:x", "does not exist"),
        ("mine.py:x", "defines no x"),
        ("mine.py:FEE", "a PathRule"),
        ("mine:sssp", "taken"),
    ],
)
def test_what_cannot_be_loaded(analytic, words):
    write("core.csv", "1,2\n")
    assert words in refusal(f"-core_graph=core.csv --analytics {analytic}")


def cost_by(extend):
    rule = PathRule(start=0, unreached=math.inf, extend=extend)
    return BestPaths(Graph.from_edges([0], [1], [10.0]), rule, 0).value(1)


def test_a_rule_is_compiled_again_when_a_helper_that_numba_wraps_changes():
    def rule_with(fee):
        return lambda value, weight: value + fee(weight)

    assert cost_by(rule_with(numba.njit(lambda weight: weight + 1))) == 11
    assert cost_by(rule_with(numba.njit(lambda weight: weight + 2))) == 12


def test_a_number_of_a_module_counts_in_a_helper_and_in_an_inner_function():
    scope = {"tariff": types.ModuleType("tariff")}
    exec("def fee(weight): return weight + tariff.FEE", scope)
    rules = ["lambda v, w: v + fee(w)", "lambda v, w: v + (lambda x: x + tariff.FEE)(w)"]
    for fee in 1.0, 5.0:
        scope["tariff"].FEE = fee
        assert [cost_by(eval(rule, scope)) for rule in rules] == [10 + fee] * 2


def test_a_rule_that_has_failed_can_be_detached():
    graph = Graph.from_edges([0], [1], [1.0])
    paths = BestPaths(graph, PathRule(start=0, unreached=math.inf, extend=lambda value, weight: value + weight), 0)
    with pytest.raises(FunctionError):
        graph.add_edge(1, 2, -1)
    paths.detach()
    assert graph.add_edge(2, 3)

"""Runs in which something would be lost or ignored, unless the command says so or refuses."""

import io
import os
from pathlib import Path

import pytest

from stream_graph.cli import ppcsr
from stream_graph.report.terminal import Terminal
from tests.cli.running import apply, by_vertex, command, refusal, rows, started, write

SYMMETRIC = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n"


@pytest.fixture(autouse=True)
def small_core(in_empty_folder):
    write("core.txt", "1 2\n2 3\n")


@pytest.mark.parametrize(
    ("text", "options", "ending"),
    [
        ("1 2\n2 1\n1 2\n3 3\n", "", "4 data lines; 1 repeated edge; 1 self-loop"),
        ("1 2\n2 1\n1 2\n", "--undirected", "3 data lines; 2 repeated edges"),
        ("1 2 1700000000\n2 3 1700000009\n", "--window 5", "2 data lines"),
        (SYMMETRIC, "--directed", "skipped 2 header lines"),
    ],
)
def test_repeats_and_self_loops_of_the_core_graph_are_counted(text, options, ending):
    write("core.txt", text)
    assert apply(f"-core_graph=core.txt --analytics none {options}").out.splitlines()[0].endswith(ending)


@pytest.mark.parametrize("text", [SYMMETRIC, "% sym unweighted\n2 1\n3 2\n"])
def test_without_a_core_graph_the_update_file_declares_the_direction(text):
    write("updates", text)
    run = "-update_file=updates --analytics sssp --source 1 --out results"
    assert not apply(run).err.count("one way")
    assert by_vertex("results/sssp.csv", "distance") == {"1": 0, "2": 1, "3": 2}
    assert not apply(f"{run} --directed").err.count("one way")
    assert by_vertex("results/sssp.csv", "distance")["2"] == float("inf")
    assert "each line goes one way" in apply(f"{run} -core_graph=core.txt").err


@pytest.mark.parametrize(
    ("text", "idle"), [("d 1 2\n", True), ("1 2 1\n2 3 0\n", True), ("1 2 1\n2 3\n", False), ("1 2\n", False)]
)
def test_delete_gets_a_note_if_every_line_names_its_operation(text, idle):
    write("updates.txt", text)
    notes = apply("-core_graph=core.txt -update_file=updates.txt -delete --analytics none").err
    assert ("-delete has no effect" in notes) == idle


def test_an_overruled_value_gets_a_note():
    write("other.txt", "5 6\n")
    notes = apply("-core_graph=other.txt --core-graph core.txt --analytics none --analytics none").err
    assert notes == "note: -core_graph is given more than once; only the last, 'core.txt', counts\n"


def test_reading_options_that_a_format_has_no_use_for_get_a_note():
    write("core.mtx", SYMMETRIC)
    assert "--no-header has no effect on a Matrix Market file" in apply("-core_graph=core.mtx --no-header").err
    apply("-core_graph=core.txt --save-graph core.parquet")
    assert "--comment has no effect on a Parquet file" in apply("-core_graph=core.parquet --comment !").err


@pytest.mark.parametrize("header", ["source,target,weight", "foo,bar,baz"])
def test_edges_above_a_header_are_not_dropped_as_a_title(header):
    write("core.txt", f"1 2\n2 3\n{header}\n4,5,6\n")
    assert f"line 3: '{header}' looks like a header, but there are edges above it" in refusal("-core_graph=core.txt")


def test_packages_with_an_unknown_end_get_a_note():
    write("pairs.txt", "1 3\n1 9\n8 9\n")
    assert "2 packages with an end that is not in the core graph" in apply("-core_graph=core.txt --pairs pairs.txt").err


def test_more_packages_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr("stream_graph.cli.apply.memory_bytes", lambda: 10_000)
    assert "route fewer" in refusal("-core_graph=core.txt --packages 1000")


def test_the_source_is_spelled_as_in_a_file():
    assert "reached from 2," in apply("-core_graph=core.txt --source 2.0").out
    assert "names are integers" in refusal("-core_graph=core.txt --source 02")


def test_a_tilde_after_an_equals_sign_is_the_home_folder(monkeypatch):
    monkeypatch.setenv("HOME", os.getcwd())
    apply("-core_graph=~/core.txt --save-graph=~/saved.csv --analytics none")
    assert len(rows("saved.csv")) == 2


@pytest.mark.parametrize("names", [("1", "2"), ("a b", "c,d")])
def test_a_graph_saved_as_tsv_has_tabs_and_reads_back(names):
    write("core.csv", 'source,target,weight\n"{}","{}",0.5\n'.format(*names))
    apply("-core_graph=core.csv --analytics none --save-graph saved.tsv")
    assert Path("saved.tsv").read_text() == 'source\ttarget\tweight\n"{}"\t"{}"\t0.5\n'.format(*names)
    apply("-core_graph=saved.tsv --analytics none --save-graph again.csv")
    assert Path("again.csv").read_text() == Path("core.csv").read_text()


@pytest.mark.parametrize(("target", "words"), [("core.txt", b"the input -core_graph"), ("r.csv", b"would overwrite")])
def test_standard_output_may_not_be_redirected_to_a_file_in_use(target, words):
    with open(target, "ab") as file, started("-core_graph=core.txt --report r.csv", stdout=file) as process:
        assert words in process.stderr.read()
        assert process.wait() == 2
    assert Path("core.txt").read_text() == "1 2\n2 3\n"


def test_a_terminal_narrower_than_the_labels_gets_whole_words(monkeypatch):
    monkeypatch.setenv("COLUMNS", "8")
    screen = io.StringIO()
    screen.isatty = lambda: True
    Terminal(screen).field("graph", "3 vertices, 2 edges; directed")
    assert screen.getvalue().split() == "graph 3 vertices, 2 edges; directed".split()


def test_near_misses_are_told_what_to_type():
    assert "write streamgraph apply -core_graph=core.txt" in command("-core_graph=core.txt", 2).err
    assert "-threads=VALUE" in command("-threads 2", 2, ppcsr.run).err
    assert "--seed has no effect" in command("generate grid --rows 2 --seed 1 -o grid.txt").err
    assert "..." not in command("generate --help").out.split("Commands")[1]

"""Every name, argument, flag and output column in released.txt is still there. Its head explains the lines."""

import ast
import functools
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import ingest
from stream_graph.cli import main, ppcsr
from tests.cli.running import DATA, apply, command, write
from tests.cluster.launching import launch, needs_mpi

LINES = (Path(__file__).parent / "released.txt").read_text().splitlines()
EVERY_ANALYTIC = "sssp,kcore,route,bfs,pagerank,radii,decompose,components"
NEWER_ANALYTICS = "degree,scc,triangles,communities,cycles,hops,widest"
INPUTS = "-core_graph=core.csv -update_file=updates.csv"
OUTPUTS = "--out . --report report.csv --changes changes.csv --save-graph graph.csv"


def released(kind):
    return [line.partition(" ")[2] for line in LINES if line.startswith(f"{kind} ")]


def spelled(function):
    """A signature without its annotations, and with `...` for a default that is no plain value."""
    parameters = [
        each.replace(annotation=each.empty, default=each.default if is_plain(each.default) else ...)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def is_plain(default):
    return default is inspect.Parameter.empty or type(default) in (type(None), bool, int, float, str, tuple)


def parameters_of(spelling):
    namespace = {}
    exec(f"def function{spelling}: pass", namespace)
    return list(inspect.signature(namespace["function"]).parameters.values())


@pytest.mark.parametrize("line", released("name"), ids=lambda line: line.partition("(")[0])
def test_a_name_takes_the_calls_that_it_took(line):
    path, bracket, rest = line.partition("(")
    found = pkgutil.resolve_name(path)
    if not bracket:
        return
    then, now = parameters_of(bracket + rest), parameters_of(spelled(found))
    by_name = {each.name: each for each in now}
    for place, old in enumerate(then):
        if old.kind in (old.VAR_KEYWORD, old.VAR_POSITIONAL):
            assert old.kind in [each.kind for each in now]
            continue
        new = by_name[old.name]
        assert old.default is old.empty or new.default == old.default
        if old.kind is not old.KEYWORD_ONLY:
            assert (now.index(new), new.kind) == (place, old.kind)
    required = {each.name for each in now if each.default is each.empty and "*" not in str(each)}
    assert required <= {each.name for each in then}


@pytest.mark.parametrize("line", released("field"))
def test_an_instance_has_its_field(line):
    kind, field = line.split()
    file = ingest.read_graph(DATA / "core.txt")
    with ingest.GraphReader(DATA / "core.txt") as graph, ingest.UpdateReader(DATA / "updates.txt") as updates:
        instances = {type(each).__name__: each for each in (file, file.edges, graph, updates, ingest.InputError("bad"))}
        assert hasattr(instances[kind], field)


@pytest.mark.parametrize("line", released("base"))
def test_an_exception_is_caught_as_it_was(line):
    path, base = line.split()
    assert base in [each.__name__ for each in pkgutil.resolve_name(path).__mro__]


@pytest.mark.parametrize("line", released("value"))
def test_a_constant_has_its_value(line):
    path, value = line.split()
    assert pkgutil.resolve_name(path) == ast.literal_eval(value)


@functools.cache
def flags_in_help(executable, *words):
    entry = {"streamgraph": main.run, "streamgraph-ppcsr": ppcsr.run}[executable]
    return set(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", command(" ".join([*words, "--help"]), entry=entry).out))


@pytest.mark.parametrize("line", released("flag"))
def test_a_flag_is_offered(line, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    *words, flag = line.split()
    assert flag in flags_in_help(*words)


@pytest.fixture
def small_stream(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("core.csv", "source,target,weight\n1,2,1\n2,3,1\n")
    write("sources.txt", "1\n2\n")
    write("updates.csv", "source,target,weight,time\n3,1,2,1700000000\n")


def assert_headers(run):
    expected = {file: header for name, file, header in map(str.split, released("columns")) if name == run}
    assert expected
    assert {file: Path(file).read_text().splitlines()[0] for file in expected} == expected


@pytest.mark.parametrize(
    ("run", "options"),
    [
        ("default", ""),
        ("everything", f"--analytics {EVERY_ANALYTIC} --kcore-k 1 --window 1h"),
        ("alerts", "--analytics sssp --sources sources.txt --watch sssp --window 1h --combine sum --drop-isolated"),
        ("rings", f"--analytics {NEWER_ANALYTICS} --cycles rings.csv --on-error skip --rejects rejects.csv"),
    ],
)
def test_files_have_their_columns(small_stream, run, options):
    apply(f"{INPUTS} {OUTPUTS} {options}")
    assert_headers(run)


@needs_mpi
def test_files_have_their_columns_under_mpi(small_stream, tmp_path):
    done = launch(2, "-m", "stream_graph", "apply", "--mpi", *f"{INPUTS} {OUTPUTS}".split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_headers("mpi")

import os
import subprocess
import sys
from pathlib import Path

import pytest

from stream_graph.cli import main, running
from stream_graph.pipeline.options.settings import OPTIONS, Settings
from tests.cli.running import SAMPLE, apply, command, refusal, saved_edges, write


def test_both_spellings_mean_the_same_and_the_last_flag_wins(monkeypatch):
    def parse(words):
        found = []
        monkeypatch.setattr(running, "run", found.append)
        apply(" ".join(words))
        return found[0]

    short = "-pppcsr -core_graph=a -ppcsr -insert -update_file=- -threads=3 -size=0 -delete -pppcsr -lock_free"
    long = "--core-graph a --update-file - --threads 3 --size=0 --pppcsr --delete --lock-free"
    wanted = Settings(
        core_graph="a", update_file="-", threads=3, size=0, insert=False, mode="partitioned", lock_free=True
    )
    assert parse(short.split()) == parse(long.split()) == wanted
    assert parse("-update_file=a -delete -insert".split()) == Settings(update_file="a")
    assert parse("-update_file=a --header --no-header --header".split()).header is True


def test_help_and_the_manual_name_every_setting(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = apply("--help").out
    manual = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    for flag in (flag for option in OPTIONS.values() for flag in option.flag.split(" or ")):
        assert flag in shown
        assert flag in manual


@pytest.mark.parametrize("arguments", ["--help", "apply --help", "generate --help", "apply -threads=0"])
def test_help_imports_nothing_heavy(arguments):
    code = f"from stream_graph.cli.main import run; import sys; run({arguments.split()}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "stream_graph.cli.main" in loaded
    assert not {"numba", "numpy", "pyarrow"} & set(loaded)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-thread=2", "the nearest is -threads"),
        ("stray.txt", "belongs to no option"),
        ("--seed", "--seed needs a value"),
        ("--source --verify", "--source needs a value"),
        ("--weight", "there is no option --weight. See"),
        ("-header", "the nearest is --header"),
        ("--time-format day", "not a strptime pattern"),
        ("--verify=1", "--verify takes no value"),
        ("-threads=0", "-threads must be a whole number, 1 or more"),
        ("-size=-1", "-size must be"),
        ("--batch-size 1e3", "--batch-size must be"),
        ("--seed 99999999999999999999", "at most"),
        ("--pagerank-damping nan", "from 0 to below 1"),
        ("--analytics sssp,none", "not 'none'"),
        ("--route-scheme fast", "one of auto, central"),
        ("--window 3y", "15m or 7d"),
        ("--batch-span 0", "length of time"),
        ("--directed --undirected", "contradict"),
        ("--resume", "needs --checkpoint"),
        ("--replay-from 3", "needs --resume"),
        ("--columns source", "source and target"),
        ("--format xls", "not a known format"),
        ("--pairs missing.txt", "missing.txt: no such file"),
        ("--source nobody", "names are integers"),
        ("--source -5", "no vertex of the core graph"),
        ("-core_graph=- -update_file=-", "both read standard input"),
        ("-core_graph=/dev/stdin -update_file=-", "both read standard input"),
        ("--report - --changes -", "both go to standard output"),
        ("--report missing/report.csv", "its folder does not exist"),
        ("--report .", "this is a folder"),
        ("--report x --changes ./x", "the output of --report"),
        ("--out x --report x", "the folder of --out"),
        ("--out x --save-graph x/sssp.csv", "would overwrite"),
        ("--out ''", "must be a path"),
        ("--save-graph graph.mtx", "not saved in this format"),
        ("--save-graph graph.graphml.gz", "not saved in this format"),
        ("--report report.parquet", "always plain CSV"),
        ("--changes changes.csv.gz", "always plain CSV"),
        ("--out x/y --report x", "this is a folder"),
        pytest.param(f"--out x --save-graph {'n' * 300}", "name too long", id="long file name"),
        pytest.param(f"--report x --out y/{'n' * 300}", "name too long", id="long folder name"),
        ("--draw -", "must be a path"),
        ("--draw graph.gif", ".png, .svg or .pdf"),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(options, words):
    assert words in refusal(f"{SAMPLE} {options}")
    assert not os.listdir()


def test_other_commands_fail_in_the_same_way():
    assert "nothing to read" in refusal("")
    for arguments in ("frobnicate", "plot", "plot missing.csv -o a.png", "generate grid --rows x -o a"):
        assert command(arguments, 2).err.startswith("error: ")
    assert "apply" in command("", 2).out
    assert command("--version").out.startswith("streamgraph ")


def test_a_closed_standard_output_is_no_destination(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert main.run(["apply", "-update_file=-", "--changes", "-"]) == 2


def test_an_input_is_never_overwritten():
    write("sssp.csv", "1,2\n")
    os.symlink("sssp.csv", "soft")
    os.link("sssp.csv", "hard")
    for output in ("--save-graph sssp.csv", "--report soft", "--changes hard", "--out ."):
        assert "would overwrite the input -core_graph" in refusal(f"-core_graph=sssp.csv {output}")
    assert "Not a directory" in refusal("-core_graph=sssp.csv --out sssp.csv/results")
    assert Path("sssp.csv").read_text() == "1,2\n"


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ("--partitioner hash", "--partitioner has no effect without --mpi"),
        ("--exchange sync", "--exchange has no effect without --mpi"),
        ("--source 1", "--source has no effect without sssp, bfs, hops or widest"),
        ("--packages 256", "--packages has no effect without route"),
        ("--out-format parquet", "--out-format has no effect without --out"),
        ("-delete", "-insert or -delete has no effect"),
        ("-ppcsr -partitions_per_domain=2", "-partitions_per_domain has no effect with -ppcsr"),
        ("-pppcsr -lock_free", "-lock_free has no effect"),
        ("-threads=9999", "-threads=9999 is capped at"),
        ("--window 5", "--window has no effect"),
    ],
)
def test_an_option_that_cannot_take_effect_gets_a_note(options, note):
    write("core.txt", "1 2\n")
    (line,) = apply(f"-core_graph=core.txt --analytics kcore {options}").err.splitlines()
    assert line.startswith(f"note: {note}")


def test_a_plain_run_has_no_notes_and_says_how_it_ran():
    result = apply(f"{SAMPLE} -pppcsr -threads=4 -partitions_per_domain=2 -lock_free")
    assert not result.err
    for words in ("columns source,target,weight", "columns op,source,target,weight", "-pppcsr: 4 threads", "NUMA node"):
        assert words in result.out


def test_the_implicit_operation():
    write("core.txt", "1 2\n2 3\n")
    write("updates.txt", "1 2\n3 4 1\n")
    for flags, edges in ("-delete", {(2, 3), (3, 4)}), ("-delete -insert", {(1, 2), (2, 3), (3, 4)}):
        apply(f"-core_graph=core.txt -update_file=updates.txt --analytics none {flags} --save-graph graph.csv")
        assert set(saved_edges("graph.csv")) == edges


def test_mpiexec_without_the_flag_is_told_once(monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "4")
    monkeypatch.setenv("PMI_RANK", "0")
    assert "add --mpi" in refusal(SAMPLE)
    monkeypatch.setenv("PMI_RANK", "1")
    with pytest.raises(SystemExit):
        apply(f"{SAMPLE} --out out")
    assert not os.listdir()

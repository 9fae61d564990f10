"""The executables as processes: what they print, and the status that they end with in odd surroundings."""

import os
import pty
import subprocess
import sys

import pytest

from stream_graph import __version__
from stream_graph.cli import exits, ppcsr
from tests.cli.running import SAMPLE, apply, command, line_count, refusal, saved_edges, started, write


def shell(line, **environment):
    line = line.replace("PYTHON", sys.executable).replace("COMMAND", f"{sys.executable} -m stream_graph")
    return subprocess.run(["bash", "-c", line], env=os.environ | environment, capture_output=True, text=True)


def test_quiet_leaves_only_notes_and_errors():
    assert command("generate grid --rows 2 -o grid.txt --quiet") == ("", "")
    assert command("-core_graph=grid.txt -update_file=grid.txt --quiet", entry=ppcsr.run) == ("", "")
    result = apply("-core_graph=grid.txt --analytics none --packages 3 --quiet")
    assert result == ("", "note: --packages has no effect without route in --analytics\n")


def test_both_executables_give_their_version():
    assert command("--version").out == f"streamgraph {__version__}\n"
    assert command("--version", entry=ppcsr.run).out == f"streamgraph-ppcsr {__version__}\n"


@pytest.mark.parametrize(("words", "offer"), [("apply -core", "-core_graph"), ("apply --route-policy g", "greedy")])
def test_a_shell_gets_completions(words, offer):
    asked = {"COMP_WORDS": f"streamgraph {words}", "COMP_CWORD": str(len(words.split()))}
    assert shell("COMMAND", _STREAMGRAPH_COMPLETE="complete_bash", **asked).stdout.split() == [offer]


def test_an_unexpected_exception_is_no_failed_verification(monkeypatch, capsys):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(exits.gc, "freeze", lambda: None)
    monkeypatch.setattr(exits.gc, "set_threshold", lambda count: None)
    with pytest.raises(SystemExit) as ending:
        exits.run_process(lambda arguments: {}["key"])
    assert ending.value.code == 2
    assert capsys.readouterr().err.startswith("error: unexpected KeyError: 'key'.")


def test_kernels_are_compiled_whatever_numba_is_told():
    assert shell(f"COMMAND apply {SAMPLE} --analytics none --verify", NUMBA_DISABLE_JIT="1").returncode == 0


@pytest.mark.parametrize("megabytes", [100, 300])
def test_too_little_address_space_is_named(megabytes):
    done = shell(f"ulimit -v {megabytes << 10}; COMMAND apply {SAMPLE}")
    assert (done.returncode, "ulimit -v" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_lost_summary_is_an_error_that_spares_the_results():
    done = shell(f"COMMAND apply {SAMPLE} --analytics none --save-graph graph.csv > /dev/full")
    assert done.returncode == 2
    assert "error: standard output: cannot be written: No space left" in done.stderr
    assert line_count("graph.csv") > 1


@pytest.mark.parametrize("arguments", ["apply --help", "generate grid -o -"])
def test_a_reader_that_goes_away_is_no_error(arguments):
    read, written = os.pipe()
    os.close(read)
    assert subprocess.run([sys.executable, "-m", "stream_graph", *arguments.split()], stdout=written).returncode == 0
    os.close(written)


@pytest.mark.parametrize("output", ["--changes", "--save-graph"])
def test_a_name_cannot_send_escape_codes_to_a_terminal(output):
    write("updates.csv", "source,target\na\x1b[2J,b\n")
    ours, theirs = pty.openpty()
    with started(f"-update_file=updates.csv --analytics kcore {output} -", stdout=theirs) as process:
        assert process.wait(300) == 0
    shown = b""
    while b"[2J" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert rb'"a\x1b[2J"' in shown


def test_arrows_functions_are_imported_before_any_timed_work():
    write("updates.csv", "op,source,target,time\ninsert,c,b,2024-03-01\ndelete,a,b,2024-03-02\n")
    write(
        "watch.py",
        """if True:
        import sys
        from stream_graph.cli.main import main
        from stream_graph.pipeline.loop import Loop
        run = Loop.run
        Loop.run = lambda loop: print("pyarrow.compute" in sys.modules) or run(loop)
        main()
        """,
    )
    assert shell("PYTHON watch.py apply -update_file=updates.csv --analytics none --quiet").stdout == "True\n"


def test_part_files_are_inputs_too():
    os.mkdir("parts")
    write("parts/1.csv", "1,2\n")
    write("parts/2.csv", "2,3\n")
    assert "would overwrite the input" in refusal("-core_graph=parts --save-graph parts/2.csv")
    assert "would be read as a part" in refusal("-update_file=parts --report parts/report.csv")
    assert "would be read as a part" in refusal("'-update_file=parts/*.csv' --report parts/report.csv")
    run = "-core_graph=parts --analytics none --checkpoint state --resume --save-graph graph.csv"
    apply(run)
    assert set(saved_edges("graph.csv")) == {(1, 2), (2, 3)}
    write("parts/2.csv", "2,4\n")
    assert "a different -core_graph" in refusal(run)


def test_inspect_takes_the_reading_options_and_compiles_nothing():
    write("trips.csv", "source,target,km,minutes\n1,2,7,40\n")
    shown = command("inspect trips.csv --columns weight=minutes").out
    assert "weight    minutes (column 4)" in shown
    write("updates.txt", "1 2\n")
    assert command("inspect updates.txt --updates -delete").out.split()[-3:] == ["delete", "1", "2"]
    assert command("inspect updates.txt -delete --quiet") == (
        "",
        "note: -insert or -delete has no effect without --updates\n",
    )
    code = "import sys; from stream_graph.cli.main import run; run(['inspect', 'trips.csv']); print(*sys.modules)"
    assert "numba" not in shell(f'PYTHON -c "{code}"').stdout.split()

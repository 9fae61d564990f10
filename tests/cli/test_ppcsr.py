import re

import pytest

from stream_graph.cli import ppcsr
from tests.cli.running import command, write

FILES = "-core_graph=core.txt -update_file=updates.txt"


def run(arguments, status=0):
    write("core.txt", "0 1\n1 2\n0 1\n2 3 1\n")
    write("updates.txt", "0 1\n5 6 1\n1 2 0\n7 8\n")
    return command(arguments, status, ppcsr.run)


@pytest.mark.parametrize("options", ["", "-ppcsr -lock_free -threads=4", "-pppcsr -partitions_per_domain=3"])
def test_standard_output_is_what_scripts_expect(options):
    result = run(f"{options} {FILES}")
    assert re.fullmatch(r"updates\.txt\nCore graph size: 4\n(Elapsed wall clock time: \d+\n){2}", result.out)
    assert result.err == "2 inserted, 1 deleted, 4 edges now\n"


def test_size_and_the_implicit_operation():
    assert run(f"{FILES} -insert -delete -size=3").err == "1 inserted, 2 deleted, 2 edges now\n"
    assert run(f"{FILES} -size=0").err == "0 inserted, 0 deleted, 3 edges now\n"


def test_the_default_size_is_noted_only_if_it_cuts(monkeypatch):
    monkeypatch.setattr(ppcsr, "DEFAULT_SIZE", 4)
    assert "note" not in run(FILES).err
    monkeypatch.setattr(ppcsr, "DEFAULT_SIZE", 3)
    assert "only the first 3 updates" in run(FILES).err


@pytest.mark.parametrize(
    "options", ["--threads=2", "-threads=x", "-threads 2", "-core_graph=missing", "-core_graph=bad"]
)
def test_errors_leave_standard_output_empty(options):
    write("bad", "1 2 7\n")
    result = run(f"{FILES} {options}", 2)
    assert (result.out, result.err[:7]) == ("", "error: ")


def test_both_files_are_needed():
    assert "-update_file=FILE is missing" in run("-core_graph=core.txt", 2).err
    assert "Usage" in run("--help").out

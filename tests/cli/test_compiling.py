"""`streamgraph compile`, and the cache of compiled code."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from stream_graph.runtime import disk, jit, jit_cache

ROOT = Path(__file__).parents[2]
LIST_UNCOMPILED = """
import gc, importlib, pkgutil, stream_graph
from stream_graph.cli.exercises import EXERCISES, work_through
from stream_graph.runtime.jit import _Kernel

work_through(list(EXERCISES))
for module in pkgutil.walk_packages(stream_graph.__path__, "stream_graph."):
    if not module.name.endswith("__main__") and ".cluster" not in module.name:
        importlib.import_module(module.name)
for each in gc.get_objects():
    if type(each) is _Kernel and not each.overloads and "cluster" not in each.py_func.__code__.co_filename:
        print(each.py_func.__code__.co_filename, each.__name__)
"""
ONE_KERNEL = """
import tempfile
from stream_graph.cli.compiling import announcing_compiles
from stream_graph.runtime import thread_pool

if {read_only}:  # root can write anywhere, so permissions would not do
    def refuse(**where):
        raise PermissionError
    tempfile.TemporaryFile = refuse
with announcing_compiles(print):
    thread_pool._serve(0)
"""


def python(*arguments, cwd=ROOT, **variables):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_exercises_reach_every_kernel_of_one_process():
    assert python("-c", LIST_UNCOMPILED) == ""


def test_the_command_works_through_them_in_other_processes(monkeypatch, capsys):
    from stream_graph.cli import exercises, main

    monkeypatch.setattr(exercises, "EXERCISES", {"store": None})
    assert main.run(["compile"]) == 0
    assert "the compiled kernels are in" in capsys.readouterr().out
    monkeypatch.setattr(exercises, "EXERCISES", {"no such exercise": None})
    assert main.run(["compile"]) == 2
    assert "compiling failed at no such exercise" in capsys.readouterr().err


@pytest.mark.parametrize("own_folder", [False, True])
def test_a_read_only_cache_is_used_and_an_empty_one_is_owned_up_to(tmp_path, own_folder):
    for package in "stream_graph", "ingest":
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    cache = str(tmp_path / "cache") if own_folder else ""
    where = {"cwd": tmp_path, "PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": cache}
    assert "for this run only" in python("-c", ONE_KERNEL.format(read_only=True), **where)
    assert "later runs start at once" in python("-c", ONE_KERNEL.format(read_only=False), **where)
    assert python("-c", ONE_KERNEL.format(read_only=True), **where) == ""


@pytest.fixture
def scaled(tmp_path, monkeypatch):
    """Runs a new kernel with a cache of its own. Gives 7 times the factor, and whether it had to be compiled."""
    compiles = []
    monkeypatch.setattr(jit_cache, "_folders", lambda: [tmp_path])
    monkeypatch.setattr(jit_cache, "writable_folder", lambda: tmp_path)
    monkeypatch.setattr(jit, "_listeners", [lambda: compiles.append(True)])

    def run(factor):
        compiles.clear()
        return jit.kernel(lambda number: number * factor, stamp=str(factor))(7), bool(compiles)

    return run


def zero_machine_code(content):
    start = max(content.find(b"\x7fELF"), 0) + 64
    return content[:start] + bytes(512) + content[start + 512 :]


@pytest.mark.parametrize("damage", [zero_machine_code, lambda content: content[:100], lambda content: b""])
def test_a_damaged_entry_is_compiled_again_and_replaced(scaled, tmp_path, damage):
    assert scaled(2) == (14, True)
    (entry,) = tmp_path.glob("*.nbc*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert scaled(2) == (14, True)
    assert scaled(2) == (14, False)


def test_each_stamp_has_its_entry_and_no_other_entry_passes_for_it(scaled, tmp_path):
    assert [scaled(2), scaled(3), scaled(2), scaled(3)] == [(14, True), (21, True), (14, False), (21, False)]
    one, other = tmp_path.glob("*.nbc")
    one.write_bytes(other.read_bytes())
    assert [scaled(2)[0], scaled(3)[0]] == [14, 21]


def test_an_entry_that_does_not_reach_the_disk_leaves_nothing_behind(scaled, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(disk, "sync_file", fail)
    assert scaled(2) == (14, True)
    assert not list(tmp_path.glob("*.nbc*"))

"""The real command under mpiexec."""

import csv
import os
import signal
import subprocess

import pytest

from tests.cluster.launching import PATIENCE, ROOT, command, launch, needs_mpi
from tests.command.running import apply

pytestmark = needs_mpi

APPLY = ("-m", "stream_graph", "apply", "--mpi")
SAMPLE = (f"-core_graph={ROOT / 'data/core.txt'}", f"-update_file={ROOT / 'data/updates.txt'}", "--batch-size=250")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def only_line(done, status=2):
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("note: compiling")]
    assert done.returncode == status, done.stderr
    return line


def report(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def files_of_both(folder, ranks, arguments, status=0, kind="csv", own=(), stdin=""):
    """Run as one process and as ranks, and insist on the same files."""

    def outputs(name):
        files = f"--out={name} --save-graph={name}/graph.{kind} --changes={name}/changes.csv --report={name}.csv"
        return [*arguments, "--verify", f"--out-format={kind}", *files.split()]

    apply(" ".join([*outputs("one"), "--analytics=sssp,kcore"]), status)
    done = launch(ranks, *APPLY, *outputs("many"), *own, cwd=folder, stdin=stdin)
    assert done.returncode == status, done.stderr
    one, many = ({path.name: path.read_bytes() for path in (folder / name).iterdir()} for name in ("one", "many"))
    assert len(one) == 4 and one == many
    for alone, shared in zip(report("one.csv"), report("many.csv"), strict=True):
        counts = {name: value for name, value in alone.items() if not name.endswith(("_ms", "_method", "threads"))}
        assert counts.items() <= shared.items()
        assert list(shared) == [*alone, "rounds", "bytes_exchanged", "communication_ms", "computation_ms"]
        assert min(float(shared[name]) for name in list(shared)[-4:]) > 0
    return done


def test_the_sample_gives_the_files_of_one_process(tmp_path):
    done = files_of_both(tmp_path, 3, SAMPLE, kind="parquet")
    assert done.stdout.count("3 ranks by metis, edge cut ") == 1 and "balance 1." in done.stdout


def test_a_bad_line_on_a_pipe_leaves_the_state_before_its_batch(tmp_path):
    wide = 1 << 70  # found late, so that the ranks must drop what they hold and take the names as text
    (tmp_path / "core.txt").write_text("".join(f"{i} {i * 7 % 90}\n" for i in range(1100)) + f"3 {wide}\n")
    lines = f"1 =x 1\n3 {wide} 0\n5 6 1\n5 6 7\n"
    (tmp_path / "updates.txt").write_text(lines)
    arguments = ["-core_graph=core.txt", "-update_file=updates.txt", "--batch-size=2", "--source=3", "--undirected"]
    arguments += ["--update-columns=source,target,op"]
    own = ["-update_file=-", "--partitioner=range", "--exchange=async"]
    done = files_of_both(tmp_path, 2, arguments, 2, own=own, stdin=lines)
    assert done.stderr.count("error: ") == 1 and "standard input, line 4" in done.stderr
    assert "Batch 1 was applied" in done.stderr


@pytest.mark.parametrize(
    ("name", "text", "option"),
    [
        ("core.mtx", "%%MatrixMarket matrix coordinate pattern symmetric\n9 9 3\n2 1\n3 2\n3 3\n", "--directed"),
        ("core.csv", "source,target,op\n1,2,1\n2,3,1\n1,2,0\n7,8,0\n3,1,1\n4,5,1\n4,5,0\n", "--undirected"),
    ],
)
def test_declared_vertices_and_a_core_file_that_deletes(tmp_path, name, text, option):
    (tmp_path / name).write_text(text)
    done = files_of_both(tmp_path, 2, [f"-core_graph={name}", option], own=["--partitioner=hash"])
    assert ("9 vertices, 5 edges" if name == "core.mtx" else "5 vertices, 2 edges") in done.stdout


def test_a_block_of_the_core_file_that_comes_out_empty_keeps_its_turn(tmp_path):
    def rows(first, count, op):
        return "".join(f"{i},{i + 1},{op}\n" for i in range(first, first + count))

    kept, unknown = rows(0, 65_536, 1), rows(10**7, 98_304, 0)
    undone = "".join(rows(first, 32_768, 1) + rows(first, 32_768, 0) for first in range(10**6, 7 * 10**6, 10**6))
    (tmp_path / "core.csv").write_text("source,target,op\n" + kept + unknown + undone)
    done = launch(2, *APPLY, "-core_graph=core.csv", "--analytics=none", "--save-graph=graph.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert report("graph.csv") == [{"source": str(i), "target": str(i + 1)} for i in range(65_536)]


def test_a_bad_core_file_ends_the_job(tmp_path):
    (tmp_path / "core.txt").write_text("1 2 5\n" * 3000 + "2 3 -1\n")
    assert "core.txt, line 3001" in only_line(launch(3, *APPLY, "-core_graph=core.txt", cwd=tmp_path))


@pytest.mark.parametrize("ranks", ["0", "12"])
def test_an_exception_on_any_rank_ends_the_job_with_one_message(ranks):
    line = only_line(launch(3, "-m", "tests.cluster.faulty", "raising", ranks, *APPLY[2:], *SAMPLE))
    assert line in {f"error: rank {rank}: ZeroDivisionError: on purpose" for rank in ranks}


def test_verify_finds_a_wrong_distance():
    done = launch(2, "-m", "tests.cluster.faulty", "miscounting", "1", *APPLY[2:], *SAMPLE, "--verify")
    assert "after batch 1: sssp" in only_line(done, 1)


def test_an_interrupt_leaves_the_results_so_far(tmp_path):
    words = command(2, *APPLY, "-update_file=-", "--batch-size=2", "--report=-", "--out=out")
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        try:
            print("1 2\n2 3", file=job.stdin, flush=True)
            assert any(line.startswith("1,2,2,") for line in job.stdout)
            job.send_signal(signal.SIGINT)
            job.wait(PATIENCE)
        finally:
            job.kill()
    assert (tmp_path / "out/sssp.csv").read_text() == "vertex,distance,parent\n1,0,\n2,1,1\n3,2,2\n"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--mpi --analytics=sssp,radii", "--analytics radii does not run across ranks"),
        ("--mpi --window=1h", "--window does not run across ranks"),
        ("--mpi --checkpoint=saved", "--checkpoint does not run across ranks"),
        ("--mpi --kcore-k=0", "--kcore-k does not run across ranks"),
        ("--mpi --exchange=fast", "--exchange must be"),
        ("", "add --mpi"),
    ],
)
def test_what_cannot_run_is_refused_in_one_line(options, words):
    assert words in only_line(launch(3, *APPLY[:3], *SAMPLE, *options.split()))


@pytest.mark.parametrize("package", ["mpi4py", "pymetis"])
def test_a_missing_extra_says_how_to_install_it(package):
    hidden = f"import sys; sys.modules[{package!r}] = None; from stream_graph.cli.main import main; main()"
    line = only_line(launch(2, "-c", hidden, *APPLY[2:], *SAMPLE))
    assert line == f'error: --mpi needs {package}: run pip install ".[mpi]" from the checkout.'


def test_a_missing_mpi_library_says_how_to_get_one():
    assert '".[mpich]"' in only_line(launch(0, *APPLY, *SAMPLE, MPI4PY_LIBMPI=os.path.abspath("none.so")))


def test_ranks_of_another_mpis_launcher_are_refused():
    assert "do not see each other" in only_line(launch(0, *APPLY, *SAMPLE, MV2_COMM_WORLD_SIZE="4"))

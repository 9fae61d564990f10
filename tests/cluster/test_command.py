"""The real command under mpiexec."""

import os

import numpy as np
import pytest

from stream_graph import Graph, Op
from tests.cli.running import apply, rows
from tests.cluster.launching import APPLY, MPICH, ROOT, launch, needs_mpi, only_line, with_both_mpis
from tests.pipeline.naive import drifting_events, with_random_keys, write_events

pytestmark = needs_mpi

SAMPLE = (f"-core_graph={ROOT / 'data/core.txt'}", f"-update_file={ROOT / 'data/updates.txt'}", "--batch-size=250")


def files_of_both(folder, ranks, arguments, status=0, kind="csv", own=(), stdin="", mpi=MPICH):
    """Run as one process and as ranks, and insist on the same files."""

    def outputs(name):
        files = f"--out={name} --save-graph={name}/graph.{kind} --changes={name}/changes.csv --report={name}.csv"
        return [*arguments, "--verify", f"--out-format={kind}", *files.split()]

    apply(" ".join([*outputs("one"), "--analytics=sssp,kcore"]), status)
    done = launch(ranks, *APPLY, *outputs("many"), *own, cwd=folder, stdin=stdin, mpi=mpi)
    assert done.returncode == status, done.stderr
    one, many = ({path.name: path.read_bytes() for path in (folder / name).iterdir()} for name in ("one", "many"))
    assert len(one) == 4 and one == many
    for alone, shared in zip(rows("one.csv"), rows("many.csv"), strict=True):
        counts = {name: value for name, value in alone.items() if not name.endswith(("_ms", "_method", "threads"))}
        assert counts.items() <= shared.items()
        traffic = ["rounds", "bytes_exchanged", "communication_ms", "computation_ms"]
        assert [name for name in shared if name not in traffic] == list(alone)
        assert min(float(shared[name]) for name in traffic) > 0
    return done


@with_both_mpis
def test_the_sample_gives_the_files_of_one_process(tmp_path, mpi):
    done = files_of_both(tmp_path, 3, SAMPLE, kind="parquet", mpi=mpi)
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
    def lines(first, count, op):
        return "".join(f"{i},{i + 1},{op}\n" for i in range(first, first + count))

    kept, unknown = lines(0, 65_536, 1), lines(10**7, 98_304, 0)
    undone = "".join(lines(first, 32_768, 1) + lines(first, 32_768, 0) for first in range(10**6, 7 * 10**6, 10**6))
    (tmp_path / "core.csv").write_text("source,target,op\n" + kept + unknown + undone)
    done = launch(2, *APPLY, "-core_graph=core.csv", "--analytics=none", "--save-graph=graph.csv", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert rows("graph.csv") == [{"source": str(i), "target": str(i + 1)} for i in range(65_536)]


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


def test_a_picture_shows_each_vertex_in_the_colour_of_its_rank(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "core.txt").write_text("".join(f"{i} {(i + 1) % 12}\n" for i in range(12)))
    options = "-core_graph=core.txt", "--partitioner=range", "--draw=graph.svg"
    done = launch(2, *APPLY, *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    picture = (tmp_path / "graph.svg").read_text()
    assert all(words in picture for words in ("rank 0", "rank 1", "12 vertices, 12 edges", "shortest-path tree"))


def test_routing_writes_its_files_and_keeps_its_packages_over_a_resume(tmp_path):
    options = *APPLY, *SAMPLE, "--analytics=route", "--packages=20", "--checkpoint=state", "--resume", "--verify"
    for ranks, size in (2, 250), (3, 500):
        done = launch(ranks, *options, f"-size={size}", f"--out={size}", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    apply(" ".join([*SAMPLE, "--analytics=route", "--packages=20", "-size=500", "--out=one"]))
    one, many = (
        [(row["source"], row["target"], bool(row["arrival"])) for row in rows(f"{folder}/packages.csv")]
        for folder in ("one", "500")
    )
    assert one == many and list(rows("500/routes.csv")[0]) == ["package", "step", "from", "to"]


def test_a_sum_that_would_be_negative_refuses_its_batch_on_all_ranks(tmp_path):
    (tmp_path / "updates.csv").write_text("source,target,weight\na,b,5\nb,c,2\na,b,-3\nc,d,1\nd,e,1\nb,c,-4\n")
    done = files_of_both(tmp_path, 2, ["-update_file=updates.csv", "--batch-size=2", "--combine=sum"], 2)
    assert "the sum for the edge from 'b' to 'c' would be -2.0" in done.stderr and "Batches 1-2" in done.stderr


@pytest.mark.parametrize("options", [[], ["--combine=sum", "--window=25"]])
def test_keys_and_ever_new_names_across_ranks(tmp_path, options):
    """Enough names come and go for the job to free them, which no output may show."""
    rng = np.random.default_rng(0)
    events = with_random_keys(rng, drifting_events(rng, 6000, "v{}".format))
    gone = [(Op.REMOVE_VERTEX, f"v{row // 4 - 9}", "", 1.0, 1000 + row, None) for row in range(6000)]
    write_events(tmp_path / "updates.csv", [event for pair in zip(events, gone, strict=True) for event in pair])
    run = ["-update_file=updates.csv", "--batch-size=900", "--drop-isolated", "--source=v1490", "--verify", *options]
    files_of_both(tmp_path, 2, run)


def test_keys_in_the_core_graph(tmp_path):
    (tmp_path / "core.csv").write_text("u,v,key,weight\n1,2,a,5\n1,2,b,3\n2,3,a,1\n")
    (tmp_path / "updates.csv").write_text("op,u,v,key\ndelete,1,2,b\ndelete,2,3,b\n")
    run = [
        *APPLY,
        "-core_graph=core.csv",
        "-update_file=updates.csv",
        "--batch-size=1",
        "--checkpoint=state",
        "--resume",
    ]
    run.append("--columns=key=key")
    assert launch(2, *run, "-size=0", cwd=tmp_path).returncode == 0
    assert launch(3, *run, cwd=tmp_path).returncode == 0
    assert Graph.load(tmp_path / "state").parts(1, 2).to_pylist() == [{"key": "a", "weight": 5, "time": None}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--mpi --analytics=sssp,radii", "--analytics radii does not run across ranks"),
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

import shlex

import pytest

from tests.cli.running import apply, by_vertex, column, command, rows

AZAM = [0, 47.16, 38.66, 49.759, 49.3754, 58.01, 50.93, 9.59, 7.39, 10.98, 66.7, 86.66, 78.37, 55.4259, 38.19]


def test_every_public_graph_gives_the_expected_figures(shared_data):
    expectations = rows(shared_data / "expected.csv")
    assert len(expectations) >= 28
    for expected in expectations:
        core = shlex.quote(str(shared_data / expected["file"]))
        options = f"{expected['options']} --source {expected['source']} --analytics sssp,kcore"
        apply(f"-core_graph={core} {options} -threads=2 --out out --report report.csv")
        (row,), cores = rows("report.csv"), column("out/kcore.csv", "core")
        reached = [distance for distance in column("out/sssp.csv", "distance", float) if distance < float("inf")]
        found = [row["vertices"], row["edges"], row["max_core"], sum(cores), len(reached), sum(reached)]
        wanted = [expected[name] for name in ("vertices", "edges", "max_core", "core_sum", "reached", "distance_sum")]
        assert list(map(float, found)) == pytest.approx(list(map(float, wanted)), rel=1e-9), expected["file"]


@pytest.mark.parametrize("batch_size", [1, 3, 100])
def test_azam_gives_its_published_distances(shared_data, batch_size):
    folder = shared_data / "sssp-azam"
    files = shlex.join([f"-core_graph={folder}/test.edges", f"-update_file={folder}/test_updates.edges"])
    apply(f"{files} --undirected --source 0 --batch-size {batch_size} --verify --out out")
    assert by_vertex("out/sssp.csv", "distance") == pytest.approx({str(v): d for v, d in enumerate(AZAM)})


@pytest.mark.parametrize(
    ("name", "direction"), [("soc-Slashdot0902.txt.gz", "--directed"), ("facebook_combined.txt.gz", "--undirected")]
)
def test_mixed_streams_verify_in_every_mode_at_any_thread_count(shared_data, tmp_path, name, direction):
    core = shlex.quote(str(shared_data / "snap" / name))
    command(f"generate updates {core} {direction} --count 6000 -o mixed.txt")
    results = set()
    for mode in ("-ppcsr", "-pppcsr", "-pppcsrnuma"):
        for threads in (1, 2, 16):
            options = f"{direction} {mode} -threads={threads} --batch-size 3000 --packages 32 --verify"
            apply(f"-core_graph={core} -update_file=mixed.txt {options} --out out --report report.csv")
            assert column("report.csv", "threads") == [threads] * 3
            assert sum(column("report.csv", "deleted")) > 2000
            distances = [line.rpartition(",")[0] for line in (tmp_path / "out/sssp.csv").read_text().splitlines()]
            results.add((tuple(distances), (tmp_path / "out/kcore.csv").read_text()))
    assert len(results) == 1


def test_a_truncated_download_is_reported_and_writes_nothing(shared_data, tmp_path):
    core = shlex.quote(str(shared_data / "damaged/soc-Epinions1.txt.gz"))
    assert "soc-Epinions1" in apply(f"-core_graph={core} --out out --report report.csv", 2).err
    assert not list(tmp_path.iterdir())

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from stream_graph.pipeline.events import Step
from stream_graph.report.change_feed import ChangeFormat
from stream_graph.report.tables import TableWriter
from tests.cli.running import SAMPLE, apply, by_vertex, column, rows, started, write
from tests.pipeline.naive import random_events, write_events


def results(folder):
    return {"sssp": by_vertex(f"{folder}/sssp.csv", "distance"), "kcore": by_vertex(f"{folder}/kcore.csv", "core")}


@pytest.mark.parametrize(("name", "core_edges"), [(int, 9), ("v{}".format, 9), (int, 0)])
@pytest.mark.parametrize("options", ["--batch-size 3", "--batch-size 90 --recompute", "--batch-size 40 --window 99"])
def test_replaying_the_feed_over_the_first_results_gives_the_last(name, core_edges, options):
    write("core.txt", "".join(f"{name(u)} {name(u + 1)}\n" for u in range(core_edges)))
    write_events("events.csv", random_events(np.random.default_rng(1), 900, 60, name))
    run = f"-core_graph=core.txt -update_file=events.csv --analytics sssp,kcore {options}"
    apply(f"{run} -size=0 --out first")
    apply(f"{run} --out last --changes changes.csv --report report.csv")
    state, changes = results("first"), rows("changes.csv")
    for change in changes:
        old, new = (float(change[side]) if change[side] else None for side in ("old", "new"))
        assert state[change["analytic"]].pop(change["vertex"], None) == old != new
        if new is not None:
            state[change["analytic"]][change["vertex"]] = new
    assert state == results("last") != results("first")
    assert len(changes) == sum(column("report.csv", "sssp_changed")[1:] + column("report.csv", "kcore_changed")[1:])


def test_odd_names_stay_one_field():
    parquet.write_table(pa.table({"source": ["a\nb", "=c"], "target": ["=c", 'd,"']}), "updates.parquet")
    apply("-update_file=updates.parquet --analytics kcore --changes changes.csv")
    assert [list(row.values()) for row in rows("changes.csv")] == [
        ["1", "kcore", name, "", "1"] for name in ("'=c", "a\nb", 'd,"')
    ]


def test_on_standard_output_the_feed_is_alone(tmp_path):
    run = f"{SAMPLE} --analytics sssp,kcore --batch-size 100"
    apply(f"{run} --changes changes.csv")
    with started(f"{run} --changes -") as process:
        out, err = process.communicate()
    assert out == (tmp_path / "changes.csv").read_bytes()
    assert b"1,000 updates in 10 batches" in err


def test_a_closed_pipe_ends_an_endless_run_quietly():
    with started("-update_file=- --analytics kcore --batch-size 1 --changes -") as process:
        process.stdin.write(b"1 2\n")
        assert process.stdout.readline() == b"batch,analytic,vertex,old,new\n"
        process.stdout.close()
        process.stdin.write(b"2 3\n")
        assert process.wait(300) == 0
        assert not [line for line in process.stderr if not line.startswith((b"layout", b"note: compiling"))]


@pytest.mark.parametrize("count", [15, 70_000])
@pytest.mark.parametrize("fraction", [[], [0.1], [1e10], [1e300], [-3]])
def test_the_quick_formatter_writes_what_arrow_would(fraction, count):
    rng, writer = np.random.default_rng(0), TableWriter(raw_names=False)
    values = np.append(rng.choice([0, 7, 10, 1e9, 1e10 - 1, np.inf, np.nan], count), fraction)
    vertices = rng.choice(np.array([0, -1, 10, 2**63 - 1, -(2**63)]), len(values))
    old, new = (pa.array(side, mask=np.isnan(side)) for side in (values, values[::-1].copy()))
    table = pa.table({"vertex": vertices, "old": old, "new": new})
    written = b"".join(map(bytes, ChangeFormat(writer).lines(Step({"batch": 3}, [("sssp", table)]))))
    assert written.splitlines() == [b"3,sssp," + line for line in writer.csv_rows(table).splitlines()]


def test_large_and_small_batches_of_changes_stay_in_order():
    write("core.txt", "".join(f"{i} {i + 1} 1\n" for i in range(3000)))
    write("updates.txt", "0 1 2\n2999 3000 5\n0 1 0.5\n0 1 7\n")
    run = "-core_graph=core.txt -update_file=updates.txt --analytics sssp --batch-size 1"
    apply(f"{run} --changes changes.csv --report report.csv")
    assert column("changes.csv", "batch") == [1] * 3000 + [2] + [3] * 3000 + [4] * 3000
    assert column("report.csv", "batch") == [0, 1, 2, 3, 4]

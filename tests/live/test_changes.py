import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.command.running import SAMPLE, apply, by_vertex, column, rows, started, write
from tests.live.naive import random_events, write_events


def results(folder):
    return {"sssp": by_vertex(f"{folder}/sssp.csv", "distance"), "kcore": by_vertex(f"{folder}/kcore.csv", "core")}


@pytest.mark.parametrize("name", [int, "v{}".format])
@pytest.mark.parametrize("options", ["--batch-size 3", "--batch-size 90 --recompute", "--batch-size 40 --window 99"])
def test_replaying_the_feed_over_the_first_results_gives_the_last(name, options):
    write("core.txt", "".join(f"{name(u)} {name(u + 1)}\n" for u in range(9)))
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

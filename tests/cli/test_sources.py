import gzip
from pathlib import Path

import pytest

from tests.cli.running import apply, refusal, rows, write

ROADS = "source,target,weight\nmill,ford,2\nford,town,3\ntown,#7,1\nford,Old Inn,2\nfar,mill,50\n"
RUN = "-core_graph=roads.csv --sources depots.txt --out out"


def results():
    return {row["vertex"]: (float(row["distance"]), row["parent"], row["nearest"]) for row in rows("out/sssp.csv")}


def test_the_three_options_combine_and_survive_a_resume():
    write("roads.csv", ROADS)
    Path("depots.txt").write_bytes(gzip.compress('\ufeff# depots\r\n#7\r\n\r\n"Old Inn"\r\n'.encode()))
    write("updates.csv", "op,source,target,weight\nremove_vertex,Old Inn,,\ninsert,town,Old Inn,0.5\n")
    run = f"{RUN} -update_file=updates.csv --reverse --cutoff 6 --analytics sssp,bfs --source far --verify"
    run += " --checkpoint state --resume --batch-size 1"
    apply(f"{run} -size=1")
    assert (results()["mill"], results()["far"]) == ((6, "ford", "#7"), (float("inf"), "", ""))
    assert "reach 2 sources within 6" in apply(run).out
    assert (results()["mill"], results()["#7"]) == ((5.5, "ford", "Old Inn"), (0, "", "#7"))
    assert [row["vertex"] for row in rows("out/bfs.csv") if row["level"] == "0"] == ["far"]
    assert "--cutoff" in refusal(run.replace("--cutoff 6", "--cutoff 7"))
    write("depots.txt", "mill\n")
    apply(run)
    assert results()["mill"] == (0, "", "mill")


def test_sources_may_arrive_with_the_updates():
    write("updates.txt", "1 2\n2 3\n9 3\n")
    write("depots.txt", "9\n1\n77\n")
    apply("-update_file=updates.txt --sources depots.txt --analytics sssp --batch-size 1 --out out")
    assert results() == {"1": (0, "", "1"), "2": (1, "1", "1"), "3": (1, "9", "9"), "9": (0, "", "9")}


@pytest.mark.parametrize(
    ("depots", "options", "words"),
    [
        ("mill\nnowhere\n", "", "depots.txt, line 2: 'nowhere' is no vertex"),
        ("\n", "", "names no source"),
        ("mill\n", "--source mill", "give one"),
        ("mill\n", "--cutoff=-1", "0 or more"),
    ],
)
def test_bad_sources_are_refused(depots, options, words):
    write("roads.csv", ROADS)
    write("depots.txt", depots)
    assert words in refusal(f"{RUN} {options}")

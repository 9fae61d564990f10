"""A changed --sources file, during a run or between two."""

import random

import networkx as nx
import pytest

from tests.cli.running import apply, by_vertex, column, line_count, refusal, rows, started, wait_for, write

RUN = "-core_graph=core -update_file=updates --analytics sssp --sources sources --changes feed.csv --report report.csv"
RESUMED = f"{RUN} --checkpoint state --resume --out results"


def feed(batch):
    return sorted((row["vertex"], row["old"], row["new"]) for row in rows("feed.csv") if row["batch"] == str(batch))


@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_feed_stays_a_true_account_through_resumes_with_other_sources(batch_size):
    chance, graph = random.Random(batch_size), nx.cycle_graph(30, nx.DiGraph)
    write("core", "".join(f"{source} {target}\n" for source, target in graph.edges))
    values, updates = dict(nx.single_source_shortest_path_length(graph, 0)), []
    for sources, count in ([0], 2), ([5, 20], 6), ([20], 0), ([20], 3), ([1, 2, 3], 5), ([9], 0):
        updates += [tuple(chance.sample(range(30), 2)) for _ in range(count)]
        write("updates", "".join(f"{source} {target}\n" for source, target in updates))
        write("sources", "".join(f"{source}\n" for source in sources))
        apply(f"{RESUMED} --batch-size {batch_size} --verify")
        graph.add_edges_from(updates)
        expected = nx.multi_source_dijkstra_path_length(graph, sources)
        assert by_vertex("results/sssp.csv", "distance") == {str(vertex): expected[vertex] for vertex in graph}
    changes = rows("feed.csv")
    assert len({(row["batch"], row["vertex"]) for row in changes}) == len(changes)
    for row in changes:
        assert float(row["old"]) == values[int(row["vertex"])] != float(row["new"])
        values[int(row["vertex"])] = float(row["new"])
    assert values == expected
    assert column("report.csv", "batch") == list(range(line_count("report.csv") - 1))


def test_a_resume_accepts_another_watch_and_keeps_names_that_look_like_comments():
    write("core", 'a,#b\n"#b",c\n')
    write("sources", "#b\n")
    write("updates", "c,d\n")
    apply(f"{RESUMED} --watch 'sssp<=1'")
    write("sources", "#b\nd\n")
    write("updates", "c,d\nd,e\n")
    apply(f"{RESUMED} --watch 'sssp<=0'")
    assert feed(2) == [("d", "2", "0")]


@pytest.mark.parametrize("options", ["--window 100 --on-error skip", "--combine sum --watch 'sssp<=2'"])
def test_other_sources_need_no_further_update(options):
    write("core", "source,target,weight,time\nann,bo,2,1700000000\n")
    write("updates", "source,target,weight,time\nbo,cy,1,1700000001\n")
    for sources in "ann\n", "bo\nnot yet there\n":
        write("sources", sources)
        apply(f"{RESUMED} {options} --verify")
    assert ("cy", "3", "1") in feed(2)
    assert by_vertex("results/sssp.csv", "distance") == {"ann": float("inf"), "bo": 0, "cy": 1}


def test_a_resume_needs_the_same_restart_vertices():
    write("updates", "1 2\n")
    run = "-update_file=updates --analytics pagerank --pagerank-sources seeds --checkpoint state --resume"
    write("seeds", "1\n")
    apply(run)
    write("seeds", "2\n")
    assert "a different --pagerank-sources" in refusal(run)


def test_a_followed_run_takes_a_new_list_at_the_next_batch():
    write("core", "1 2\n2 3\n")
    write("sources", "1\n")
    write("updates", "3 4\n")
    with started(f"{RUN} --follow --batch-size 1 -size=3") as process:
        for batches, (sources, update) in enumerate([("3\n", "4 5\n"), ("three\n", "5 6\n")], 1):
            wait_for(lambda: line_count("report.csv") == 2 + batches or process.poll() is not None)  # noqa: B023
            write("sources", sources)
            with open("updates", "a") as file:
                file.write(update)
        said = process.stderr.read().decode()
    assert feed(2) == [("1", "0", "inf"), ("2", "1", "inf"), ("3", "2", "0"), ("4", "3", "1"), ("5", "", "2")]
    assert feed(3) == [("6", "", "3")]
    assert "The sources stay as they were" in said

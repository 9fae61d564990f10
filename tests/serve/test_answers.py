"""What the routes answer, against networkx and against the files of the same run."""

import json
import math
import random
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, pairwise

import networkx as nx
import pytest

pytest.importorskip("uvicorn")

from stream_graph.analytics.registry import ANALYTICS
from tests.cli.running import apply, rows, write
from tests.serve.serving import serving

ODD_NAMES = ["<img src=x onerror=alert(1)>", 'say "hi"\\', "two\nlines", "é &+%20#?\u2028", "007", "=A1"]


def random_stream(count, vertices=40):
    """Writes core.txt and updates.txt, and gives the graph after each update."""
    draw, graph = random.Random(1), nx.path_graph(vertices)
    nx.set_edge_attributes(graph, 3, "weight")
    write("core.txt", "".join(f"{u} {v} 3\n" for u, v in graph.edges))
    states, lines = [graph.copy()], ["op,source,target,weight\n"]
    for step in range(count):
        u, v = draw.choice(list(graph.edges)) if step % 2 else draw.sample(range(vertices), 2)
        weight = draw.randint(1, 99) / 10
        graph.remove_edge(u, v) if step % 2 else graph.add_edge(u, v, weight=weight)
        lines.append(f"delete,{u},{v},\n" if step % 2 else f"insert,{u},{v},{weight}\n")
        states.append(graph.copy())
    write("updates.txt", "".join(lines))
    return states, lines


STREAM = "-core_graph=core.txt --undirected --source 0 --analytics sssp,kcore --batch-size 1"


def feed_rows(path):
    def value(cell):
        return float(cell) if cell and math.isfinite(float(cell)) else None

    return [(int(r["batch"]), r["analytic"], int(r["vertex"]), value(r["old"]), value(r["new"])) for r in rows(path)]


def event_rows(events):
    return [(event["batch"], *change.values()) for event in events for change in event["changes"]]


def test_every_answer_is_of_the_batch_that_it_names():
    states, lines = random_stream(1500)
    with serving(f"{STREAM} -update_file=- --report report.csv") as served:
        served.send("".join(lines[:3]))
        served.wait_until(batch=2)

        def ask(seed):
            draw, answers = random.Random(seed), []
            for part in range(seed, 60, 3):
                if seed == 0:
                    served.send("".join(lines[3 + 25 * part : 78 + 25 * part]))
                u, v = draw.sample(range(40), 2)
                answers.append((served.get("/vertex", name=u), u, v, served.get("/path", source=u, target=v)))
            return answers

        with ThreadPoolExecutor(3) as clients:
            answers = [answer for part in clients.map(ask, range(3)) for answer in part]
        served.wait_until(batch=1500, updates=1500, vertices=40, edges=states[-1].number_of_edges(), ended=False)
        figures, report = served.metrics(), served.get("/status")["report"]
        served.process.terminate()
        assert served.process.wait(60) == 130
    assert len({vertex["batch"] for vertex, *_ in answers}) > 1
    for vertex, u, v, path in answers:
        graph = states[vertex["batch"]]
        assert vertex["distance"] == nx.single_source_dijkstra_path_length(graph, 0).get(u)
        assert vertex["core"] == nx.core_number(graph)[u]
        graph = states[path["batch"]]
        assert path["distance"] == nx.single_source_dijkstra_path_length(graph, u).get(v)
        if path["distance"] is None:
            assert path["path"] is None
        else:
            assert (path["path"][0], path["path"][-1]) == (u, v)
            assert sum(graph.edges[edge]["weight"] for edge in pairwise(path["path"])) == pytest.approx(
                path["distance"]
            )
    written = rows("report.csv")[1:]
    assert list(report) == list(written[-1]) and report["sssp_changed"] == int(written[-1]["sssp_changed"])
    assert figures["streamgraph_updates_total",] == figures["streamgraph_batch_seconds_count",] == 1500
    assert figures["streamgraph_effects_total", "deleted"] == sum(int(row["deleted"]) for row in written)
    seconds = sum(float(row["sssp_ms"]) for row in written) / 1000
    assert figures["streamgraph_phase_seconds_total", "sssp"] == pytest.approx(seconds, abs=0.001)


@pytest.mark.parametrize("watch", ["", "--watch 'sssp<=12' --watch 'kcore>=2'"])
def test_the_events_are_the_change_feed_batch_by_batch(watch):
    _, lines = random_stream(1500)
    apply(f"{STREAM} -update_file=updates.txt {watch} --changes feed.csv")
    with serving(f"{STREAM} -update_file=- {watch}") as served, served.events() as one, served.events() as other:
        served.send("".join(lines))
        events = list(islice(one, 1500))
        assert list(islice(other, 1500)) == events
        with (
            served.events(headers={"Last-Event-ID": "7"}) as late,
            served.events(headers={"Last-Event-ID": "1500"}) as back,
        ):
            assert "fell behind" in next(late)["error"]
            served.send(lines[1])
            assert next(late)["batch"] == next(back)["batch"] == 1501
    assert [event["batch"] for event in events] == list(range(1, 1501))
    assert event_rows(events) == feed_rows("feed.csv") != []


def test_a_vertex_has_the_values_of_the_final_files():
    write("core.txt", "1 2 1.5\n2 3 2\n3 1 1\n1 4 9\n7 8 1\n")
    write("updates.txt", "3 4 1\n")
    with serving(
        f"-core_graph=core.txt -update_file=updates.txt --analytics {','.join(ANALYTICS)} --out out"
    ) as served:
        served.wait_until(ended=True)
        answers = {name: served.get("/vertex", name=name) for name in "123478"}
        assert served.get("/path", source=4, target=1) == {"batch": 1, "distance": None, "path": None}
        assert served.get("/path", source=4, target=4) == {"batch": 1, "distance": 0, "path": [4]}
        assert served.get("/vertex", 404, name="5") == {"error": "the graph has no vertex '5'", "batch": 1}
        served.process.send_signal(signal.SIGINT)
        assert served.process.wait(60) == 0
    for analytic in (name for name, entry in ANALYTICS.items() if entry.per_vertex):
        for row in rows(f"out/{analytic}.csv"):
            answer = answers[row.pop("vertex")]
            for column, cell in row.items():
                expected = None if cell in ("", "inf") else pytest.approx(float(cell))
                assert answer.get(f"{analytic}_{column}", answer[column]) == expected


def test_with_several_sources_a_vertex_has_its_nearest():
    write("core.txt", "a b 1\nb c 5\nd c 2\n")
    write("sources.txt", "a\nd\n")
    with serving("-core_graph=core.txt --analytics sssp --sources sources.txt") as served:
        served.wait_until(ended=True)
        answer = served.get("/vertex", name="c")
    assert answer == {"batch": 0, "vertex": "c", "distance": 2, "parent": "d", "nearest": "d"}


def test_names_stay_text_and_alerts_have_their_time():
    options = "-update_file=- --undirected --analytics components --batch-size 1 --window 1h --watch components"
    with serving(options) as served, served.events() as events:
        assert "batch 0" in served.get("/status", 503)["error"] and served.get("/vertex", 503, name="a")
        for second, name in enumerate(ODD_NAMES):
            served.send(json.dumps({"source": "!hub", "target": name, "time": f"2026-01-01T00:00:0{second}Z"}) + "\n")
        for second, name in enumerate(ODD_NAMES):
            event = next(events)
            assert event["time"] == f"2026-01-01T00:00:0{second}Z"
            assert {"analytic": "components", "vertex": name, "old": None, "new": "!hub"} in event["changes"]
        for name in ODD_NAMES:
            assert served.get("/vertex", name=name) == {"batch": 6, "vertex": name, "component": "!hub"}
        assert served.get("/path", source="007", target="=A1")["path"] == ["007", "!hub", "=A1"]
        assert served.get("/vertex", 404, name="7")
        served.process.stdin.close()
        served.wait_until(ended=True)
        served.process.terminate()
        assert list(events) == [] and served.process.wait(60) == 0
        assert b"no effect" not in served.process.stderr.read()


def test_a_resumed_run_counts_on_from_its_checkpoint():
    states, _ = random_stream(10)
    apply(f"{STREAM} -update_file=updates.txt --checkpoint state")
    with serving(f"{STREAM} -update_file=updates.txt --checkpoint state --resume") as served:
        served.wait_until(batch=10, updates=10, ended=True)
        answer = served.get("/vertex", name=5)
        with served.events(headers={"Last-Event-ID": "9"}) as late:
            assert "after batch 10" in next(late)["error"]
    assert (answer["batch"], answer["core"]) == (10, nx.core_number(states[10])[5])


def test_bad_input_ends_the_server_too():
    write("core.txt", "1 2 -1\n2 3 1\n")
    with serving("-core_graph=core.txt -update_file=- --analytics none --batch-size 1") as served:
        served.send("3 4 1\n")
        served.wait_until(batch=1)
        assert "negative" in served.get("/path", 422, source=1, target=3)["error"]
        served.send("4 5 heavy\n")
        assert served.process.wait(60) == 2


def test_a_client_that_does_not_read_is_told_and_dropped():
    """Each batch moves the far end of a long chain, and so changes every distance."""
    write("core.txt", "".join(f"{v} {v + 1} 1\n" for v in range(20_000)))
    with serving("-core_graph=core.txt -update_file=- --source 0 --analytics sssp --batch-size 1") as served:
        with served.events() as stuck:
            served.send("".join(f"0 1 {weight}\n" for weight in range(2, 62)))
            served.wait_until(batch=60)
            *events, last = stuck
        assert "fell behind" in last["error"]
        assert [event["batch"] for event in events] == list(range(1, len(events) + 1)) and len(events) < 60
        assert all(len(event["changes"]) == 20_000 for event in events)
        assert served.metrics()["streamgraph_feed_clients_dropped_total",] == 1


def test_the_events_have_the_rings_of_their_batches():
    draw = random.Random(2)
    pairs = [draw.sample(ODD_NAMES + list("abcdef"), 2) for _ in range(60)]
    lines = [json.dumps({"source": u, "target": v, "time": 1.7e9 + at}) + "\n" for at, (u, v) in enumerate(pairs)]
    options = "-update_file=- --analytics cycles --batch-size 2 --window 1h --cycles rings.csv --raw-names"
    with serving(options) as served, served.events() as events:
        served.send("".join(lines))
        sent = [{"batch": event["batch"], **ring} for event in islice(events, 30) for ring in event.get("rings", [])]
        served.process.stdin.close()
        served.wait_until(ended=True)
        assert served.metrics()["streamgraph_rings_total",] == len(sent) > 10
    numbers = "batch", "length", "cycle"
    assert sent == [row | {name: json.loads(row[name]) for name in numbers} for row in rows("rings.csv")]


def test_a_users_own_analytic_and_a_watched_column_are_served():
    write("own.py", "def parity(graph):\n    return {vertex: f'100{graph.degree(vertex) % 2}' for vertex in graph}\n")
    options = "-update_file=- --analytics own.py:parity,degree --watch parity --watch 'in_weight>=5' --batch-size 1"
    with serving(options) as served, served.events() as events:
        served.send("1 2 7.5\n")
        assert {"analytic": "in_weight", "vertex": 2, "old": None, "new": 7.5} in next(events)["changes"]
        assert (
            served.get("/neighborhood", name=1)["vertices"][0].items() >= {"value": "1001", "out_weight": 7.5}.items()
        )
        overview = served.get("/overview")
    assert overview["followed"] == {"parity": "value", "in_weight": "in_weight"}
    shown = {(row["vertex"], row["new"], row["is_text"]) for row in overview["latest"]["rows"]}
    assert shown == {("1", "1001", True), ("2", "1000", True), ("2", "7.5", False)}


def test_a_followed_file_tells_its_lag_and_its_rejected_rows_and_answers_from_new_sources():
    write("core.txt", "1 2 1\n2 3 1\n")
    write("updates.txt", "3 4 1\n4 5 heavy\n4 5 2\n5 6 1\n")
    options = "-core_graph=core.txt -update_file=updates.txt --analytics sssp --sources sources.txt --batch-size 1"
    write("sources.txt", "1\n")
    with serving(f"{options} --follow --on-error skip") as served:
        served.wait_until(updates=3, rejected=1, source={"lag": 0, "unit": "bytes", "trouble": None})
        assert served.get("/vertex", name=6)["distance"] == 6
        write("sources.txt", "4\n5\n")
        with open("updates.txt", "a") as updates:
            updates.write("6 7 1\n")
        served.wait_until(batch=4)
        assert served.get("/vertex", name=6) == {"batch": 4, "vertex": 6, "distance": 1, "parent": 5, "nearest": 5}

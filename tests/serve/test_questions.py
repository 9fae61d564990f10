"""Matrices, ranges, closures and neighbourhoods, against networkx; and their limits."""

import random
from itertools import pairwise

import networkx as nx
import pytest

pytest.importorskip("uvicorn")

from ingest.errors import StreamGraphError
from stream_graph import Graph
from stream_graph.serve import questions
from stream_graph.serve.questions import Questions
from tests.cli.running import write
from tests.serve.serving import serving, without_a_loop


def check_answers(served, roads, draw, batch):
    lengths = dict(nx.all_pairs_dijkstra_path_length(roads))
    sources, targets = draw.choices(list(roads), k=4), draw.choices(list(roads), k=7)
    expected = [[lengths[source].get(target) for target in targets] for source in sources]
    assert served.get("/matrix", source=sources, target=targets) == {"batch": batch, "distances": expected}
    for source, target in zip(sources, targets, strict=False):
        near = sorted((length, vertex) for vertex, length in lengths[source].items() if length <= 12)
        answer = served.get("/within", source=source, limit=12)
        assert list(zip(answer["distances"], answer["vertices"], strict=True)) == near and answer["batch"] == batch

        answer = served.get("/path", source=source, target=target)
        assert answer["distance"] == lengths[source].get(target)
        closed = [*list(pairwise(answer["path"] or []))[:2], (source, source)]
        tails, heads = zip(*closed, strict=True)
        answer = served.get("/path", source=source, target=target, avoid_source=tails, avoid_target=heads)
        rest = nx.restricted_view(roads, [], closed)
        assert answer["distance"] == nx.single_source_dijkstra_path_length(rest, source).get(target)
        assert answer["path"] is None or nx.path_weight(rest, answer["path"], "weight") == answer["distance"]

        answer = served.get("/neighborhood", name=source, hops=2)
        around = nx.ego_graph(roads, source, 2, undirected=True)
        assert answer["vertices"][0]["vertex"] == source and not answer["cut"] and answer["directed"]
        assert {each["vertex"]: each["distance"] for each in answer["vertices"]} == {
            vertex: lengths[0].get(vertex) for vertex in around
        }
        assert {tuple(edge.values()) for edge in answer["edges"]} == set(around.edges(data="weight"))


@pytest.mark.parametrize("index", ["", "--index"])
def test_road_questions_follow_new_weights_closures_and_new_roads(index):
    if index:
        pytest.importorskip("pymetis")
    draw, roads = random.Random(3), nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 6)).to_directed()
    roads.remove_edges_from(draw.sample(list(roads.edges), 25))
    roads.add_edge(40, 41)
    nx.set_edge_attributes(roads, {edge: draw.randint(0, 9) for edge in roads.edges}, "weight")
    write("core.txt", "".join(f"{u} {v} {weight}\n" for u, v, weight in roads.edges(data="weight")))
    with serving(f"-core_graph=core.txt -update_file=- --analytics sssp --source 0 --batch-size 1 {index}") as served:
        served.send("op,source,target,weight\n")
        for batch in range(1, 10):
            u, v = draw.sample(list(roads), 2) if batch % 3 == 0 else draw.choice(list(roads.edges))
            if batch % 3 == 2:
                roads.remove_edge(u, v)
                served.send(f"delete,{u},{v},\n")
            else:
                roads.add_edge(u, v, weight=batch)
                served.send(f"insert,{u},{v},{batch}\n")
            served.wait_until(batch=batch)
            check_answers(served, roads, draw, batch)
        for route in "/matrix?source=0&target=99", "/within?source=99&limit=1", "/neighborhood?name=99":
            assert served.get(route, 404) == {"error": "the graph has no vertex '99'", "batch": 9}
        assert served.get("/path", 404, source=0, target=1, avoid_source=0, avoid_target=99)
        assert len((cut := served.get("/neighborhood", name=14, hops=5, limit=4))["vertices"]) == 4 and cut["cut"]
        served.process.terminate()
        assert (b"the index is built" in served.process.stderr.read()) == bool(index)


def test_a_matrix_of_too_many_searches_is_refused_without_waiting_for_a_turn():
    with without_a_loop(edges=40_000_000) as (server, served):
        server.engine.turns.take()
        assert "allows 2 at once" in served.get("/matrix", 422, source=[1, 2, 3], target=1)["error"]


def test_too_large_a_range_is_refused_and_too_dense_a_neighbourhood_is_cut(monkeypatch):
    monkeypatch.setattr(questions, "MOST_WITHIN", 11)
    monkeypatch.setattr(questions, "MOST_EDGES", 30)
    asked = Questions(Graph.from_networkx(nx.complete_graph(12), threads=1), {}, [])
    with pytest.raises(StreamGraphError, match="more than 11 vertices"):
        asked.within("0", 1.0)
    answer = asked.neighborhood("0", 1, 200)
    assert answer["cut"] and (len(answer["vertices"]), len(answer["edges"])) == (8, 28)


def test_a_ring_through_a_hub_keeps_its_edges():
    graph = Graph.from_edges(["hub"] * 50 + ["hub", "y", "z"], [*map(str, range(50)), "y", "z", "hub"], threads=1)
    answer = Questions(graph, {}, []).way(["hub", "y", "z", "gone"])
    assert answer["cut"] and [each["vertex"] for each in answer["vertices"][:3]] == ["hub", "y", "z"]
    assert {("hub", "y"), ("y", "z"), ("z", "hub")} <= {tuple(edge.values()) for edge in answer["edges"]}

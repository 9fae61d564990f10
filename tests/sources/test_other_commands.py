from stream_graph import Graph, replay
from tests.cli.running import command


def test_replay_takes_an_address(broker):
    broker.send(["1 2", "2 3", "3 4"], times=[1_700_000_000_000 + 60_000 * at for at in range(3)])
    graph = Graph()
    batches = list(replay(graph, broker.address, batch_size=1, window=90))
    assert [batch.time.timestamp() for batch in batches] == [1_700_000_000, 1_700_000_060, 1_700_000_120]
    assert [graph.has_edge(vertex, vertex + 1) for vertex in (1, 2, 3)] == [False, True, True]


def test_inspect_takes_an_address(broker):
    broker.send(['{"to": "bo", "from": "ann"}'])
    shown = command(f"inspect {broker.address}").out
    assert "from (column 2)" in shown
    assert "ann" in shown

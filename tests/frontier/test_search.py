"""The serial search, against networkx."""

import networkx as nx
import numpy as np

from stream_graph import Graph
from stream_graph.analytics.shared.search import hops_from, leaders

TWIN = nx.gnm_random_graph(300, 400, seed=1)


def test_hops():
    hops = hops_from(Graph.from_networkx(TWIN)._state.topology.outgoing, 7, unreached=999)
    expected = nx.single_source_shortest_path_length(TWIN, 7)
    assert hops[:300].tolist() == [expected.get(v, 999) for v in range(300)]


def test_leaders():
    members = np.arange(299, 99, -1)
    expected = {v: max(group) for group in nx.connected_components(TWIN.subgraph(members.tolist())) for v in group}
    assert leaders(Graph.from_networkx(TWIN)._state.topology.outgoing, members).tolist() == [
        expected[v] for v in members
    ]

from stream_graph.cluster.transport.hosts import fair_nodes, fair_threads


def test_ranks_share_the_cores_of_their_host():
    socket = set(range(8))
    assert fair_threads(socket, [socket] * 3, 8) == 2
    assert fair_threads(socket, [socket] * 20, 8) == 1
    assert fair_threads(socket, [socket, socket, set(range(8, 16))], 8) == 4
    assert fair_threads(socket, [socket] * 2, 4) == 2  # a container's quota


def test_ranks_spread_over_the_numa_nodes():
    assert [fair_nodes([0, 1], place, 4) for place in range(4)] == [[0], [0], [1], [1]]
    assert [fair_nodes([0, 1, 2, 3], place, 2) for place in range(2)] == [[0, 1], [2, 3]]

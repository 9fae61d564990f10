"""Judge a router by the rules alone, in plain Python and networkx; and find true optima of tiny cases."""

import itertools

import networkx as nx

from stream_graph import Graph


def graph_of(network, **store):
    graph = Graph(directed=network.is_directed(), **store)
    graph.add_vertices(list(network))
    graph.add_edges([edge[0] for edge in network.edges], [edge[1] for edge in network.edges])
    return graph


def pairs_of(router):
    return [(row["source"], row["target"]) for row in router.to_table().to_pylist()]


def routes_of(router):
    routes = [[] for _ in pairs_of(router)]
    for move in router.routes_table().to_pylist():
        routes[move["package"]].append((move["step"], move["from"], move["to"]))
    return routes


def distances_of(network, pairs):
    """None where a package cannot be delivered."""
    known = {source: nx.shortest_path_length(network, source) for source in {s for s, _ in pairs} if source in network}
    return [known.get(source, {}).get(target) for source, target in pairs]


def judge(router, network, max_steps=None):
    """Assert that the plan keeps every rule, and return the longest distance of a delivered package."""
    pairs, used = pairs_of(router), set()
    arrivals, distances = router.to_table()["arrival"].to_pylist(), distances_of(network, pairs)
    for (at, target), route, arrival, distance in zip(pairs, routes_of(router), arrivals, distances, strict=True):
        if arrival is None:
            assert not route
            assert distance is None or (max_steps is not None and distance > 0)
            continue
        now = 0
        for step, tail, head in route:
            assert step > now and tail == at != target and tail != head and network.has_edge(tail, head)
            assert (step, tail, head) not in used
            used.add((step, tail, head))
            now, at = step, head
        assert (at, now) == (target, arrival) and at in network
    delivered = [arrival for arrival in arrivals if arrival is not None]
    assert (router.delivered, router.makespan) == (len(delivered), max(delivered, default=0))
    assert router.makespan_bound <= router.makespan <= (router.makespan if max_steps is None else max_steps)
    router.verify()
    return max((d for d, arrival in zip(distances, arrivals, strict=True) if arrival is not None), default=0)


def optimum_by_search(network, pairs):
    """Try every joint move of the deliverable packages, step by step."""
    pairs = [pair for pair, distance in zip(pairs, distances_of(network, pairs), strict=True) if distance]
    goal, states = tuple(target for _, target in pairs), {tuple(source for source, _ in pairs)}
    for steps in itertools.count():
        if goal in states:
            return steps
        for state in list(states):
            options = [{at} if at == end else {at, *network[at]} for at, end in zip(state, goal, strict=True)]
            for following in itertools.product(*options):
                arcs = [arc for arc in zip(state, following, strict=True) if arc[0] != arc[1]]
                if len(arcs) == len(set(arcs)):
                    states.add(following)
    raise AssertionError


def optimum_by_flow(network, sources, target):
    """With one target, the fewest copies of the graph, one a step, that a flow of all packages gets through."""
    sources = [source for source in sources if nx.has_path(network, source, target)]
    timed = nx.DiGraph()
    timed.add_nodes_from(["start", (target, 0)])
    timed.add_edges_from(("start", (source, 0), {"capacity": sources.count(source)}) for source in set(sources))
    for step in itertools.count():
        if nx.maximum_flow_value(timed, "start", (target, step)) == len(sources):
            return step
        timed.add_edges_from(((vertex, step), (vertex, step + 1)) for vertex in network)
        arcs = [(u, v) for u, v in network.to_directed().edges if u != v]
        timed.add_edges_from((((u, step), (v, step + 1)) for u, v in arcs), capacity=1)
    raise AssertionError

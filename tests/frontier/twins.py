"""Naive twins of the analytics, on networkx graphs."""

import networkx as nx


def levels_and_parents(graph, source):
    levels = nx.single_source_shortest_path_length(graph, source) if source in graph else {}
    above = graph.predecessors if graph.is_directed() else graph.neighbors
    parents = {v: min((u for u in above(v) if levels.get(u) == levels[v] - 1), default=None) for v in levels}
    return {v: levels.get(v) for v in graph}, {v: parents.get(v) for v in graph}


def ranks_after(graph, rounds, damping=0.85):
    ranks = {v: 1 / len(graph) for v in graph}
    for _ in range(rounds if len(graph) else 0):
        stranded = sum(ranks[v] for v in graph if not graph[v])
        fresh = dict.fromkeys(graph, (1 - damping + damping * stranded) / len(graph))
        for u in graph:
            for v in graph[u]:
                fresh[v] += damping * ranks[u] / len(graph[u])
        ranks = fresh
    return ranks


def radii(graph, sources):
    searches = [nx.single_source_shortest_path_length(graph, source) for source in sources]
    return {v: max((found[v] for found in searches if v in found), default=None) for v in graph}


def components(graph):
    return {v: min(group) for group in nx.connected_components(nx.Graph(graph)) for v in group}


def balls(graph, shifts):
    """Each vertex's centre and its hops from it, round by round."""
    graph = nx.Graph(graph)
    if not len(graph):
        return {}, {}
    first = min(graph, key=lambda v: (-shifts[v], v))
    centers, hops, rounds = {first: first}, {first: 0}, 0
    while len(centers) < len(graph):
        offers = {v: [(centers[u], hops[u] + 1) for u in graph[v] if u in centers] for v in graph if v not in centers}
        rounds += 1
        for v, offered in offers.items():
            if offered:
                centers[v], hops[v] = min(offered)
            elif shifts[v] > shifts[first] - rounds:
                centers[v], hops[v] = v, 0
    return centers, hops

"""Every shortest path runs through a few shortcuts, though a slightly longer way round is free."""

import numpy as np
import pytest

from stream_graph import Graph, Router
from stream_graph.analytics.routing.scheduling import prioritized
from stream_graph.generate.scenarios import routing_scenario
from stream_graph.generate.updates import update_stream


def chain(updates, **store):
    scenario = routing_scenario("long_complex_chain", 1000, shrink=8)
    graph, pairs = Graph.from_edges(*scenario.edges, directed=False, **store), np.column_stack(scenario.pairs)
    stream = update_stream(scenario.edges, 4000, insertions="nearby", directed=False)
    graph.apply(stream[:updates])
    return graph, pairs, stream[updates:]


@pytest.mark.parametrize(("updates", "excess"), [(100, 1.1), (400, 1.15), (4000, 1.25)])
def test_shortcuts_shorten_the_plan(updates, excess):
    plain, router = Router(*chain(0)[:2]), Router(*chain(updates)[:2])
    router.verify()
    assert router.delivered == 1000 and router.makespan < plain.makespan
    assert router.makespan <= excess * router.makespan_bound


def test_the_plan_is_the_same_at_any_thread_count():
    one, many = (Router(*chain(400, threads=threads)[:2]) for threads in (1, 5))
    assert one._planner.crowded and one.routes_table() == many.routes_table()


def test_a_followed_plan_stays_near_a_fresh_one_and_is_mostly_repaired():
    graph, pairs, stream = chain(400)
    router, repairs = Router(graph, pairs), 0
    for batch in range(16):
        graph.apply(stream[100 * batch : 100 * batch + 100])
        repairs += not router._recomputed
        if batch % 4 == 3:
            router.verify()
            assert router.makespan <= 1.1 * Router(graph, pairs).makespan + 1
    assert repairs >= 11


def test_packages_with_time_to_spare_search_only_a_part_of_the_graph(monkeypatch):
    graph, pairs, _ = chain(100)
    thinned = Router(graph, pairs)._planner
    monkeypatch.setattr(prioritized, "_THINNED_DEGREE", 1000)
    whole = Router(graph, pairs)._planner
    assert 2 * thinned.work < whole.work and thinned.plan.makespan <= whole.plan.makespan + 1


def test_a_jam_that_max_steps_hides_is_spread_too():
    router = Router(*chain(400)[:2], max_steps=70)
    router.verify()
    assert router.delivered == 1000


def test_a_large_plan_with_overdue_packages_is_repaired():
    graph, pairs, stream = chain(400)
    router, repairs = Router(graph, pairs, max_steps=50), 0
    for batch in range(6):
        graph.apply(stream[20 * batch : 20 * batch + 20])
        router.verify()
        repairs += not router._recomputed
    assert router._planner.plan.makespan == 51 and repairs >= 3
    assert router.delivered >= 0.9 * Router(graph, pairs, max_steps=50).delivered

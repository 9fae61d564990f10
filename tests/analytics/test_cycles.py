"""Rings, against networkx and against trying every path."""

import csv
import json
import math
import subprocess
import sys
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from stream_graph import ArgumentError, Batch, Cycles, Graph, Op, VerificationError, replay
from stream_graph.analytics.cycles import cycles as cycles_module
from stream_graph.analytics.cycles import rings
from stream_graph.graph.events import checked_events
from stream_graph.graph.retention import history
from stream_graph.graph.update import compacting
from stream_graph.graph.update.block import block_of
from tests.analytics.streams import as_text, batches_of, every_stream, follow, follow_messages, scattered
from tests.pipeline.naive import (
    DroppingModel,
    PartsModel,
    as_batch,
    drifting_events,
    random_events,
    with_random_keys,
    write_events,
)


@pytest.fixture
def little_room(monkeypatch):
    monkeypatch.setattr(cycles_module, "LEAST_LABELS", 2)
    monkeypatch.setattr(history, "LEAST_ROOM", 4)
    monkeypatch.setattr(compacting, "LEAST_DEAD", 8)
    monkeypatch.setattr(cycles_module, "new_rings", lambda: rings.new_rings()._replace(vertices=np.empty(2, np.uint32)))


def count_right_rings(steps, longest):
    count = 0
    for cycles, twin, changes in steps:
        expected = []
        for row in changes.to_table().to_pylist():
            edge = row["source"], row["target"]
            tail, head = edge if twin.is_directed() else sorted(edge)
            others = nx.restricted_view(twin, [], [(head, tail)])
            if row["change"] == "inserted" and tail != head and nx.has_path(others, head, tail):
                expected.append((tail, head, nx.shortest_path_length(others, head, tail) + 1))
        found = cycles.found
        assert [(*ring[:2], len(ring)) for ring in found] == sorted(row for row in expected if row[2] <= longest)
        assert all(nx.is_simple_path(twin, [*ring[1:], ring[0]]) for ring in found)
        assert [json.loads(text) for text in cycles.to_table()["cycle"].to_pylist()] == found
        count += len(found)
    return count


@every_stream
@pytest.mark.parametrize("longest", [3, 6])
def test_each_new_edge_gets_a_shortest_ring(stream, longest, monkeypatch, little_room):
    assert count_right_rings(follow(stream, lambda graph: Cycles(graph, longest), monkeypatch), longest) > 10


def test_rings_among_real_messages(shared_data):
    assert count_right_rings(follow_messages(shared_data, Cycles, 6000), 6) > 300


def times_of(model):
    return {edge: [part[2] for part in parts] for edge, parts in model.parts.items()}


def ways_in_time(times, way, now, goal, until, most):
    """Every simple path that goes on from `way` to `goal`."""
    for (source, target), events in times.items():
        if source == way[-1] and target not in way and len(way) <= most:
            time = min((time for time in events if now < time < until), default=None)
            if time is not None and target != goal:
                yield from ways_in_time(times, [*way, target], time, goal, until, most)
            elif time is not None and len(way) > 1:
                yield [goal, *way]


@pytest.mark.parametrize("kind", ["late", "in order", "keyed", "drifting"])
def test_each_new_event_gets_a_shortest_ring_in_time(kind, little_room):
    rng, count = np.random.default_rng(3), 0
    events = drifting_events(rng, 1500, as_text) if kind == "drifting" else random_events(rng, 900, 11, scattered)
    events = sorted(events, key=lambda event: event[4]) if kind == "in order" else events
    events = with_random_keys(rng, events) if kind == "keyed" else events
    graph = Graph(window="100ms", combine="count", drop_isolated=True)
    model, cycles = DroppingModel(PartsModel(True, "count", kind == "keyed", 100)), Cycles(graph, 5, True)
    for rows in batches_of(events, rng):
        old = [part for parts in model.parts.values() for part in parts]
        graph.apply(as_batch(rows))
        for event in rows:
            model.event(*event)
        times, old_ids, expected = times_of(model), set(map(id, old)), []
        for (tail, head), parts in model.parts.items():
            for time in [part[2] for part in parts if id(part) not in old_ids and tail != head]:
                if ways := list(ways_in_time(times, [head], -math.inf, tail, time, 4)):
                    expected.append((tail, head, time, min(map(len, ways))))
        found = list(zip(cycles.found, cycles.to_table()["time"].cast("int64").to_pylist(), strict=True))
        assert sorted((*ring[:2], time, len(ring)) for ring, time in found) == sorted(expected)
        assert all(ring in ways_in_time(times, [ring[1]], -math.inf, ring[0], time, 4) for ring, time in found)
        cycles.verify()
        count += len(found)
    assert count > 20


def test_an_earlier_event_of_an_edge_counts_and_equal_times_do_not():
    graph = Graph(window="1d", combine="sum")
    cycles = Cycles(graph, time_ordered=True)
    graph.add_edges([2, 3], [3, 1])  # no events
    for source, target, time, found in [
        (1, 2, 5, []),
        (2, 3, 10, []),
        (3, 1, 10, []),
        (1, 2, 20, []),
        (3, 1, 15, [[3, 1, 2]]),
        (1, 2, 15, []),
        (1, 2, 16, [[1, 2, 3]]),
    ]:
        graph.apply(Batch([source], [target], times=np.array([time])))
        assert cycles.found == found


@pytest.mark.parametrize("time_ordered", [False, True])
def test_a_block_gives_the_rings_of_single_batches_whatever_the_ids(time_ordered, little_room):
    rng = np.random.default_rng(5)
    names = np.array([as_text(number) for number in range(30)])
    sources, targets = names[rng.integers(30, size=(2, 900))].tolist()
    batch = Batch(sources, targets, times=np.arange(900) // 2)
    one, other = (Graph(window="100ms", combine="count") for _ in range(2))
    for name in sorted(names.tolist(), reverse=True):
        other.add_vertex(name)
    single, blocked = Cycles(one, 6, time_ordered), Cycles(other, 6, time_ordered)
    expected, found, counts, state = [], [], [], other._state
    for first in range(0, 900, 3):
        one.apply(batch[first : first + 3])
        expected.append(single.found)
    rules, calls = state.topology.rules, 0
    while (first := 3 * len(found)) < 900:
        block = block_of(checked_events(batch[first:], rules), rules, np.arange(3, 901 - first, 3))
        done = state.run(block, None, lambda behind: True)
        rows = blocked._ring_table(state.topology, done).to_pylist()
        found += [[json.loads(row["cycle"]) for row in rows if row["place"] == place] for place in range(done)]
        counts += blocked._figures(done).tolist()
        calls += 1
    assert found == expected and counts == list(map(len, expected))
    assert sum(counts) > 100 and calls < 100


def test_a_ring_through_two_hubs_and_a_batch_larger_than_the_log():
    leaves = np.arange(10, 70_010)
    graph = Graph.from_edges([1, 2], [2, 3])
    cycles = Cycles(graph)
    graph.add_edges(np.r_[np.full(len(leaves), 3), leaves], np.r_[leaves, np.full(len(leaves), 4)])
    assert cycles.found == []
    graph.add_edge(4, 1)
    assert cycles.to_dict() == {(4, 1): [4, 1, 2, 3, 10]}
    cycles.detach()
    graph.remove_edge(1, 2)
    cycles.verify()


def test_no_ring_is_lost_to_an_interrupt_or_a_compaction(monkeypatch, little_room):
    graph = Graph.from_edges([101, 102], [102, 103], vertices=range(50))
    cycles = Cycles(graph)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cycles_module, "take_step", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        graph.apply(Batch([103, *range(50)], [101, *range(50)], [Op.INSERT] + [Op.REMOVE_VERTEX] * 50))
    assert cycles.found == [[103, 101, 102]]
    with pytest.raises(ArgumentError):
        graph.add_edges(np.array([1]), np.array([2]), np.array([np.inf]))
    assert graph._state.topology.numbering.generation == 1
    assert cycles.found == [[103, 101, 102]]
    graph.add_edges([103, 104], [104, 101])
    assert cycles.found == [[103, 104, 101, 102], [104, 101, 102, 103]]


@pytest.mark.parametrize("time_ordered", [False, True])
@pytest.mark.parametrize("wrong", [[4, 1], [4, 1, 2, 3], [4, 1, 3]])
def test_verify_finds_a_missed_a_long_and_a_false_ring(wrong, time_ordered):
    graph = Graph(window="1d", combine="sum")
    graph.add_vertices(range(5))
    cycles = Cycles(graph, time_ordered=time_ordered)
    for time, way in enumerate([(1, 2), (2, 3), (3, 4), (2, 4), (4, 1)]):
        graph.apply(Batch(*zip(*pairwise(way), strict=True), times=np.array([time])))
    assert cycles.found == [[4, 1, 2]]
    cycles._rings.vertices[: len(wrong)], cycles._rings.starts[1] = wrong, len(wrong)
    with pytest.raises(VerificationError, match="from 4 to 1"):
        cycles.verify()


def test_what_cannot_be_answered_is_refused():
    with pytest.raises(ArgumentError, match="combine='sum'"):
        Cycles(Graph.from_edges([1], [2], window=5), time_ordered=True)
    with pytest.raises(ArgumentError, match="directed"):
        Cycles(Graph(directed=False, window=5, combine="sum"), time_ordered=True)
    for length in 2, 65, 3.5:
        with pytest.raises(ArgumentError, match="from 3 to 64"):
            Cycles(Graph(), length)


@pytest.mark.parametrize("time_ordered", [False, True])
def test_the_command_writes_the_rings_that_the_library_finds(time_ordered, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_events("events.csv", random_events(np.random.default_rng(2), 1500, 15, scattered))
    graph = Graph(window=100, combine="sum")
    cycles = Cycles(graph, time_ordered=time_ordered)
    expected = [cycles.found for _ in replay(graph, "events.csv", batch_size=3)]
    options = "-update_file=events.csv --window 100 --combine sum --batch-size 3 --analytics cycles --quiet"
    outputs = "--cycles rings.csv --report report.csv" + " --cycle-time-ordered" * time_ordered
    subprocess.run([sys.executable, "-m", "stream_graph", "apply", *options.split(), *outputs.split()], check=True)
    with open("rings.csv") as rings_file, open("report.csv") as report:
        found = [(int(row["batch"]), json.loads(row["cycle"])) for row in csv.DictReader(rings_file)]
        counts = [int(row["cycles_found"]) for row in csv.DictReader(report)]
    assert found == [(batch, ring) for batch, closed in enumerate(expected, 1) for ring in closed]
    assert counts == [0, *map(len, expected)] and len(found) > 100


@pytest.mark.parametrize("own", [{}, {"window": 50}])
def test_any_empty_graph_keeps_its_events_for_rings_in_time_order(own):
    graph = Graph(**own)
    cycles = Cycles(graph, time_ordered=True)
    events = {"source": [1, 2, 1, 3, 3], "target": [2, 3, 2, 1, 1], "time": [1, 2, 3, 4, 60]}
    assert [cycles.found for _ in replay(graph, events, batch_size=1, window=50)] == [[], [], [], [[3, 1, 2]], []]

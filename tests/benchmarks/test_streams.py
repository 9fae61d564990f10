"""The experiments that follow a stream beside a peer. Nothing here depends on how long anything takes."""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from benchmarks import workloads
from benchmarks.config import load_config
from benchmarks.experiments import command
from benchmarks.results import DIFFERENT, SAME
from ingest import Op
from tests.benchmarks.running import TINY, notes, rows, run, stand_in

pytestmark = pytest.mark.usefixtures("no_plots")


def plain_peer(name):
    return stand_in(name, f'exec "{sys.executable}" "{Path(__file__).with_name("plain_peer.py")}" {name} "$@"')


@pytest.fixture
def real_graph():
    """So small that a stream goes round its edges many times."""
    nx.write_edgelist(nx.relabel_nodes(nx.gnm_random_graph(60, 300, seed=1), lambda v: 7 * v), "real.txt", data=False)
    return Path("real.txt")


def test_the_library_agrees_with_peers_that_keep_to_the_protocol(real_graph):
    peers = map(plain_peer, ("risgraph", "order", "dhb"))
    graphs = f'stream_graphs=["social", "{real_graph}", "absent.txt"]'
    status, folder = run("--only", "distances,cores,dhb", "--set", graphs, "--peer", *peers)
    assert status == 0, notes(folder)
    against_peers = [row for row in rows(folder, "ratios") if row["other_side"] != "recompute"]
    assert len(against_peers) == 2 * 2 * 3 + 4
    assert {(row["answers"], float(row["other"])) for row in against_peers} == {(SAME, 2)}
    assert "skipped absent.txt" in notes(folder)


def test_the_command_agrees_with_a_peer_and_answers_lone_lines(monkeypatch):
    monkeypatch.setattr(command, "STEPS", [command.distances, command.cost_of_an_update])
    status, folder = run("--only", "command,latency", "--peer", plain_peer("risgraph"))
    assert status == 0, notes(folder)
    assert [row["answers"] for row in rows(folder, "ratios")] == [SAME, SAME, "", ""]
    assert {row["count"] for row in rows(folder, "summary") if row["experiment"] == "latency"} == {"5"}


def test_a_wrong_answer_voids_the_ratio():
    peer = stand_in("order", "echo nanoseconds 1000000 5000000; echo answer 1")
    status, folder = run("--only", "cores", "--peer", peer, "--set", "stage_batch_sizes=[100]", "stage_batches=[2]")
    (row,) = rows(folder, "ratios")
    assert status == 1
    assert (float(row["other"]), float(row["other_p99"]), row["answers"], row["verdict"]) == (3, 5, DIFFERENT, "void")


def test_a_peer_must_time_every_batch():
    status, folder = run("--only", "cores", "--peer", stand_in("order", "echo nanoseconds 1; echo answer 1"))
    assert status == 1
    assert "must print a time for each batch" in notes(folder)


def test_ours_is_measured_without_a_peer():
    status, folder = run("--only", "distances")
    assert status == 0
    assert [(row["x"], row["count"]) for row in rows(folder, "summary")] == [("1", "20"), ("100", "3"), ("1000", "2")]
    assert "pass --peer risgraph=PATH" in notes(folder)


def test_a_missing_library_skips_only_the_steps_that_use_it(monkeypatch):
    for library in "networkit", "igraph":
        monkeypatch.setitem(sys.modules, library, None)
    status, folder = run("--only", "library")
    assert status == 0
    assert {row["other_side"] for row in rows(folder, "ratios")} == {"networkx"}
    assert "skipped bulk_loading, which needs networkit" in notes(folder)


def test_a_held_out_stream_keeps_to_the_edges_of_the_real_graph(real_graph):
    config = load_config(TINY)
    workload, whole = workloads.held_out(config, real_graph), workloads.real(config, real_graph).core
    graph, stream = workload.weighted_graph(), workload.stream
    assert graph.num_edges == 270
    assert stream.ops[:4].tolist() == [Op.INSERT, Op.DELETE] * 2
    assert set(zip(stream.sources, stream.targets, strict=True)) == set(zip(whole.sources, whole.targets, strict=True))
    for batch in workloads.batches_of(stream, 60):
        changes = graph.apply(batch)
        assert changes.inserted == changes.deleted == len(batch) // 2


def test_the_dense_form_is_the_same_graph_without_unused_ids():
    social = workloads.social(load_config(TINY))
    dense, names = social.dense, social.ids_in_use
    assert dense.ids == len(dense.ids_in_use) < social.ids
    assert names[dense.hub] == social.hub
    for theirs, ours in (dense.core, social.core), (dense.stream, social.stream):
        assert np.array_equal(names[[theirs.sources, theirs.targets]], [ours.sources, ours.targets])

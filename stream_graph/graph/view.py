"""Pickles of snapshots that releases up to 0.2.0 wrote look for their class here."""

from stream_graph.graph.graph import Snapshot as Snapshot

"""Shortest paths from one source, repaired after every batch."""

"""Breadth-first levels from one source."""

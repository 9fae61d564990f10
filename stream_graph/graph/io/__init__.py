"""Graphs to and from files, folders and frames."""

"""Seeded graphs, update streams and routing scenarios as numpy arrays, and the files that hold them."""

"""Vertex subsets, `edge_map` and `vertex_map`: one parallel traversal, specialised for each algorithm."""

"""The parts of edges, for `combine` and keys: rows beside the store, folded into one weight for each edge."""

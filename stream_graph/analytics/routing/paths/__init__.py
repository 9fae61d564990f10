"""Find shortest paths: by a search from both ends, by A* with landmarks, or in a table of distances."""

"""One rank's part of the graph, and who owns what."""

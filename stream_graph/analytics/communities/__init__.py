"""Communities of high modularity, kept current."""

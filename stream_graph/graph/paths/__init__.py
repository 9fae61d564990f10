"""Paths between any two vertices, and the rule that chooses among equally short ones."""

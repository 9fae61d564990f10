"""The one way by which a graph changes."""

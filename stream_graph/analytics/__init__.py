"""Results that follow a graph as it changes."""

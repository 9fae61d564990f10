"""What a graph remembers of its events, which decides what an edge weighs and when it goes."""

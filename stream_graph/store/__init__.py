"""The packed memory array that holds the edges."""

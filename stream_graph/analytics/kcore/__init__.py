"""Core numbers, kept by maintaining an order in which the graph can be peeled."""

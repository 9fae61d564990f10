"""Analytics that users define: a rule for the best path, or any function of the graph."""

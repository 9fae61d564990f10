"""Keep a plan valid and near its bound while the graph changes."""

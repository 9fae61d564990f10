"""Adapters for the programs and libraries that streamgraph is compared with."""

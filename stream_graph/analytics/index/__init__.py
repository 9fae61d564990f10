"""An index of a road map for distances: a customizable contraction hierarchy (Dibbelt, Strasser and Wagner 2016)."""

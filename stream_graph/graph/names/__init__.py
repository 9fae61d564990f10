"""Vertex names to internal ids, and back."""

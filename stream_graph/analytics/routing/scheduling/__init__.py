"""Settle in which step each package crosses each arc."""

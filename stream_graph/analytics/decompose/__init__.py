"""Low-diameter decomposition."""

"""Where a run's updates come from."""

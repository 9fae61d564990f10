"""The graph that users see: names, validation, snapshots and locking over the store."""

"""The analytics that run across shards."""

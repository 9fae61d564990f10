"""The batch loop, and what it needs for live streams: windows, checkpoints and signals."""

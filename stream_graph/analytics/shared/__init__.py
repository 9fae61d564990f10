"""What several analytics use: their base classes, and small parts."""

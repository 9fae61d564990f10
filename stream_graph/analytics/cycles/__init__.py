"""The rings that new edges close."""

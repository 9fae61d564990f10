"""Prove how many steps any plan needs."""

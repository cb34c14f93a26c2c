"""Readers of grid files and network objects."""

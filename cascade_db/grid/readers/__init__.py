"""Readers that turn grid files and objects into a Grid."""

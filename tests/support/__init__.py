"""Grids, oracles and helpers that tests share."""

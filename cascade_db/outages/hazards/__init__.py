"""Hazards: from a footprint or a track to the chance that each element fails."""

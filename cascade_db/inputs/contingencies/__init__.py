"""Lists of outages to simulate."""

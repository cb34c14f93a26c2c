"""Profiles: tables of operating points, MATPOWER change tables and the snapshots of PyPSA networks."""

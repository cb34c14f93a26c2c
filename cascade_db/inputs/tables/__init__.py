"""Readers of users' tables: coordinates, outage rates and lists of outages."""

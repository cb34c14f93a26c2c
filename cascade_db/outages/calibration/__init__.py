"""Outage rates and correlations, fitted to a log of outages."""

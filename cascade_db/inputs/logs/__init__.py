"""Outage logs, as utilities keep them."""

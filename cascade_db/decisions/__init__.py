"""Choosing among changes: plans, maintenance and sensitivities."""

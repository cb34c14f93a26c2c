"""Figures and pages, drawn from the views."""

"""Distances, copulas and estimators, as functions of arrays."""

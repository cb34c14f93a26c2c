"""Estimating risk from whole outage states, by importance sampling."""

"""What turns figures of one moment into yearly ones."""

HOURS_PER_YEAR = 8760.0
RESTORATION_HOURS = 8.0
"""The default time until lost load is back."""

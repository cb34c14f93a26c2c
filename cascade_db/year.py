"""The year by which outage rates are counted."""

HOURS_PER_YEAR = 8760.0

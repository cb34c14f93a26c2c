"""Numbers that several layers share."""

HOURS_PER_YEAR = 8760.0

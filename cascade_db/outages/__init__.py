"""How elements fail: scenarios and their copulas, hazards, and calibration to a log."""

"""One view or macro per file."""

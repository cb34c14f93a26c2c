"""Table definitions, column comments and migrations."""

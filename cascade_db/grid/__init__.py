"""The case as arrays, with its readers and checks."""

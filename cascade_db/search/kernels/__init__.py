"""The compiled parts of the searches."""

"""The compiled linear program of the operators."""

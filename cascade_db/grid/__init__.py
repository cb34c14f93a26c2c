"""The network, its operating points and its elements, as arrays."""

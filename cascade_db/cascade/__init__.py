"""The cascade simulator: compiled kernels behind a small protocol."""

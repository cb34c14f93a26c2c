"""The public API: one function per command, with the database path first."""

import lazy_loader

# The stub file beside this one lists the verbs. Loading each on first use keeps Numba and
# Matplotlib out of commands that need neither.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

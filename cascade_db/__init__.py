"""Cascading blackout risk under correlated outages. The verbs are in `cascade_db.study`."""

import lazy_loader

# The stub file beside this one lists the public names; each loads on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

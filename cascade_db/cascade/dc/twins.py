"""Copying an engine, to run another cascade of the same case beside it."""

from typing import Any, TypeVar

import numpy as np

from cascade_db.arrays import Floats
from cascade_db.cascade.dc.assembly import unit_block
from cascade_db.cascade.dc.cuts import cuts_of
from cascade_db.cascade.kernels.state import TALLY, Engine, Hot

Part = TypeVar("Part", bound=Any)


def twin_of(engine: Engine, weight: Floats, forward: Floats) -> Engine:
    """Return an engine in the same state, whose factor is these copies.

    What no cascade changes is shared, and so is scratch space, to spare the cache. So twins must take turns.
    """
    dispatch, units, unit_index, dc_lines = unit_block(engine.units, engine.unit_index, engine.dc_lines)
    return engine._replace(
        tally=np.array([engine.tally], TALLY)[0],
        branches=_copied(engine.branches),
        dc_lines=dc_lines,
        factor=_with_own(engine.factor, "inverse_pivot", "injection")._replace(weight=weight, forward=forward),
        graph=_with_own(engine.graph, "is_closed"),
        cuts=cuts_of(engine.cuts.labels),  # the next cascade starts with an empty basis
        islands=_with_own(engine.islands, *engine.islands._fields),
        units=units,
        unit_index=unit_index,
        relays=_with_own(engine.relays, "is_watched")._replace(hot=_with_own(engine.relays.hot, *Hot._fields)),
        pockets=_with_own(engine.pockets, "awake", "awake_buses", "awake_watches"),
        log=_with_own(engine.log, *engine.log._fields),
        dispatch=dispatch,
    )


def _with_own(part: Part, *names: str) -> Part:
    return part._replace(**{name: _copied(getattr(part, name)) for name in names})


def _copied(array: np.ndarray) -> np.ndarray:
    """Copy as bytes, as NumPy copies records field by field."""
    return array.view(np.uint8).copy().view(array.dtype)

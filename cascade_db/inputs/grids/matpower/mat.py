"""MATLAB's binary files: a MATPOWER case, or DCSIMSEP's `ps` struct."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import refusing
from cascade_db.inputs.grids.draft import BusFinder, Draft
from cascade_db.inputs.grids.matpower.case import NamedMatrix, draft_of_fields
from cascade_db.inputs.grids.matpower.mat_elements import check_elements
from cascade_db.inputs.grids.matpower.values import Matrix, Value

PS_GEN = {"RAMP_UP": 18}
PS_SHUNT = {"BUS": 1, "P": 2, "Q": 3, "FACTOR": 6}


def read_mat_file(data: bytes, origin: str) -> Draft:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise CascadeError(f"{origin} is in MATLAB's version 7.3 format. Save it again with save(..., '-v7').")
    with refusing(origin, "a MATLAB file"):
        check_elements(data, origin)
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1:
        raise CascadeError(f"{origin} holds several cases: {', '.join(cases)}. Save one in a file of its own.")
    return draft_of_struct(next(iter(cases.values()), variables), origin)


def draft_of_struct(case: Mapping[str, Any], origin: str) -> Draft:
    fields = {name: value for name, raw in case.items() if (value := _value(raw)) is not None}
    draft = draft_of_fields(fields, origin)
    return _as_dcsimsep(draft, fields, origin) if "shunt" in fields else draft


def _value(raw: Any) -> Value | None:
    if not isinstance(raw, np.ndarray | list | int | float):
        return None
    try:
        array = np.asarray(raw)
    except ValueError:
        return None
    if array.dtype.kind in "iufb" and array.ndim <= 2:
        return Matrix(np.atleast_2d(array).astype(float))
    if array.ndim == 1 and len(array) and array.dtype.kind in "OU":
        return [[item if isinstance(item, str) else ""] for item in array.tolist()]
    return None


def _as_dcsimsep(draft: Draft, fields: Mapping[str, Value], origin: str) -> Draft:
    """DCSIMSEP keeps loads in `shunt` and ramp rates in a column of its own, and ignores taps and shifts."""
    grid, size = draft.grid, len(draft.grid.buses.bus_id)
    shunt = NamedMatrix(fields, "shunt", PS_SHUNT, "FACTOR", origin)
    finder = BusFinder(grid.buses.bus_id.tolist(), draft.places.bus, draft.problems)
    at = finder.indices(shunt["BUS"].tolist(), "load", shunt.place)
    load_mw, load_mvar = (np.bincount(at, shunt[name] * shunt["FACTOR"], size).astype(float) for name in "PQ")
    ramp = NamedMatrix(fields, "gen", PS_GEN | {"BUS": 1}, "BUS", origin)["RAMP_UP"]
    grid = replace(
        grid,
        buses=replace(grid.buses, load_mw=load_mw, load_mvar=load_mvar),
        branches=replace(grid.branches, tap=np.ones(len(grid.branches)), shift_rad=np.zeros(len(grid.branches))),
        units=replace(grid.units, ramp_mw_per_minute=ramp),
    )
    note = "Read as a DCSIMSEP case: loads come from its shunt matrix, and taps and phase shifts are ignored."
    return replace(draft, grid=grid, notes=[*draft.notes, note])

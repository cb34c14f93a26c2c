"""The Python functions that SQL can call. No stored view does."""

import uuid
from collections.abc import Callable
from functools import cache
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb.func import PythonUDFType

from cascade_db.arrays import Floats
from cascade_db.errors import CascadeError
from cascade_db.outages.copula import joint_probability
from cascade_db.outages.distance import branch_distance_km, outage_correlation

Losses = Callable[[int, list[list[int | None]]], list[float]]
"""Gives the MW that a case loses after each list of element ids goes out."""


def register(connection: duckdb.DuckDBPyConnection, simulating: Callable[[], Losses]) -> None:
    """`simulating` is called when a query first needs a cascade."""
    losses = cache(simulating)
    functions: dict[str, Any] = {
        "cascade_loss": (lambda case_id, ids: _cascade_loss(losses(), case_id, ids), ["BIGINT", "BIGINT[]"]),
        "joint_probability": (_joint_probability, ["DOUBLE[]", "DOUBLE[]"]),
        "student_joint_probability": (_student_joint_probability, ["DOUBLE[]", "DOUBLE[]", "DOUBLE"]),
        "branch_distance_km": (_branch_distance_km, ["DOUBLE[]", "DOUBLE[]"]),
        "outage_correlation": (_outage_correlation, ["DOUBLE", "DOUBLE", "DOUBLE"]),
    }
    for name, (function, parameters) in functions.items():
        # A process's connections to one file share their functions, but each has its own temporary macros.
        own_name, arguments = f"{name}_{uuid.uuid4().hex[:8]}", ", ".join("abc"[: len(parameters)])
        connection.create_function(own_name, function, parameters, "DOUBLE", type=PythonUDFType.ARROW)
        connection.execute(f"CREATE TEMP MACRO {name}({arguments}) AS {own_name}({arguments})")


def _cascade_loss(losses: Losses, case_id: pa.ChunkedArray, ids: pa.ChunkedArray) -> pa.Array:
    cases, result = np.asarray(case_id), np.zeros(len(ids))
    for one in np.unique(cases).tolist():
        rows = np.flatnonzero(cases == one)
        result[rows] = losses(one, ids.take(rows).to_pylist())
    return pa.array(result)


def _joint_probability(p: pa.ChunkedArray, rho: pa.ChunkedArray) -> pa.Array:
    return _student_joint_probability(p, rho, np.full(len(p), np.inf))


def _student_joint_probability(p: pa.ChunkedArray, rho: pa.ChunkedArray, degrees: pa.ChunkedArray) -> pa.Array:
    kinds = np.column_stack([pc.list_value_length(p), pc.list_value_length(rho), degrees])
    result = np.full(len(p), np.nan)
    if np.isnan(kinds).any():
        raise CascadeError("The degrees of freedom must be a number.")
    for k, pairs, freedom in np.unique(kinds, axis=0):
        rows = np.flatnonzero((kinds == (k, pairs, freedom)).all(axis=1))
        result[rows] = joint_probability(
            _matrix(p.take(rows), int(k)),
            _matrix(rho.take(rows), int(pairs)),
            degrees_of_freedom=None if freedom == np.inf else freedom,
        )
    return pa.array(result)


def _branch_distance_km(first: pa.ChunkedArray, second: pa.ChunkedArray) -> pa.Array:
    if any((np.asarray(pc.list_value_length(segments)) != 4).any() for segments in (first, second)):
        raise CascadeError("branch_distance_km takes two lists of [x1, y1, x2, y2], as in branch_segments.")
    return pa.array(branch_distance_km(_matrix(first, 4), _matrix(second, 4)))


def _outage_correlation(distance_km: pa.ChunkedArray, rho0: pa.ChunkedArray, length_km: pa.ChunkedArray) -> pa.Array:
    return pa.array(outage_correlation(np.asarray(distance_km), rho0=np.asarray(rho0), length_km=np.asarray(length_km)))


def _matrix(lists: pa.ChunkedArray, width: int) -> Floats:
    return np.asarray(pc.list_flatten(lists), float).reshape(len(lists), width)

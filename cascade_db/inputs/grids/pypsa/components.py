"""The components of a PyPSA network as arrays, with each time-varying value as it is at one snapshot."""

import re
from typing import Any

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints

TABLES = (
    "buses",
    "lines",
    "transformers",
    "loads",
    "shunt_impedances",
    "generators",
    "storage_units",
    "stores",
    "links",
    "processes",
)


class Components:
    """One of a network's tables. A snapshot is given by its position."""

    def __init__(self, network: Any, table: str, is_optimised: bool) -> None:
        import pandas as pd

        self.noun = {"buses": "bus", "processes": "process", "shunt_impedances": "shunt"}.get(table, table[:-1])
        given = _present(network).get(table)
        self.static = pd.DataFrame() if given is None else given.static
        self.names: list[str] = self.static.index.tolist()
        self._is_optimised = is_optimised
        self._periods = network.snapshots.get_level_values(0).to_numpy() if network.snapshots.nlevels > 1 else None
        self._columns: dict[tuple[str, float], Floats] = {}
        self._series: dict[str, tuple[Ints, Floats]] = {}
        self.unknown: list[str] = []
        """The time series of components that the table does not have."""
        for column, series in () if given is None else given.dynamic.items():
            if series.shape[1] and not column.startswith("mu_"):
                rows = self.static.index.get_indexer(series.columns)
                self.unknown += [f"{column} of {self.noun} {name}" for name in series.columns[rows < 0]]
                values = series.to_numpy(float)
                self._series[column] = rows[rows >= 0], values if (rows >= 0).all() else values[:, rows >= 0]

    def __len__(self) -> int:
        return len(self.names)

    def texts(self, column: str) -> list[str]:
        values = self.static[column].tolist() if column in self.static else [""] * len(self)
        return [value if isinstance(value, str) else "" for value in values]

    def ports(self) -> list[int]:
        return sorted(int(column[3:]) for column in self.static.columns if re.fullmatch(r"bus\d+", column))

    def fixed(self, column: str, default: float = 0.0) -> Floats:
        if (column, default) not in self._columns:
            values = self.static[column].to_numpy(float) if column in self.static else np.full(len(self), np.nan)
            self._columns[column, default] = np.where(np.isnan(values), default, values)
        return self._columns[column, default]

    def at(self, snapshot: int, column: str, default: float = 0.0) -> Floats:
        values = self.fixed(column, default)
        if column in self._series:
            rows, series = self._series[column]
            values = values.copy()
            values[rows] = np.where(np.isnan(series[snapshot]), values[rows], series[snapshot])
        return values

    def extremes(self, column: str, default: float) -> tuple[Floats, Floats]:
        """Return the least and the greatest value over all snapshots."""
        least = self.fixed(column, default).copy()
        most = least.copy()
        if column in self._series:
            rows, series = self._series[column]
            series = np.where(np.isnan(series), least[rows], series)
            least[rows] = series.min(axis=0)
            most[rows] = series.max(axis=0)
        return least, most

    def is_ever_set(self, column: str) -> Flags:
        """Flag the snapshots at which a series has any value but 0."""
        if column not in self._series:
            return np.zeros(1, bool)
        return np.count_nonzero(np.nan_to_num(self._series[column][1]), axis=1) > 0

    def capacity(self, nominal: str) -> Floats:
        """An optimised capacity counts only where it could be chosen, and then even if it is 0."""
        is_chosen = self._is_optimised & (self.fixed(f"{nominal}_extendable") > 0)
        return np.where(is_chosen, self.fixed(f"{nominal}_opt"), self.fixed(nominal))

    def is_on(self, snapshot: int) -> Flags:
        """Whether each is active, exists in the snapshot's investment period, and is not switched off."""
        is_on = self.fixed("active", 1.0) > 0
        if self._periods is not None:
            age = self._periods[snapshot] - self.fixed("build_year")
            is_on &= (age >= 0) & (age < self.fixed("lifetime", np.inf))
        return is_on & ((self.fixed("committable") == 0) | (self.at(snapshot, "status", 1.0) > 0.5))


def _present(network: Any) -> dict[str, Any]:
    """Processes came with PyPSA 1.2."""
    return {table: getattr(network.c, table) for table in TABLES if hasattr(network, table)}


def is_optimised(network: Any) -> bool:
    """An optimisation fills in every capacity, chosen or not."""
    tables = [given.static for given in _present(network).values()]
    return any((table[column] > 0).any() for table in tables for column in table if column.endswith("_nom_opt"))


def components(network: Any) -> dict[str, Components]:
    optimised = is_optimised(network)
    return {table: Components(network, table, optimised) for table in TABLES}

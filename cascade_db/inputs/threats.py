"""Reading threat models: named scenarios from a TOML file, or from dicts of the same shape."""

import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from cascade_db.digests import code_digest
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.positions import Positions
from cascade_db.inputs.files import check_nesting, decode, read_bytes, refusing
from cascade_db.inputs.hazards import HAZARD_KEYS, read_hazard
from cascade_db.inputs.tables.attributes import read_groups
from cascade_db.risk.copula import FEWEST_DEGREES, MOST_DEGREES
from cascade_db.risk.scenario import Kernel, Scenario, SharedAttribute, UserFunction
from cascade_db.wording import listed, quoted

Threats = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]
MAX_THREATS_MB, MOST_SCENARIOS, MOST_TERMS = 1, 200, 20
_KEYS = ("name", "copula", "degrees_of_freedom", "kernels", "shared", "distance", "correlation", *HAZARD_KEYS)


def read_threats(source: Threats, case: Case, positions: Positions) -> list[Scenario]:
    origin, folder = "threats", Path()
    entries: Any = [source] if isinstance(source, Mapping) else source
    if isinstance(source, str | os.PathLike):
        origin, folder = Path(source).name, Path(source).parent
        text = decode(read_bytes(Path(source), MAX_THREATS_MB), origin)
        check_nesting(text, origin)
        with refusing(origin, "TOML"):
            entries = _Entry(tomllib.loads(text), origin, ("scenario",)).values.get("scenario")
    if not isinstance(entries, Sequence) or not 1 <= len(entries) <= MOST_SCENARIOS:
        raise CascadeError(f"{origin} must hold 1 to {MOST_SCENARIOS} tables, each headed [[scenario]].")
    scenarios: dict[str, Scenario] = {}
    for number, values in enumerate(entries, 1):
        name = values.get("name") if isinstance(values, Mapping) else None
        entry = _Entry(values, f"{origin}, scenario {quoted(name) if isinstance(name, str) else number}", _KEYS)
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or name.startswith("rho0="):
            raise entry.error('it needs a name, such as name = "storm", that does not begin with rho0=')
        if name in scenarios:
            raise entry.error("two scenarios have this name; rename one")
        scenarios[name] = _scenario(name, entry, folder, case, positions)
    return list(scenarios.values())


class _Entry:
    """One table of a threat model, which knows where it stands."""

    def __init__(self, values: Any, place: str, keys: Sequence[str]) -> None:
        self.values, self.place = values, place
        if not isinstance(values, Mapping):
            raise self.error(f"it must be a table with {listed(keys)}")
        if unknown := [quoted(str(key)) for key in values if key not in keys]:
            raise self.error(f"{listed(unknown)} is not known; the keys are {listed(keys)}")

    def error(self, fault: str) -> CascadeError:
        return CascadeError(f"{self.place}: {fault}.")

    def number(self, key: str, least: float, below: float) -> float:
        value = self.values.get(key)
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value < below:
            given = "missing" if value is None else repr(value)
            raise self.error(f"{key} is {given}; give a number of at least {least:g} and below {below:g}")
        return float(value)

    def parts(self, key: str, keys: Sequence[str]) -> list["_Entry"]:
        parts = self.values.get(key, [])
        parts = [parts] if isinstance(parts, Mapping) else parts
        if not isinstance(parts, list | tuple) or len(parts) > MOST_TERMS:
            raise self.error(f"{key} must be a list of up to {MOST_TERMS} tables with {listed(keys)}")
        return [_Entry(part, f"{self.place}, {key} entry {number}", keys) for number, part in enumerate(parts, 1)]

    def function(self, key: str) -> UserFunction | None:
        call: Callable[..., Any] | None = self.values.get(key)
        if call is not None and not callable(call):
            raise self.error(f"{key} must be a function, which only Python can pass")
        if call is None:
            return None
        return UserFunction(getattr(call, "__qualname__", type(call).__name__), call, code_digest(call, with_data=True))


def _scenario(name: str, entry: _Entry, folder: Path, case: Case, positions: Positions) -> Scenario:
    copula = str(entry.values.get("copula", "gaussian")).lower().replace("_", "-")
    if copula not in ("gaussian", "student-t"):
        raise entry.error(f'copula is {quoted(copula)}; choose "gaussian" or "student-t"')
    if copula == "gaussian" and "degrees_of_freedom" in entry.values:
        raise entry.error('degrees_of_freedom needs copula = "student-t"')
    freedom = entry.number("degrees_of_freedom", FEWEST_DEGREES, MOST_DEGREES + 1) if copula == "student-t" else None
    kernels = tuple(
        Kernel(part.number("rho0", 0, 1), part.number("length_km", 0, float("inf")))
        for part in entry.parts("kernels", ("rho0", "length_km"))
    )
    shared = tuple(_shared(part, folder, case.grid) for part in entry.parts("shared", ("table", "column", "rho")))
    if (total := sum(one.rho0 for one in kernels) + sum(one.rho for one in shared)) >= 1:
        raise entry.error(f"its correlations add up to {total:g}; keep their sum below 1")
    given = {key: entry.values[key] for key in HAZARD_KEYS if key in entry.values}
    hazard = read_hazard(given, entry.place, folder, case, positions) if given else None
    return Scenario(name, kernels, shared, freedom, entry.function("distance"), entry.function("correlation"), hazard)


def _shared(part: _Entry, folder: Path, grid: Grid) -> SharedAttribute:
    table, column, rho = part.values.get("table"), part.values.get("column"), part.number("rho", 0, 1)
    columns = [column] if isinstance(column, str) else column
    if (
        table is None
        or not isinstance(columns, list)
        or not columns
        or not all(isinstance(one, str) for one in columns)
    ):
        raise part.error('it needs a table and a column, such as table = "owners.csv", column = "owner"')
    try:
        groups = read_groups(folder / table if isinstance(table, str | os.PathLike) else table, grid, columns)
    except CascadeError as error:
        raise CascadeError(f"{part.place}: {error}") from error
    return SharedAttribute(", ".join(columns), rho, groups)

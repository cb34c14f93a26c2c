"""Reading threat models: named scenarios from a TOML file, or from dicts of the same shape."""

import os
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cascade_db.compute.workers import Compute
from cascade_db.digests import code_digest
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.ends import element_ends
from cascade_db.grid.positions import Positions
from cascade_db.inputs.entries import Entry
from cascade_db.inputs.files import check_nesting, decode, read_bytes, refusing
from cascade_db.inputs.hazards import HAZARD_KEYS, read_hazard
from cascade_db.inputs.tables.attributes import read_groups
from cascade_db.outages.copula import FEWEST_DEGREES, MOST_DEGREES
from cascade_db.outages.hazards.substations import with_substations
from cascade_db.outages.scenario import Kernel, Scenario, SharedAttribute, UserFunction
from cascade_db.outages.sites import Sites
from cascade_db.outages.terms import NAMES, Terms
from cascade_db.wording import quoted

Threats = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]]
MAX_THREATS_MB = 1
MOST_SCENARIOS = 200
SHORTEST_LENGTH = 0.001
_KEYS = ("name", "copula", "degrees_of_freedom", "kernels", "shared", *NAMES, "distance", "correlation", *HAZARD_KEYS)


def read_threats(source: Threats, case: Case, positions: Positions, compute: Compute) -> list[Scenario]:
    origin, folder = "threats", Path()
    entries: Any = [source] if isinstance(source, Mapping) else source
    if isinstance(source, str | os.PathLike):
        origin, folder = Path(source).name, Path(source).parent
        text = decode(read_bytes(Path(source), MAX_THREATS_MB), origin)
        check_nesting(text, origin)
        with refusing(origin, "TOML"):
            entries = Entry(tomllib.loads(text), origin, ("scenario",)).values.get("scenario")
    if not isinstance(entries, Sequence) or not 1 <= len(entries) <= MOST_SCENARIOS:
        raise CascadeError(f"{origin} must hold 1 to {MOST_SCENARIOS} tables, each headed [[scenario]].")
    scenarios: dict[str, Scenario] = {}
    for number, values in enumerate(entries, 1):
        name = values.get("name") if isinstance(values, Mapping) else None
        name = name.replace("\u00a0", " ").replace("\u202f", " ") if isinstance(name, str) else name
        entry = Entry(values, f"{origin}, scenario {quoted(name) if isinstance(name, str) else number}", _KEYS)
        if not isinstance(name, str) or not name.strip() or name.startswith("rho0="):
            raise entry.error('it needs a name, such as name = "storm", that does not begin with rho0=')
        if not name.isprintable():
            raise entry.error("its name holds a character that cannot be printed; type the name again")
        if name in scenarios:
            raise entry.error("two scenarios have this name; rename one")
        scenarios[name] = _scenario(name, entry, folder, case, positions, compute)
    return list(scenarios.values())


def _function(entry: Entry, key: str) -> UserFunction | None:
    call: Callable[..., Any] | None = entry.values.get(key)
    if call is None:
        return None
    if not callable(call):
        raise entry.error(f"{key} must be a function, which only Python can pass")
    return UserFunction(getattr(call, "__qualname__", type(call).__name__), call, code_digest(call, with_data=True))


def _terms(entry: Entry) -> Terms | None:
    if not any(key in entry for key in NAMES):
        return None
    constant, parallel, substation = (entry.number(key, 0, 1) if key in entry else 0.0 for key in NAMES[:3])
    terms = Terms(constant, parallel, substation)
    if "decay" not in entry:
        return terms
    decay = Entry(entry.values["decay"], f"{entry.place}, decay", ("rho", "length_km", "length_hops"))
    if ("length_km" in decay) == ("length_hops" in decay):
        raise decay.error("give either length_km or length_hops")
    rho = decay.number("rho", 0, 1)
    if "length_km" in decay:
        return replace(terms, decay=rho, length_km=decay.number("length_km", SHORTEST_LENGTH, float("inf")))
    return replace(terms, decay=rho, length_hops=decay.number("length_hops", SHORTEST_LENGTH, float("inf")))


def _scenario(name: str, entry: Entry, folder: Path, case: Case, positions: Positions, compute: Compute) -> Scenario:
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
    shared = tuple(_shared(part, folder, case) for part in entry.parts("shared", ("table", "column", "rho")))
    terms = _terms(entry)
    total = sum(one.rho0 for one in kernels) + sum(one.rho for one in shared) + (terms.shared_variance if terms else 0)
    if total >= 1:
        twice = ", with substation counted for both ends of a line" if terms and terms.substation else ""
        raise entry.error(f"its correlations add up to {total:g}{twice}; keep their sum below 1")
    given = {key: entry.values[key] for key in HAZARD_KEYS if key in entry.values}
    hazard = read_hazard(given, entry.place, folder, case, positions, compute) if given else None
    functions = _function(entry, "distance"), _function(entry, "correlation")
    case = with_substations(case) if hazard and hazard.other_count > len(case.elements) else case
    sites = Sites.of(element_ends(case), len(case.grid.branches)) if terms else None
    return Scenario(name, kernels, shared, freedom, *functions, hazard, terms, sites)


def _shared(part: Entry, folder: Path, case: Case) -> SharedAttribute:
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
        groups = read_groups(folder / table if isinstance(table, str | os.PathLike) else table, case, columns)
    except CascadeError as error:
        raise CascadeError(f"{part.place}: {error}") from error
    return SharedAttribute(", ".join(columns), rho, *groups)

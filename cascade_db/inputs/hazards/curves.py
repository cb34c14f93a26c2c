"""Fragility curves from a threat model, and the choice of one for each span and substation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import folded
from cascade_db.grid.substations import substations
from cascade_db.inputs.entries import Entry
from cascade_db.inputs.hazards.assets import Inventory
from cascade_db.inputs.problems import Problems
from cascade_db.inputs.tables.header import header_key
from cascade_db.inputs.tables.keys import BRANCH_KEYS, BUS, branch_of_rows, bus_of_rows, names_branches
from cascade_db.inputs.tables.table import as_text, read_table
from cascade_db.outages.hazards import fragility
from cascade_db.outages.hazards.exposure import fits
from cascade_db.outages.hazards.fragility import BUILT_IN, DEFAULTS, GUST_FACTOR, SPANS, SUBSTATIONS, Curve
from cascade_db.outages.hazards.intensity import GUST, SUSTAINED, parse_unit
from cascade_db.wording import counted, listed, quoted
from cascade_db.year import HOURS_PER_YEAR

MOST_CURVES = 200
MOST_POINTS = 1000
_SHAPE_KEYS = ("unit", "median", "beta", "intensity", "probability")
_KEYS = ("for", "curve", *_SHAPE_KEYS, "min_kv", "below_kv", "span_km", "table", "column", "value")


@dataclass(frozen=True)
class Rule:
    curve: Curve
    applies: Flags
    """By asset."""
    is_default: bool = False


@dataclass(frozen=True)
class Choice:
    """The curves in use under one kind of intensity."""

    curves: list[Curve]
    curve_of: Ints
    """By asset; -1 for one that cannot fail."""
    factors: Floats
    """By curve: what the intensity is multiplied by."""
    notes: list[str]


def read_rules(scenario: Entry, folder: Path, grid: Grid, inventory: Inventory) -> list[Rule]:
    given = scenario.values.get("fragility") or []
    given = [given] if not isinstance(given, list | tuple) else given
    given = [{"curve": one} if isinstance(one, str) else one for one in given]
    rules = []
    for entry in Entry({"fragility": given}, scenario.place, ["fragility"]).parts("fragility", _KEYS, MOST_CURVES):
        with entry.placing():
            for curve in _curves(entry):
                applies = fits(curve, inventory.assets)
                if any(key in entry for key in ("table", "column", "value")):
                    applies &= _has_value(entry, curve.target, folder, grid, inventory)
                rules.append(Rule(curve, applies))
    return rules


def read_repair(entry: Entry) -> tuple[float, float] | None:
    """Return the median hours and the beta of a scenario's or a curve's repairs, if it gives them."""
    if "repair" not in entry:
        return None
    repair = Entry(entry.values["repair"], f"{entry.place}, repair", ("median_hours", "beta"))
    return repair.number("median_hours", 0.01, 3 * HOURS_PER_YEAR), repair.number("beta", 0, 3)


def choose_curves(rules: list[Rule], inventory: Inventory, measure: str | None, gust_factor: float | None) -> Choice:
    """Give each asset the first of the user's curves that applies to it, or else a default."""
    assets = inventory.assets
    defaults = [Rule(curve, fits(curve, assets), True) for curve in DEFAULTS.get(measure or "", ())]
    if not rules and not defaults:
        raise CascadeError(
            f"there is no default fragility curve for {f'a {measure}' if measure else 'polygons with no intensity'}. "
            'Add one to the scenario, such as fragility = [{ for = "substations", probability = 0.5 }]'
            + ("." if measure else ", or name the hazard's `column` and `unit`.")
        )
    curves, factors, notes = list[Curve](), [], []
    curve_of = np.full(len(assets.element), -1)
    uses: dict[tuple[str, str, bool], int] = {}
    for rule in [*rules, *defaults]:
        curve = rule.curve
        factor = _factor(curve, measure, gust_factor or (GUST_FACTOR if rule.is_default else None))
        chosen = rule.applies & (curve_of < 0) & ~inventory.is_covered
        key = (curve.source, curve.target, rule.is_default)
        uses[key] = uses.get(key, 0) + int(chosen.sum())
        if chosen.any():
            curve_of[chosen] = len(curves)
            curves.append(curve)
            factors.append(factor)
            if factor != 1 and gust_factor is None:
                notes.append(f"For the default curves, gusts are a default {GUST_FACTOR} times the sustained wind.")
    for (source, target, is_default), count in uses.items():
        if is_default and count:
            notes.append(f"{_counted(count, target, inventory)} got the default curve {source}.")
        elif not count and not is_default:
            notes.append(f"The curve {source} applies to nothing, or only to what earlier curves took.")
    for target in (SPANS, SUBSTATIONS):
        left = (curve_of < 0) & (assets.is_line == (target == SPANS)) & ~inventory.is_covered
        if (assets.kv[left] <= 0).any() and any(
            one.curve.target == target and one.curve.has_class for one in [*rules, *defaults]
        ):
            raise CascadeError(
                f"the curves for {target} go by voltage, which the case does not give for all its buses. "
                "Add the base kV to the grid, or a last curve with no min_kv or below_kv."
            )
        if left.any():
            notes.append(f"{_counted(int(left.sum()), target, inventory)} had no curve, and cannot fail by themselves.")
    return Choice(curves, curve_of, np.array(factors), list(dict.fromkeys(notes)))


def _counted(count: int, target: str, inventory: Inventory) -> str:
    return counted(count, "line" if target == SPANS else "substation" if inventory.is_whole.any() else "transformer")


def _factor(curve: Curve, measure: str | None, gust_factor: float | None) -> float:
    if curve.unit is None or curve.unit.measure == measure:
        return 1.0
    clash = f"the curve {curve.source} takes a {curve.unit.measure}, and the hazard gives "
    if measure is None:
        raise CascadeError(clash + "only an area. Name the hazard's `column` and `unit`.")
    if {curve.unit.measure, measure} != {GUST, SUSTAINED}:
        raise CascadeError(clash + f"a {measure}. Correct the `unit` of one of them.")
    if gust_factor is None:
        raise CascadeError(
            clash + f"a {measure}. Add `gust_factor` to the hazard: the 3-second gust over the 1-minute wind, "
            f"such as {GUST_FACTOR} on a coast."
        )
    return gust_factor if measure == SUSTAINED else 1 / gust_factor


def _curves(entry: Entry) -> list[Curve]:
    target = folded(entry.text("for") or "").removesuffix("s") + "s"
    target = {"lines": SPANS, "towers": SPANS, "transformers": SUBSTATIONS}.get(target, target)
    if (name := entry.text("curve")) is not None:
        if folded(name) not in BUILT_IN:
            raise entry.error(f"there is no curve {quoted(name)}; choose from {listed(BUILT_IN, None)}")
        curves = BUILT_IN[folded(name)]
        if any(key in entry for key in _SHAPE_KEYS) or ("for" in entry and target != curves[0].target):
            raise entry.error(f"{quoted(name)} is a curve for {curves[0].target}, with its own unit and shape")
    elif target in (SPANS, SUBSTATIONS):
        shape, needs_unit = _shape(entry)
        if needs_unit and "unit" not in entry:
            raise entry.error('it needs a unit, such as unit = "mph gust" or unit = "g"')
        unit = parse_unit(entry.text("unit") or "") if "unit" in entry else None
        curves = (Curve(target, unit, shape, "in " + entry.place.rpartition(", ")[2]),)
    else:
        raise entry.error('it needs for = "spans" or for = "substations", or the name of a `curve`')
    min_kv = entry.number("min_kv", 0, 2000) if "min_kv" in entry else 0.0
    below_kv = entry.number("below_kv", min_kv, 2001) if "below_kv" in entry else np.inf
    if "span_km" in entry and curves[0].target != SPANS:
        raise entry.error("span_km is for spans only")
    span_km = entry.number("span_km", 0.01, 100) if "span_km" in entry else fragility.SPAN_KM
    return [
        replace(one, min_kv=max(one.min_kv, min_kv), below_kv=min(one.below_kv, below_kv), span_km=span_km)
        for one in curves
    ]


def _shape(entry: Entry) -> tuple[Callable[[Floats], Floats], bool]:
    """Return the curve's function, and whether it depends on the intensity."""
    keys = {key for key in _SHAPE_KEYS[1:] if key in entry}
    if keys == {"median", "beta"}:
        return partial(fragility.lognormal, entry.number("median", 1e-9, 1e9), entry.number("beta", 1e-6, 5)), True
    if keys == {"probability"}:
        return partial(fragility.constant, entry.number("probability", 0, np.nextafter(1, 2))), False
    if keys != {"intensity", "probability"}:
        raise entry.error("give `median` and `beta`, or lists of `intensity` and `probability`, or one `probability`")
    try:
        intensity, probability = np.array([entry.values["intensity"], entry.values["probability"]], float)
        is_paired = intensity.ndim == 1 and 1 <= len(intensity) <= MOST_POINTS
    except (TypeError, ValueError, OverflowError):
        is_paired = False
    if not is_paired:
        raise entry.error(f"intensity and probability must be lists of equally many numbers, up to {MOST_POINTS:,}")
    if not (np.isfinite(intensity).all() and intensity[0] >= 0 and (np.diff(intensity) > 0).all()):
        raise entry.error("its intensities must rise, from 0 or more")
    if not (np.diff(np.r_[0, probability, 1]) >= 0).all():
        raise entry.error("its probabilities must lie from 0 to 1, not in percent, and never fall")
    return partial(fragility.tabulated, intensity, probability), True


def _has_value(entry: Entry, target: str, folder: Path, grid: Grid, inventory: Inventory) -> Flags:
    """Flag the assets with this value in the user's table. A substation has it if any of its buses does."""
    title, value = entry.text("column"), entry.values.get("value")
    if "table" not in entry or title is None or value is None:
        raise entry.error('it needs a table, a column and a value, such as column = "material", value = "wood"')
    key = header_key(title)

    def is_header(keys: set[str]) -> bool:
        return key in keys and bool(names_branches(keys) if target == SPANS else keys & {*BUS, "substation"})

    needs = f"{BRANCH_KEYS if target == SPANS else 'a bus or a substation'}, and {title}"
    table, problems = read_table(entry.source("table", folder), is_header, needs), Problems()
    cells = [folded(text) for text in table.texts(table.find([key]) or 0)]
    wanted = [folded(as_text(one if isinstance(one, float) else str(one))) for one in np.array([value], object).flat]
    if missing := [one for one in wanted if one not in cells]:
        raise entry.error(
            f"no row of {table.name} has {quoted(missing[0])}; it has {listed(map(quoted, sorted(set(cells))))}"
        )
    if target == SPANS:
        own, named = inventory.assets.element, branch_of_rows(table, grid, problems, [])
    elif (column := table.find(["substation"])) is not None and table.find(BUS[:6]) is None:
        known = substations(grid)
        own, named = inventory.substation, np.array([known.find(name, grid) for name in table.texts(column)])
    else:
        own, named = inventory.substation, substations(grid).of_bus[bus_of_rows(table, grid, problems)]
    problems.raise_any()
    return np.isin(own, named[np.isin(cells, wanted)])

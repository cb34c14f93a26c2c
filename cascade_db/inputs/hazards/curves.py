"""Fragility curves from a threat model, and the choice of them for each span and substation."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cascade_db.arrays import Flags, Floats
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
from cascade_db.outages.hazards.exposure import Assets, fits
from cascade_db.outages.hazards.fragility import BUILT_IN, DEFAULTS, GUST_FACTOR, SPANS, SUBSTATIONS, Curve
from cascade_db.outages.hazards.intensity import ACCELERATION, GUST, SPECTRAL, SUSTAINED, parse_unit
from cascade_db.outages.hazards.repairs import Repair
from cascade_db.wording import counted, listed, quoted
from cascade_db.year import HOURS_PER_YEAR

MOST_CURVES = 200
MOST_POINTS = 1000
_SHAPE_KEYS = ("unit", "median", "beta", "intensity", "probability")
_KEYS = ("for", "curve", *_SHAPE_KEYS, "min_kv", "below_kv", "span_km", "way", "repair", "table", "column", "value")


@dataclass(frozen=True)
class Rule:
    """One entry of `fragility`, or one default. Its curves have the same source, target and way."""

    curves: Sequence[Curve]
    is_named: Flags | bool = True
    """By asset: whether the user's table picks it."""
    is_default: bool = False


@dataclass(frozen=True)
class Choice:
    """The curves in use under one kind of intensity."""

    curves: list[Curve]
    applies: Flags
    """By curve and asset."""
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
            curves = _repaired(_curves(entry), read_repair(entry) or read_repair(scenario))
            has_table = any(key in entry for key in ("table", "column", "value"))
            rules.append(Rule(curves, not has_table or _has_value(entry, curves[0].target, folder, grid, inventory)))
    return rules


def read_repair(entry: Entry) -> Repair | None:
    """Return a scenario's or a curve's time to repair, if it gives one."""
    if "repair" not in entry:
        return None
    repair = Entry(entry.values["repair"], f"{entry.place}, repair", ("median_hours", "beta"))
    return Repair(repair.number("median_hours", 0.01, 3 * HOURS_PER_YEAR), repair.number("beta", 0, 3))


def choose_curves(
    rules: list[Rule], assets: Assets, measure: str | None, gust_factor: float | None, repair: Repair | None
) -> Choice:
    """Give each asset the first of the user's curves for each way to fail. One that has none gets the defaults."""
    defaults = [Rule(_repaired(BUILT_IN[name], repair), is_default=True) for name in DEFAULTS.get(measure or "", ())]
    if not rules and not defaults:
        raise CascadeError(
            f"there is no default fragility curve for {f'a {measure}' if measure else 'polygons with no intensity'}. "
            'Add one to the scenario, such as fragility = [{ for = "substations", probability = 0.5 }]'
            + ("." if measure else ", or name the hazard's `column` and `unit`.")
        )
    curves, applies, factors, notes = list[Curve](), [], [], []
    has_own, has_any = np.zeros((2, len(assets.element)), bool)
    has_way = defaultdict[str | None, Flags](lambda: np.zeros(len(assets.element), bool))
    for rule in [*rules, *defaults]:
        first = rule.curves[0]
        factor = _factor(first, measure, gust_factor or (GUST_FACTOR if rule.is_default else None))
        is_taken = has_own if rule.is_default or first.way is None else has_way[first.way] | has_way[None]
        chosen = np.array([fits(curve, assets) & rule.is_named & ~is_taken for curve in rule.curves])
        rows, takes = np.flatnonzero(chosen.any(axis=1)), np.asarray(chosen.any(axis=0))
        used = [rule.curves[row] for row in rows.tolist()]
        has_way[first.way] |= takes
        has_own, has_any = has_own | (takes & (not rule.is_default)), has_any | takes
        curves += used
        applies += list(chosen[rows])
        factors += [factor] * len(used)
        if used and rule.is_default:
            notes.append(f"{_counted(takes, first.target)} got the default curve {first.source}.")
        elif not used and not rule.is_default:
            notes.append(f"The curve {first.source} applies to nothing, or only to what earlier curves took.")
        if used and factor != 1 and gust_factor is None:
            notes.append(f"For the default curves, gusts are a default {GUST_FACTOR} times the sustained wind.")
        notes += [
            curve.repair.note(f"the curve {curve.source.partition(' (')[0]}") for curve in used if curve.repair.source
        ]
    for target in (SPANS, SUBSTATIONS):
        left = ~has_any & (assets.is_line == (target == SPANS))
        if (assets.kv[left] <= 0).any() and any(
            one.curves[0].target == target and one.curves[0].has_class for one in [*rules, *defaults]
        ):
            raise CascadeError(
                f"the curves for {target} go by voltage, which the case does not give for all its buses. "
                "Add the base kV to the grid, or a last curve with no min_kv or below_kv."
            )
        if left.any():
            notes.append(f"{_counted(left, target)} had no curve, and cannot fail by themselves.")
    return Choice(curves, np.array(applies, bool).reshape(-1, len(has_any)), np.array(factors), notes)


def _repaired(curves: Sequence[Curve], repair: Repair | None) -> list[Curve]:
    return [replace(curve, repair=repair or curve.repair) for curve in curves]


def _counted(assets: Flags, target: str) -> str:
    return counted(int(assets.sum()), "line" if target == SPANS else "substation")


def _factor(curve: Curve, measure: str | None, gust_factor: float | None) -> float:
    if curve.unit is None or curve.unit.measure == measure:
        return 1.0
    is_own = all(curve.source != one.source for curves in BUILT_IN.values() for one in curves)
    if is_own and (curve.unit.measure, measure) == (ACCELERATION, SPECTRAL):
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
    way = folded(entry.text("way") or "") or curves[0].way
    return [
        replace(one, min_kv=max(one.min_kv, min_kv), below_kv=min(one.below_kv, below_kv), span_km=span_km, way=way)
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

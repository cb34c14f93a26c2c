"""The statements of a .con file that stand for many contingencies, such as SINGLE BRANCH IN SUBSYSTEM."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, islice
from pathlib import Path
from re import Match

import numpy as np

from cascade_db.arrays import Flags
from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.grid.names import STAR_POINT, Finder, bus_indices, source_buses, source_ends, unit_labels
from cascade_db.inputs.contingencies.model import Contingency
from cascade_db.inputs.contingencies.statements import VALUE, spaced, unquoted
from cascade_db.inputs.contingencies.subsystems import selected_buses, subsystem_buses
from cascade_db.inputs.contingencies.windings import three_winding_transformers
from cascade_db.wording import quoted

AUTOMATIC = spaced(
    rf"(SINGLE|DOUBLE|BUSDOUBLE|PARALLEL) (BRANCH|LINE|TIE|UNIT|MACHINE|BUS) (?:IN|FROM) "
    rf"(SUBSYSTEM|SYSTEM|AREA|ZONE|KV) {VALUE}"
)
MOST_CONTINGENCIES = 1_000_000

Single = tuple[Contingency, frozenset[int]]
"""An outage, and the buses that it touches."""


def expanded(statement: Match[str], path: Path, place: str, finder: Finder, skipped: set[int]) -> list[Contingency]:
    """Return the contingencies of the elements in service, apart from those that open a skipped branch."""
    order, kind, scope = (word.upper() for word in statement.groups()[:3])
    name = unquoted(statement[4])
    inside = subsystem_buses(path, name, finder) if "SYSTEM" in scope else selected_buses(scope, [name], finder)
    if not inside.any():
        raise CascadeError(f"{scope} {quoted(name)} has none of the case's buses.")
    singles = [one for one in _singles(kind, inside, finder.grid, place) if skipped.isdisjoint(one[0].branches)]
    sets = list(islice(_sets(order, singles), MOST_CONTINGENCIES + 1))
    if len(sets) > MOST_CONTINGENCIES:
        raise CascadeError(f"It makes over {MOST_CONTINGENCIES:,} contingencies, which is the limit. Use `enumerate`.")
    return [
        Contingency(
            f"{order} {' '.join(one.name for one in members)}",
            place,
            [branch for one in members for branch in one.branches],
            [unit for one in members for unit in one.units],
            [bus for one in members for bus in one.buses],
        )
        for members in sets
    ]


def _sets(order: str, singles: list[Single]) -> Iterable[tuple[Contingency, ...]]:
    """DOUBLE is every pair; BUSDOUBLE those that share a bus; PARALLEL those that share all their buses."""
    if order in ("SINGLE", "DOUBLE"):
        return combinations([one for one, _ in singles], 1 if order == "SINGLE" else 2)
    sharing = defaultdict(list)
    for index, (_, buses) in enumerate(singles):
        for key in [buses] if order == "PARALLEL" else buses:
            sharing[key].append(index)
    pairs = (pair for group in sharing.values() for pair in combinations(group, 2))
    return ((singles[a][0], singles[b][0]) for a, b in sorted(set(islice(pairs, 3 * MOST_CONTINGENCIES + 1))))


def _singles(kind: str, inside: Flags, grid: Grid, place: str) -> list[Single]:
    if kind in ("UNIT", "MACHINE"):
        at, labels = bus_indices(grid, source_buses(grid)), unit_labels(grid)
        units = np.flatnonzero(inside[at] & grid.units.in_service).tolist()
        return [(Contingency(f"gen {labels[unit]}", place, units=[unit]), frozenset({at[unit]})) for unit in units]
    if kind == "BUS":
        is_live = grid.buses.in_service | (grid.buses.merged_into >= 0)
        buses = [
            bus for bus in np.flatnonzero(inside & is_live).tolist() if not grid.buses.name[bus].endswith(STAR_POINT)
        ]
        return [(Contingency(f"bus {grid.buses.bus_id[bus]}", place, buses=[bus]), frozenset({bus})) for bus in buses]

    starts, ends = (bus_indices(grid, numbers).tolist() for numbers in source_ends(grid))
    transformers = three_winding_transformers(grid)
    windings = {branch for one in transformers for branch in one.values()}
    members = [([starts[index], ends[index]], [index]) for index in range(len(starts)) if index not in windings]
    singles = []
    for buses, branches in members + [(list(one), list(one.values())) for one in transformers]:
        live = [branch for branch in branches if grid.branches.in_service[branch]]
        if live and inside[buses].any() and inside[buses].all() != (kind == "TIE"):
            name = "-".join([*map(str, grid.buses.bus_id[buses]), grid.branches.circuit[live[0]]])
            singles.append((Contingency(name, place, live), frozenset(buses)))
    return singles

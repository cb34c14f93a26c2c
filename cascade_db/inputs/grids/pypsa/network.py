"""PyPSA networks, at one snapshot or at each."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.grid.model import Grid
from cascade_db.inputs.files import refusing
from cascade_db.inputs.grids.draft import Caution, Draft
from cascade_db.inputs.grids.frames import quietly
from cascade_db.inputs.grids.pypsa.files import load_network as load_network
from cascade_db.inputs.grids.pypsa.snapshots import Snapshots
from cascade_db.wording import counted, flag, listed, quoted


def draft_of_network(network: Any, origin: str, snapshot: str | None) -> Draft:
    snapshots = _snapshots(network, origin)
    with refusing(origin, "a PyPSA network"), quietly():
        labels = _labels(network)
        position = _peak(snapshots, len(labels)) if snapshot is None else _find(network, labels, str(snapshot))
        draft = snapshots.draft(position)
        if snapshot is None and len(labels) > 1:
            draft.notes.append(
                f"Took {labels[position]}, the snapshot of highest load. Choose another with {flag('snapshot')}."
            )
        if not draft.problems:
            draft.notes.extend(_notes(snapshots, position, draft.grid))
        return draft


def snapshot_grids(network: Any, origin: str) -> Iterator[tuple[str, float, Grid]]:
    """Yield each snapshot's label, its weight in hours and its grid, whose rows are those of the network's draft."""
    snapshots = _snapshots(network, origin)
    with refusing(origin, "a PyPSA network"), quietly():
        draft = snapshots.draft(0)
        draft.problems.raise_any()
        weights = network.snapshot_weightings["generators"].to_numpy(float)
        if network.snapshots.nlevels > 1:
            years = network.investment_period_weightings["years"]
            weights = weights * years.reindex(network.snapshots.get_level_values(0)).to_numpy(float)
    for position, label in enumerate(_labels(network)):
        with np.errstate(invalid="ignore"):
            grid = snapshots.moved(draft.grid, position)
        yield label, float(weights[position]), grid


def is_solved(network: Any) -> bool:
    """Whether the network holds a dispatch, from an optimisation or a power flow."""
    return bool(Snapshots(network, "").injections.is_solved.any())


def _snapshots(network: Any, origin: str) -> Snapshots:
    if getattr(network, "has_scenarios", False):
        raise CascadeError(f"{origin} is stochastic. Choose one of its scenarios with PyPSA's get_scenario.")
    with refusing(origin, "a PyPSA network"), quietly():
        network = _copied(network)
        network.calculate_dependent_values()
        return Snapshots(network, origin)


def _copied(network: Any) -> Any:
    """PyPSA will not copy a network that still holds its solver, so that is set aside meanwhile."""
    model, network._model = getattr(network, "_model", None), None  # the public setter would discard the solver
    try:
        return network.copy()
    finally:
        network._model = model


def _labels(network: Any) -> list[str]:
    """With investment periods, a label is the period and then the time."""
    return [" ".join(map(str, one)) if isinstance(one, tuple) else str(one) for one in network.snapshots]


def _peak(snapshots: Snapshots, count: int) -> int:
    return int(np.argmax([snapshots.electric_load_mw(position) for position in range(count)]))


def _find(network: Any, labels: list[str], wanted: str) -> int:
    spellings = list(zip(labels, map(str, network.snapshots), strict=True))
    start = wanted.replace("T", " ")
    fitting = [position for position, names in enumerate(spellings) if wanted in names] or [
        position for position, names in enumerate(spellings) if any(name.startswith(start) for name in names)
    ]
    if len(fitting) != 1:
        choices = [labels[position] for position in fitting] or labels
        raise CascadeError(f"{quoted(wanted)} is not one snapshot. Choose from {listed(choices, 4)}.")
    return fitting[0]


def _notes(snapshots: Snapshots, position: int, grid: Grid) -> list[str]:
    tables = snapshots.tables
    injections = snapshots.injections
    generators = tables["generators"]
    shed_mw = (generators.at(position, "p") * generators.fixed("sign", 1.0))[injections.shedding.rows].sum()
    is_active = np.concatenate([table.is_on(position) for table in snapshots.branch_tables])
    is_open = [
        (table.fixed(f"{nominal}_extendable") > 0) & (not snapshots.is_optimised)
        for table in tables.values()
        for nominal in ("p_nom", "s_nom")
    ]
    ramps = np.isfinite([generators.at(position, f"ramp_limit_{way}", np.nan) for way in ("up", "down")])
    shifts = tables["transformers"].fixed("phase_shift") != 0
    units = grid.units
    findings = {
        ("bus", "of other carriers, left out. Links to them count as loads or units"): (~grid.buses.in_service).sum(),
        (
            "generator",
            f"for load shedding, not taken as units. The {shed_mw:,.2f} MW shed is not part of the load",
        ): len(injections.shedding.rows),
        ("branch", "with s_max_pu or an optimised capacity of 0, out of service"): (
            is_active & ~grid.branches.in_service
        ).sum(),
        ("asset", "extendable but not optimised, taken at the present capacity"): sum(map(np.sum, is_open)),
        ("generator", "with ramp limits per snapshot, which are not read"): ramps.any(axis=0).sum(),
        ("transformer", "with a phase shift, applied as lpf does; optimize ignores it"): (
            shifts.sum() * snapshots.is_optimised
        ),
        ("unit", "above the available power, with the limit widened to match"): (
            units.in_service & (units.output_mw > units.max_mw + 1e-3)
        ).sum(),
    }
    notes = [f"{counted(count, noun)} {effect}." for (noun, effect), count in findings.items() if count]
    if unknown := [series for table in tables.values() for series in table.unknown]:
        notes.append(Caution(f"These time series name no component, and are not used: {listed(unknown)}."))
    return notes

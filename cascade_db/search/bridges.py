"""Finding what each bridge cuts off, and how fast the rest can make up for it. See `kernels/bridges.py`."""

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.state import Engine, Indices
from cascade_db.search.kernels.bridges import LEVELS, MAINLAND, SIDE, Bridges


def survey_bridges(simulator: DcSimulator, columns: Ints, may_be_bridge: Flags, safe_mw: Floats) -> Bridges:
    """Take out, alone, each of the flagged branches among the columns."""
    engine = simulator.engine
    simulator.flows_mw()
    islands, units, row = engine.islands, engine.units, engine.unit_index.row
    label = int(np.bincount(engine.base_label).argmax())
    output, ramp = units.output[row], units.ramp[row] * (engine.base_label[units.bus[row]] == label)
    room = np.column_stack([units.high[row] - output, output - units.low[row]])
    needed = ramp[:, None] * np.arange(1, LEVELS + 1) / LEVELS
    unit_ramps = np.where(room[:, :, None] >= needed[:, None], ramp[:, None, None], 0.0).reshape(-1, 2 * LEVELS)

    stop = int(np.flatnonzero(may_be_bridge).max(initial=-1)) + 1
    sides, side_ramps = np.zeros(len(columns), SIDE), np.zeros((stop + 1, 2 * LEVELS))
    is_cut_off = np.zeros((len(engine.base_label), stop), bool)
    dc_buses = np.r_[engine.dc_lines["start"], engine.dc_lines["end"]]
    for column in np.flatnonzero(may_be_bridge):
        branch, new = engine.branches[columns[column]], len(engine.base_islands)
        if engine.base_label[branch["start"]] != label:
            continue
        is_safe = (np.abs(simulator.flows_mw([columns[column]])) <= safe_mw).all()
        if not is_safe or engine.tally["islands"] == new or (islands.label[dc_buses] == new).any():
            continue
        island = islands.table[new]
        buses = islands.members[island["first_bus"] : island["stop_bus"]]
        ranks = units.rank[island["first_unit"] : island["stop_unit"]]
        load_mw = engine.base_load[buses].sum()
        mainland_bus = branch["end"] if islands.label[branch["start"]] == new else branch["start"]
        sides[column] = (True, mainland_bus, load_mw, load_mw - output[ranks].sum(), load_mw - island["load"])
        side_ramps[column] = unit_ramps[ranks].sum(axis=0)
        is_cut_off[buses, column] = True
    return Bridges(
        stop=stop,
        label=label,
        sides=sides,
        is_cut_off=is_cut_off,
        side_ramps=side_ramps,
        unit_ramps=unit_ramps,
        movable_ramps=ramp[:, None] * (room > 0),
        total_ramps=ramp @ (room > 0),
        base_output=output,
        mainland=np.zeros(1, MAINLAND),
        mainland_ramps=np.zeros(2 * LEVELS),
        is_nested=np.zeros(stop, bool),
    )


def ramp_shares(engine: Engine, bridges: Bridges) -> tuple[Indices, Floats]:
    """Return the mainland's buses with units that can move, and their shares of the total ramp up and down."""
    ramps = np.zeros((len(engine.base_label), 2))
    np.add.at(ramps, engine.units.bus[engine.unit_index.row], bridges.movable_ramps)
    buses = np.flatnonzero(ramps.any(axis=1))
    return buses.astype(np.uint32), ramps[buses] / np.where(bridges.total_ramps > 0, bridges.total_ramps, 1.0)

"""Building the AC kernels' arrays from a case."""

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.ac import state
from cascade_db.cascade.dc.assembly import (
    branch_table,
    dispatch_state,
    element_table,
    graph_of,
    one_block,
    require_balance,
)
from cascade_db.cascade.dc.elimination import Elimination
from cascade_db.cascade.dc.network import network_of
from cascade_db.cascade.dc.watching import relays_of
from cascade_db.cascade.kernels.state import OPENING, SHEDDING, STEP, TALLY, Log, Records, group_starts
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.names import bus_indices

SHEDDINGS_PER_BUS = 80
"""The log's bound: 3 from rebalancing, 6 on low voltage, 10 in collapses, and one for going dark. After each of
those, and of its shunt's 10 cuts, may come a rebalancing and a cut of the whole island."""
SHEDDINGS_PER_UNIT = 30
"""Each of its 10 cuts adds a rebalancing, a cut of the whole island and a darkening."""
SHEDDINGS_PER_LINK = 6
"""Each branch that opens, or DC line that stops, adds a rebalancing, a collapse and a darkening at each end."""


def assemble(case: Case, voltage: state.Phasors) -> tuple[state.AcEngine, Ints]:
    """Return an engine whose next run solves the intact case from these voltages, and each bus's position in it.

    The Jacobian's blocks have the pattern of the DC susceptance matrix, so they share its order and its analysis.
    """
    grid, size = case.grid, len(case.grid.buses)
    topology = network_of(grid)
    require_balance(grid)
    bus_at = topology.elimination.order
    position = np.argsort(bus_at)
    island_count = int(topology.label.max()) + 1

    branches = branch_table(case, position)
    relays = relays_of(branches, grid.branches.in_service, case.relay_seconds)
    graph = graph_of(branches, size)
    dispatch, islands, units, unit_index, dc_lines = dispatch_state(case, position, topology.label[bus_at])
    jacobian = jacobian_pattern(topology.elimination, position)
    two_ports = two_port_table(grid)
    first_mutual, mutuals = mutual_table(branches, two_ports, jacobian)
    min_mvar, max_mvar = reactive_ranges(grid)
    block, view = one_block(
        branches=branches,
        is_closed=graph.is_closed,
        table=islands.table,
        buses=bus_table(grid, two_ports)[bus_at],
        solved=starting_table(grid, voltage)[bus_at],
        mutuals=mutuals,
        voltage=np.zeros(size, complex),
        is_unsettled=np.arange(size) < island_count,
        was_live=np.ones(len(dc_lines), bool),
        output_cuts=np.zeros(len(min_mvar), np.uint8),
    )
    events = SHEDDINGS_PER_BUS * size + SHEDDINGS_PER_LINK * (len(branches) + len(dc_lines))
    events += SHEDDINGS_PER_UNIT * len(min_mvar)
    engine = state.AcEngine(
        tally=np.zeros(1, TALLY)[0],
        branches=view["branches"],
        dc_lines=dc_lines,
        graph=graph._replace(is_closed=view["is_closed"]),
        islands=islands._replace(table=view["table"]),
        units=units,
        unit_index=unit_index,
        relays=relays,
        log=Log(np.zeros(len(branches), OPENING), np.zeros(events, SHEDDING), np.zeros(len(branches) + 1, STEP)),
        elements=element_table(case),
        network=state.Network(
            view["buses"],
            first_mutual,
            view["mutuals"],
            view["voltage"],
            view["solved"],
            remote_table(grid, position),
            float(grid.base_mva),
        ),
        jacobian=jacobian,
        two_ports=two_ports,
        flow=np.zeros(len(branches)),
        was_hot=np.zeros(len(branches), bool),
        min_mvar=min_mvar,
        max_mvar=max_mvar,
        output_cuts=view["output_cuts"],
        is_unsettled=view["is_unsettled"],
        was_live=view["was_live"],
        island_buses=np.zeros(size, np.uint32),
        shedding_cause=np.zeros(events, np.uint8),
        collapse_bus=np.full(len(branches) + 1, -1, np.int32),
        is_approached=np.zeros(1, bool),
        changing=(dispatch, block),
        intact=(dispatch.copy(), block.copy()),
        intact_islands=island_count,
        load_mw=max(grid.load_mw, 0.0),
        negative_load_mw=float(-islands.load[islands.load < 0].sum()),
    )
    return engine, position


def two_port_table(grid: Grid) -> Records:
    """Return each branch's admittances: a π section behind an ideal tap and shift at its from end, and its shunts."""
    branches, live = grid.branches, grid.branches.in_service
    series = 1 / (branches.resistance_pu + 1j * branches.reactance_pu)[live]
    own = series + 0.5j * branches.charging_pu[live]
    ratio = (branches.tap * np.exp(1j * branches.shift_rad))[live]
    table = np.zeros(len(branches), state.TWO_PORT)
    table["from_from"][live] = own / branches.tap[live] ** 2 + 1j * branches.from_shunt_pu[live]
    table["from_to"][live] = -series / ratio.conj()
    table["to_from"][live] = -series / ratio
    table["to_to"][live] = own + 1j * branches.to_shunt_pu[live]
    return table


def bus_table(grid: Grid, two_ports: Records) -> Records:
    """Return the table by bus index."""
    own = 1j * grid.buses.shunt_mvar / grid.base_mva
    np.add.at(own, grid.branches.from_index, two_ports["from_from"])
    np.add.at(own, grid.branches.to_index, two_ports["to_to"])
    table = np.zeros(len(own), state.BUS)
    table["own"] = own
    bus, far, set_point, target = voltage_controls(grid)
    table["set_point"][bus] = np.where(far == bus, target, set_point)
    return table


def voltage_controls(grid: Grid) -> tuple[Ints, Ints, Floats, Floats]:
    """Return for each unit that regulates: its bus, the bus that it holds, and the voltages of the two.

    Where units disagree, callers let the last one win, as MATPOWER does.
    """
    buses, units = grid.buses, grid.units
    low, high = reactive_ranges(grid)
    rows = np.flatnonzero(units.in_service)[high > low]
    bus, is_remote = units.bus_index[rows], np.isin(units.regulated_bus[rows], buses.bus_id)
    named = bus_indices(grid, np.where(is_remote, units.regulated_bus[rows], buses.bus_id[bus]))
    far = bus_indices(grid, np.where(buses.merged_into[named] < 0, buses.bus_id[named], buses.merged_into[named]))
    return bus, far, units.voltage_pu[rows], np.where(is_remote, units.regulated_pu[rows], units.voltage_pu[rows])


def remote_table(grid: Grid, position: Ints) -> Records:
    """Return a row for each bus that regulates another. Those that regulate the same one have the same target."""
    bus, far, _, target = voltage_controls(grid)
    held, targets = np.arange(len(position)), np.zeros(len(position))
    held[bus], targets[far] = far, target
    own = np.flatnonzero(held != np.arange(len(position)))
    table = np.zeros(len(own), state.REMOTE)
    table["bus"], table["far"], table["target"] = position[own], position[held[own]], targets[held[own]]
    return table


def starting_table(grid: Grid, voltage: state.Phasors) -> Records:
    table = np.zeros(len(voltage), state.SOLVED_BUS)
    table["voltage"] = table["intact_voltage"] = voltage
    table["shunt"] = grid.buses.shunt_mvar / grid.base_mva
    table["source_index"] = np.arange(len(voltage))
    table["load_mvar"] = np.where(grid.buses.in_service, grid.buses.load_mvar, 0.0)
    return table


def reactive_ranges(grid: Grid) -> tuple[Floats, Floats]:
    """Return the least and greatest Mvar of the units in service. One at a load bus keeps its output."""
    units = grid.units
    is_fixed = grid.buses.bus_type[units.bus_index] == 1
    low, high = (np.where(is_fixed, units.output_mvar, limit) for limit in (units.min_mvar, units.max_mvar))
    return low[units.in_service].astype(float), high[units.in_service].astype(float)


def jacobian_pattern(elimination: Elimination, position: Ints) -> state.Jacobian:
    size = len(position)
    is_entry = elimination.row < size  # the DC factor pads its columns
    column = np.r_[np.arange(size), position[elimination.column[is_entry]]]
    row = np.r_[np.arange(size), position[elimination.row[is_entry]]]
    order = np.lexsort((row, column))
    column, row = column[order], row[order]
    start = group_starts(column, size)

    below = np.flatnonzero(row != column)
    below = below[np.argsort(row[below], kind="stable")]
    crossings = np.zeros(len(below), state.CROSSING)
    crossings["column"] = column[below]
    crossings["entry"] = below
    crossings["stop"] = start[column[below] + 1]
    return state.Jacobian(
        start=start,
        row=row.astype(np.uint32),
        blocks=aligned_zeros(8 * len(row)),
        first_crossing=group_starts(row[below], size),
        crossings=crossings,
        entry_of_row=np.zeros(size, np.uint32),
        step=np.zeros(size, complex),
        border=np.zeros(size, complex),
    )


def aligned_zeros(count: int) -> Floats:
    """Return numbers that start on a 64-byte boundary, so that no entry straddles two cache lines."""
    values = np.zeros(count + 8)
    first = -values.ctypes.data % 64 // 8
    return values[first : first + count]


def mutual_table(branches: Records, two_ports: Records, jacobian: state.Jacobian) -> tuple[state.Indices, Records]:
    """Return where each row of the admittance matrix starts, and its entries. Note their places in `two_ports`."""
    size, live = len(jacobian.step), np.flatnonzero(branches["in_matrix"])
    start, end = branches["start"][live].astype(np.int64), branches["end"][live].astype(np.int64)
    row, column = np.r_[start, end], np.r_[end, start]
    keys = np.repeat(np.arange(size), np.diff(jacobian.start)) * size + jacobian.row
    entry = np.searchsorted(keys, np.minimum(row, column) * size + np.maximum(row, column))
    is_above = row < column
    table = np.zeros(len(row), state.MUTUAL)
    table["admittance"] = np.r_[two_ports["from_to"][live], two_ports["to_from"][live]]
    table["bus"] = column
    table["block"] = 8 * entry + 4 * is_above
    table["across"] = 1 + is_above
    order = np.argsort(row, kind="stable")
    two_ports["from_mutual"][live], two_ports["to_mutual"][live] = np.argsort(order).reshape(2, -1)
    return group_starts(row, size), table[order]

"""Building the kernels' arrays from a case."""

import numpy as np
from numpy.typing import NDArray

from cascade_db.arrays import Floats, Ints
from cascade_db.cascade.dc.core import core_of
from cascade_db.cascade.dc.cuts import cuts_of
from cascade_db.cascade.dc.elimination import factorise, with_ancestors
from cascade_db.cascade.dc.factor import carry_injections
from cascade_db.cascade.dc.network import network_of
from cascade_db.cascade.dc.pockets import survey_pockets
from cascade_db.cascade.dc.watching import may_overload, pockets_of, relays_of
from cascade_db.cascade.kernels import state
from cascade_db.cascade.kernels.references import by_reference
from cascade_db.cascade.kernels.state import group_starts
from cascade_db.cascade.kernels.vectors import WIDTH
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.model import Grid
from cascade_db.grid.point import bus_load_mw, capacity_mw, dc_injection_mw
from cascade_db.grid.topology import susceptance_pu

UNBALANCED_MW = 1e-3


def assemble(case: Case, most_mw: tuple[Floats, Floats] | None = None) -> tuple[state.Engine, Ints]:
    """Return an engine at the base case, and each bus's position in it. `most_mw` replaces `most_power_mw`."""
    grid = case.grid
    network = network_of(grid)
    label = network.label

    supply_mw, draw_mw = most_mw or most_power_mw(case)
    is_watched = may_overload(case, supply_mw, draw_mw)
    survey = survey_pockets(case, network.elimination, is_watched, supply_mw, draw_mw)
    ends = np.column_stack([grid.branches.from_index, grid.branches.to_index])
    needs_angle = np.r_[ends[is_watched & (survey.of_branch < 0)], survey.gates].ravel()
    sources = np.r_[grid.units.bus_index[grid.units.in_service], dc_injection_mw(grid)[0]]
    position, factor = factorise(network.elimination, needs_angle, sources)
    bus_at = np.argsort(position)

    branches = branch_table(case, position)
    _, islands, units, unit_index, dc_lines = dispatch_state(case, position, label[bus_at])
    dispatch, units, unit_index, dc_lines = unit_block(units, unit_index, dc_lines)
    factor.work[position], factor.injection[position] = base_injection_mw(grid), net_injection_mw(grid)
    carry_injections(by_reference(factor))
    relays = relays_of(branches, is_watched, case.relay_seconds, survey._replace(gates=position[survey.gates]))
    is_needed = with_ancestors(network.elimination, ends[is_watched].ravel())
    load, events = islands.load, 3 * len(label) + 2 * len(dc_lines) + len(units.bus)
    engine = state.Engine(
        tally=np.zeros(1, state.TALLY)[0],
        branches=branches,
        dc_lines=dc_lines,
        factor=factor,
        base=state.BaseFactor(*(getattr(factor, name).copy() for name in state.BaseFactor._fields)),
        core=core_of(factor),
        angle=np.zeros(len(label) + 1),
        correction=np.zeros(len(label) + 1),
        graph=graph_of(branches, len(label)),
        cuts=cuts_of(network.cut_labels),
        islands=islands,
        base_islands=islands.table[: label.max() + 1].copy(),
        units=units,
        unit_index=unit_index,
        relays=relays,
        pockets=pockets_of(np.where(is_needed, survey.of_bus, -1)[bus_at], survey.of_branch[is_watched]),
        over=np.zeros(len(relays.is_watched), np.uint8),
        log=state.Log(
            openings=np.zeros(len(branches), state.OPENING),
            sheddings=np.zeros(events, state.SHEDDING),
            steps=np.zeros(len(branches) + 1, state.STEP),
        ),
        elements=element_table(case),
        dispatch=dispatch,
        base_dispatch=dispatch.copy(),
        base_label=islands.label.copy(),
        base_load=load.copy(),
        totals=np.array([totals_of(bus_load_mw(grid))], state.TOTALS)[0],
    )
    return engine, position


def totals_of(load_mw: Floats) -> tuple[float, float]:
    return max(load_mw.sum(), 0.0), -load_mw[load_mw < 0].sum()


def new_dispatches(engine: state.Engine, count: int) -> state.Dispatches:
    """Return room for this many. The engine must be at its base case."""
    sizes = len(engine.units.output), len(engine.base_load), len(engine.dc_lines)
    output, load, dc_share = (np.empty((count, size)) for size in sizes)
    return state.Dispatches(output, load, np.empty(count, bool), dc_share, engine.dc_lines.copy())


def net_injection_mw(grid: Grid) -> Floats:
    units, (dc_bus, dc_mw), injection = grid.units, dc_injection_mw(grid), -bus_load_mw(grid)
    np.add.at(injection, np.r_[units.bus_index, dc_bus], np.r_[np.where(units.in_service, units.output_mw, 0.0), dc_mw])
    return injection


def base_injection_mw(grid: Grid) -> Floats:
    """Return the net injection by bus, with each phase shift as a pair of injections."""
    branches, injection = grid.branches, net_injection_mw(grid)
    shifted = np.where(branches.in_service, susceptance_pu(grid) * branches.shift_rad * grid.base_mva, 0.0)
    np.add.at(injection, np.r_[branches.from_index, branches.to_index], np.r_[shifted, -shifted])
    return injection


def require_balance(grid: Grid) -> None:
    label = network_of(grid).label
    surplus = np.bincount(label, base_injection_mw(grid))
    worst = np.argmax(np.abs(surplus))
    if not abs(surplus[worst]) < UNBALANCED_MW:
        raise CascadeError(
            f"Generation differs from load by {surplus[worst]:+.3f} MW in the island of bus "
            f"{grid.buses.bus_id[np.argmax(label == worst)]}. Balance the case before simulating it."
        )


def unit_limits(case: Case) -> tuple[Floats, Floats, Floats]:
    """Return every unit's least and greatest output, and how far it may move in one rebalancing."""
    units = case.grid.units
    max_mw = capacity_mw(case.grid)
    rate = units.ramp_mw_per_minute
    if not rate.any():
        rate = np.maximum(1.0, 0.05 * (max_mw + 1e-4))
    return (np.minimum(units.min_mw, units.output_mw), np.maximum(max_mw, units.output_mw), rate * case.ramp_minutes)


def most_power_mw(case: Case) -> tuple[Floats, Floats]:
    """Return the most that each bus can supply in any cascade, and the most that it can draw."""
    grid, size = case.grid, len(case.grid.buses.bus_id)
    low, high, _ = unit_limits(case)
    online, (dc_bus, dc_mw) = grid.units.in_service, dc_injection_mw(grid)
    bus = np.r_[np.arange(size), grid.units.bus_index[online], dc_bus]
    most_in = np.bincount(bus, np.maximum(np.r_[-bus_load_mw(grid), high[online], dc_mw], 0))
    most_out = np.bincount(bus, np.maximum(np.r_[bus_load_mw(grid), -low[online], -dc_mw], 0))
    return most_in.astype(float), most_out.astype(float)


def branch_table(case: Case, position: Ints) -> state.Records:
    source = case.grid.branches
    table = np.zeros(len(source), state.BRANCH)
    table["start"], table["end"] = position[source.from_index], position[source.to_index]
    table["susceptance"] = susceptance_pu(case.grid)
    table["shift"] = np.where(source.in_service, source.shift_rad * case.grid.base_mva, 0.0)
    table["limit"] = case.limit_mw
    table["in_matrix"] = source.in_service
    return table


def graph_of(branches: state.Records, size: int) -> state.Graph:
    live = np.flatnonzero(branches["in_matrix"])
    start, end = branches["start"][live], branches["end"][live]
    order = np.argsort(np.r_[start, end], kind="stable")
    links = np.zeros(len(order) + 2 * WIDTH, state.LINK)  # a search copies them in whole vectors
    links["bus"][: len(order)], links["branch"][: len(order)] = np.r_[end, start][order], np.r_[live, live][order]
    return state.Graph(
        first_link=group_starts(np.r_[start, end], size),
        links=links,
        is_closed=branches["in_matrix"].copy(),
        visited=np.zeros(size + 1, np.uint64),
        queue=np.zeros(2 * (size + 1), np.uint32),
        waiting=np.zeros(2 * len(links), state.LINK),
    )


def dispatch_state(
    case: Case, position: Ints, label: Ints
) -> tuple[NDArray[np.uint64], state.Islands, state.Units, state.UnitIndex, state.Records]:
    """Return the block of memory that islanding changes, and the structures that view it."""
    grid, size, count = case.grid, len(label), label.max() + 1
    load = bus_load_mw(grid)[np.argsort(position)]
    members = np.argsort(label, kind="stable")

    online = np.flatnonzero(grid.units.in_service)
    unit_bus = position[grid.units.bus_index[online]]
    rank = np.lexsort((unit_bus, label[unit_bus]))
    low, high, ramp = (values[online[rank]] for values in unit_limits(case))

    table = np.zeros(size, state.ISLAND)
    first_bus, first_unit = group_starts(label, count), group_starts(label[unit_bus], count)
    table["first_bus"][:count], table["stop_bus"][:count] = first_bus[:-1], first_bus[1:]
    table["first_unit"][:count], table["stop_unit"][:count] = first_unit[:-1], first_unit[1:]
    table["load"][:count] = np.bincount(label, load)

    block, view = one_block(
        label=label.astype(np.uint32),
        members=members.astype(np.uint32),
        slot=np.argsort(members).astype(np.uint32),
        load=load,
        output=grid.units.output_mw[online[rank]],
        low=low,
        high=high,
        ramp=ramp,
        bus=unit_bus[rank].astype(np.uint32),
        rank=rank.astype(np.uint32),
        is_online=np.ones(len(rank), bool),
        row=np.argsort(rank).astype(np.uint32),
        dc_lines=dc_line_table(grid, position),
    )
    view |= {
        "table": table,
        "changed": np.zeros(size, np.uint32),
        "planned": np.zeros(len(rank)),
        "bound": np.zeros(len(rank)),
        "term": np.zeros(len(rank)),
        "stays_online": np.ones(len(rank), bool),
        "first": group_starts(unit_bus, size),
        "ranks": np.argsort(unit_bus, kind="stable").astype(np.uint32),
    }
    islands = state.Islands(*(view[name] for name in state.Islands._fields))
    units = state.Units(*(view[name] for name in state.Units._fields))
    unit_index = state.UnitIndex(*(view[name] for name in state.UnitIndex._fields))
    return block, islands, units, unit_index, view["dc_lines"]


def unit_block(
    units: state.Units, index: state.UnitIndex, dc_lines: state.Records
) -> tuple[NDArray[np.uint64], state.Units, state.UnitIndex, state.Records]:
    """Return a new block of memory with what a cascade changes in these structures, and the same ones viewing it."""
    changing = ("output", "low", "high", "ramp", "bus", "rank", "is_online")
    block, view = one_block(**{name: getattr(units, name) for name in changing}, row=index.row, dc_lines=dc_lines)
    return (
        block,
        units._replace(**{name: view[name] for name in changing}),
        index._replace(row=view["row"]),
        view["dc_lines"],
    )


def element_table(case: Case) -> state.Elements:
    rank = np.cumsum(case.grid.units.in_service) - 1
    members = [np.r_[branches, len(case.limit_mw) + rank[units]] for branches, units in case.members]
    return state.Elements(
        first=np.cumsum([0, *map(len, members)]).astype(np.uint32),
        members=np.concatenate([np.empty(0), *members]).astype(np.uint32),
    )


def dc_line_table(grid: Grid, position: Ints) -> state.Records:
    lines, live = grid.dc_lines, grid.dc_lines.in_service
    table = np.ones(live.sum(), state.DC_LINE)
    table["start"], table["end"] = position[lines.from_index[live]], position[lines.to_index[live]]
    table["sent"], table["received"] = lines.from_mw[live], lines.to_mw[live]
    return table


def one_block(**arrays: np.ndarray) -> tuple[NDArray[np.uint64], dict[str, np.ndarray]]:
    """Copy arrays into one block of memory, and return it with a view of each."""
    words = [-(-array.nbytes // 8) for array in arrays.values()]
    block, views = np.zeros(sum(words), np.uint64), {}
    for (name, array), part in zip(arrays.items(), np.split(block, np.cumsum(words)[:-1]), strict=True):
        views[name] = part.view(np.uint8)[: array.nbytes].view(array.dtype)
        views[name][:] = array
    return block, views

"""Finding and splitting off islands as branches open."""

from typing import Any

import numpy as np
from numpy import uint64

from cascade_db.cascade.compile import routine
from cascade_db.cascade.kernels.state import ONE, Graph, Indices, Islands, UnitIndex, Units
from cascade_db.cascade.kernels.vectors import either


@routine
def cut_off_buses(graph: Graph, tally: Any, start: np.uint32, end: np.uint32) -> tuple[int, int]:
    """Return the range of `graph.queue` that lists the smaller side, or an empty one if a path remains.

    Two breadth-first searches grow in step from the two buses, until they meet or one runs out.
    """
    if start == end:
        return 0, 0
    queue, visited, half = graph.queue, graph.visited, len(graph.visited) - 1
    visited[half] += uint64(2)
    mark, first, head, tail = visited[half], 0, 0, 1
    other_mark, other_first, other_head, other_tail = mark + ONE, half + 1, half + 1, half + 2
    queue[first], visited[start] = start, mark
    queue[other_first], visited[end] = end, other_mark
    while head < tail:
        bus = uint64(queue[uint64(head)])
        head += 1
        have_met = False
        for place in range(uint64(graph.first_link[bus]), uint64(graph.first_link[bus + ONE])):
            far, is_closed = graph.links[place].bus, graph.is_closed[graph.links[place].branch]
            last_mark = visited[far]
            have_met |= is_closed & (last_mark == other_mark)
            visited[far] = either(is_closed, mark, last_mark)
            queue[uint64(tail)] = far
            tail += is_closed & (last_mark != mark)
        if have_met:
            return 0, 0
        if head < tail and tail - first > other_tail - other_first:
            mark, other_mark, first, other_first = other_mark, mark, other_first, first
            head, other_head, tail, other_tail = other_head, head, other_tail, tail
    return first, tail


@routine
def mark_changed(islands: Islands, tally: Any, label: np.uint32) -> None:
    if not islands.table[label].is_changed:
        islands.table[label].is_changed = True
        islands.changed[tally.changed] = label
        tally.changed += 1


@routine
def split_off(islands: Islands, units: Units, index: UnitIndex, tally: Any, buses: Indices) -> None:
    """Make a new island of these buses, by moving them and their units to the end of the old one."""
    old_label, new_label = islands.label[buses[0]], tally.islands
    tally.islands += 1
    old, new = islands.table[old_label], islands.table[new_label]
    new.stop_bus, new.stop_unit, new.load = old.stop_bus, old.stop_unit, 0.0
    new.is_changed = new.is_dark = False
    for bus in buses:
        old.stop_bus -= 1
        displaced, slot = islands.members[old.stop_bus], islands.slot[bus]
        islands.members[slot], islands.slot[displaced] = displaced, slot
        islands.members[old.stop_bus], islands.slot[bus] = bus, old.stop_bus
        islands.label[bus] = new_label
        new.load += islands.load[bus]
        for place in range(index.first[bus], index.first[bus + 1]):
            old.stop_unit -= 1
            swap_units(units, index.row, index.row[index.ranks[place]], old.stop_unit)
    new.first_bus, new.first_unit = old.stop_bus, old.stop_unit
    old.load -= new.load
    mark_changed(islands, tally, old_label)
    mark_changed(islands, tally, new_label)


@routine
def swap_units(units: Units, row_of_rank: Indices, one: np.uint32, other: np.uint32) -> None:
    for column in (units.output, units.low, units.high, units.ramp):
        column[one], column[other] = column[other], column[one]
    units.bus[one], units.bus[other] = units.bus[other], units.bus[one]
    units.rank[one], units.rank[other] = units.rank[other], units.rank[one]
    units.is_online[one], units.is_online[other] = units.is_online[other], units.is_online[one]
    row_of_rank[units.rank[one]], row_of_rank[units.rank[other]] = one, other

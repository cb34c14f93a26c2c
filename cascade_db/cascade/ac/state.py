"""The arrays that the AC kernels work on. A bus is its position in the elimination order.

Voltages, admittances and the fields of `BUS` are per unit. Loads, outputs and flows are in MW, Mvar and MVA.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cascade_db.arrays import Flags, Floats
from cascade_db.cascade.kernels.state import (
    Elements,
    Graph,
    Indices,
    Islands,
    Log,
    Records,
    Relays,
    UnitIndex,
    Units,
    record_type,
)

Phasors = NDArray[np.complex128]

BUS = record_type(
    own=np.complex128,  # its diagonal entry of the admittance matrix
    wanted=np.complex128,  # its injection, before its share of the losses and its units' reactive power
    power=np.complex128,  # its injection at the trial voltages
    support=np.complex128,  # see collapse.py, for the next three too
    drift=np.complex128,
    last_voltage=np.complex128,
    last_pin=np.int8,
    share=np.float64,  # of its island's losses
    low=np.float64,  # the reactive range of its online units
    high=np.float64,
    reactive=np.float64,  # what its units inject while it does not hold its voltage
    set_point=np.float64,
    pin=np.int8,  # 1 at the top of its range, -1 at the bottom, otherwise 0
    holds=np.bool_,
)
SOLVED_BUS = record_type(
    voltage=np.complex128,  # in its island's latest solution, as is the next; 0 if it is dark
    pin=np.int8,
    intact_voltage=np.complex128,
    intact_pin=np.int8,
    low_sheddings=np.uint8,
    load_cuts=np.uint8,  # the tenths that collapses have taken, and next those of its shunt
    shunt_cuts=np.uint8,
    shunt=np.float64,  # the susceptance that is left
    source_index=np.uint32,
    low_voltage=np.float64,  # it sheds load below this magnitude
    load_mvar=np.float64,
)
REMOTE = record_type(
    target=np.float64,
    error=np.float64,  # scratch space, as are the next two
    moved=np.float64,
    before=np.float64,
    bus=np.uint32,  # it regulates the next
    far=np.uint32,
)
MUTUAL = record_type(
    admittance=np.complex128,  # 0 once its branch is open
    bus=np.uint32,  # its column
    block=np.uint32,  # the first of its four numbers in `Jacobian.blocks`
    across=np.uint32,  # from there to the next in the same row: 1, or 2 in a transposed block
)
TWO_PORT = record_type(
    from_from=np.complex128,
    from_to=np.complex128,
    to_from=np.complex128,
    to_to=np.complex128,
    from_mutual=np.uint32,  # its rows in `Network.mutuals`
    to_mutual=np.uint32,
)
CROSSING = record_type(column=np.uint32, entry=np.uint32, stop=np.uint32)


class Jacobian(NamedTuple):
    """A sparse matrix of 2 × 2 blocks with a symmetric pattern, and then its factors, in the same place.

    Bus k has the entries `start[k]:start[k + 1]`, by rising `row`, of which the first is its diagonal.
    An entry in row i is eight numbers: block (i, k), and then block (k, i) transposed, each row by row.
    """

    start: Indices
    row: Indices
    blocks: Floats
    first_crossing: Indices
    crossings: Records
    """By bus, from `first_crossing` on: the entries in its row, and where each one's column stops."""
    entry_of_row: Indices
    """Scratch space, by bus, as are the next two."""
    step: Phasors
    """The mismatch P + jQ, and once solved the step: angle + j relative magnitude."""
    border: Phasors
    """The column of the losses."""


class Network(NamedTuple):
    buses: Records
    first_mutual: Indices
    mutuals: Records
    """The admittance matrix off its diagonal, by rows. Parallel branches have an entry each."""
    voltage: Phasors
    """The trial voltages of the solve under way."""
    solved: Records
    remotes: Records
    base_mva: float


class AcEngine(NamedTuple):
    """The first ten fields are as in the DC engine."""

    tally: Any
    branches: Records
    dc_lines: Records
    graph: Graph
    islands: Islands
    units: Units
    unit_index: UnitIndex
    relays: Relays
    log: Log
    elements: Elements

    network: Network
    jacobian: Jacobian
    two_ports: Records
    flow: Floats
    was_hot: Flags
    """By branch. It is scratch space, all false between calls."""
    min_mvar: Floats
    """By unit's rank, as are the next two."""
    max_mvar: Floats
    output_cuts: NDArray[np.uint8]
    """The tenths that collapses have taken."""
    is_unsettled: Flags
    """By island: it needs a power flow."""
    was_live: Flags
    """By DC line: it carried power when its islands were last settled."""
    island_buses: Indices
    shedding_cause: NDArray[np.uint8]
    """By entry of `log.sheddings`: a position in `record.CAUSES`."""
    collapse_bus: NDArray[np.int32]
    """By step: where the trouble lay when an island first had no solution, or -1."""
    is_approached: Flags
    """One flag: Newton's method alone has failed in this cascade."""
    changing: tuple[NDArray[np.uint64], ...]
    """Blocks of memory under all that a cascade changes, so that copying `intact` over them undoes it."""
    intact: tuple[NDArray[np.uint64], ...]
    intact_islands: int
    load_mw: float
    negative_load_mw: float

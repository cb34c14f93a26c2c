"""PSS/E's transformers as branches.

PSS/E puts an ideal ratio t at each winding, with the impedance Z between them. Two windings are then one branch
with tap t1 / t2 and impedance Z t2². Three are three branches to a star bus, with Z1 = (Z12 + Z31 - Z23) / 2
and so on.
"""

import math
from collections import defaultdict

from cascade_db.grid.names import STAR_POINT
from cascade_db.inputs.grids.elements import Branch, Elements
from cascade_db.inputs.grids.equipment import correction_factor, missing_tables
from cascade_db.inputs.grids.psse.buses import Sites
from cascade_db.inputs.grids.psse.raw import Tables
from cascade_db.inputs.grids.records import Record
from cascade_db.wording import counted

LEAST_WINDING_PU = 1e-6
"""A winding's share of the measured reactances can come out as exactly 0, though it is no bus tie."""
_BUS_FIELDS = {1: "ibus", 2: "jbus", 3: "kbus"}
_STATUS_WITHOUT = {1: 4, 2: 2, 3: 3}
"""By winding: the status that takes only it out."""


class Transformers:
    def __init__(self, tables: Tables, sites: Sites, found: Elements) -> None:
        self._records = tables["transformer"]
        self._sites = sites
        self._found = found
        self._corrected: set[str] = set()
        self._missing_tables: set[int] = set()
        self._tables: defaultdict[int, list[tuple[float, complex]]] = defaultdict(list)
        for point in tables["impcor"]:
            if factor := complex(point.number("refact", 0.0), point.number("imfact", 0.0)):
                self._tables[point.whole("itable")].append((point.number("tap", 0.0), factor))

    def add(self) -> None:
        for record in sorted(self._records, key=lambda record: record.whole("kbus", 0) != 0):
            if record.whole("kbus", 0):
                self._add_star(record)
            else:
                self._add_pair(record)
        notes = self._found.notes
        if self._corrected:
            notes.append(f"Impedance correction tables scale {counted(len(self._corrected), 'transformer')}.")
        notes += missing_tables(self._missing_tables)

    def _add_pair(self, record: Record) -> None:
        circuit, second_ratio = record.text("ckt", "1"), self._ratio(record, 2)
        impedance = self._impedance(record, "1_2") * self._factor(record, 1) * second_ratio**2
        start = self._sites.at(record, "ibus", "B", circuit, "jbus")
        branch = self._winding(record, 1, start, impedance, record.code("stat", (0, 1), 1) == 1)
        branch.end, branch.source_to_bus = self._sites.at(record, "jbus", "B", circuit, "ibus")
        branch.tap /= second_ratio
        branch.source_id = record.text("name")

    def _add_star(self, record: Record) -> None:
        sites, circuit, status = self._sites, record.text("ckt", "1"), record.code("stat", range(5), 1)
        route = "-".join([*(str(sites.bus(record, field).bus_id) for field in _BUS_FIELDS.values()), circuit])
        name = record.text("name", route)
        star = sites.add_beside(
            sites.bus(record),
            where=record.where,
            name=f"{name} {STAR_POINT}",
            in_service=status != 0,
            base_kv=0.0,
            bus_type=1,
            voltage_pu=record.number("vmstar", 1.0),
            angle_rad=math.radians(record.number("anstar", 0.0)),
        )
        measured = [self._impedance(record, pair) for pair in ("1_2", "2_3", "3_1")]
        factors = [self._factor(record, winding) for winding in _BUS_FIELDS]
        if record.code("zcod", (0, 1), 0):  # the tables correct the measured impedances, and not the windings'
            measured = [impedance * factor for impedance, factor in zip(measured, factors, strict=True)]
            factors = [1, 1, 1]
        for winding, field in _BUS_FIELDS.items():
            own = (sum(measured) / 2 - measured[winding % 3]) * factors[winding - 1]
            if abs(own.imag) < LEAST_WINDING_PU:
                own = complex(own.real, LEAST_WINDING_PU)
            start = sites.at(record, field, "3", circuit, *(other for other in _BUS_FIELDS.values() if other != field))
            branch = self._winding(record, winding, start, own, status not in (0, _STATUS_WITHOUT[winding]))
            branch.end = star
            branch.source_id = f"{name} winding {winding}"

    def _winding(self, record: Record, number: int, start: tuple[int, int], z: complex, is_live: bool) -> Branch:
        """Add the branch from a winding's bus, for the caller to give its other end."""
        branch = Branch(
            record.where,
            start[0],
            None,
            is_live,
            reactance_pu=z.imag,
            resistance_pu=z.real,
            tap=self._ratio(record, number),
            shift_rad=math.radians(record.number(f"ang{number}", 0.0)),
            rate_a_mw=record.number(f"wdg{number}rate1", 0.0),
            rate_b_mw=record.number(f"wdg{number}rate2", 0.0),
            rate_c_mw=record.number(f"wdg{number}rate3", 0.0),
            circuit=record.text("ckt", "1"),
            is_transformer=True,
            source_from_bus=start[1],
            from_shunt_pu=self._magnetising_pu(record) if number == 1 else 0.0,
        )
        self._found.branches.append(branch)
        return branch

    def _ratio(self, record: Record, winding: int) -> float:
        """CW 1 gives it per unit of the bus's base voltage, 2 in kV, and 3 per unit of the winding's own."""
        unit, ratio, nominal = record.code("cw", (1, 2, 3), 1), f"windv{winding}", f"nomv{winding}"
        if unit == 1 or (unit == 3 and not record.number(nominal, 0.0)):
            return record.positive(ratio, 1.0)
        bus = self._sites.bus(record, _BUS_FIELDS[winding])
        if bus.base_kv < 1e-6:
            record.fail(f"a winding's voltage is in kV, and bus {bus.bus_id} has no base voltage", "Give it one.")
        if unit == 2:
            return record.positive(ratio, bus.base_kv) / bus.base_kv
        return record.positive(ratio, 1.0) * record.positive(nominal, bus.base_kv) / bus.base_kv

    def _impedance(self, record: Record, pair: str) -> complex:
        """CZ 1 gives it on the system's base, 2 on the winding's, and 3 as the load loss in W and |Z| on that."""
        unit, resistance = record.code("cz", (1, 2, 3), 1), record.number(f"r{pair}", 0.0)
        reactance = record.number(f"x{pair}")
        if unit == 1:
            return complex(resistance, reactance)
        own_mva = record.positive(f"sbase{pair}", self._found.base_mva)
        if unit == 3:
            resistance /= 1e6 * own_mva
            if abs(resistance) > abs(reactance):
                record.fail("the load loss is more than the impedance allows", "Check CZ, and the loss in watts.")
            reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
        return complex(resistance, reactance) * self._found.base_mva / own_mva

    def _factor(self, record: Record, winding: int) -> complex:
        number = record.whole(f"tab{winding}", 0)
        if number not in self._tables:
            self._missing_tables.update({number} - {0})
            return 1
        self._corrected.add(record.where)
        shifts = abs(record.whole(f"cod{winding}", 0)) in (3, 5)
        degrees = record.number(f"ang{winding}", 0.0)
        return correction_factor(self._tables[number], self._ratio(record, winding), degrees, shifts=shifts)

    def _magnetising_pu(self, record: Record) -> float:
        """CM 1 gives the admittance on the system's base, and 2 the no-load loss in W and the exciting current."""
        if record.code("cm", (1, 2), 1) == 1:
            return record.number("mag2", 0.0)
        mva = record.number("mag2", 0.0) * record.positive("sbase1_2", self._found.base_mva)
        return -math.sqrt(max(mva**2 - (record.number("mag1", 0.0) / 1e6) ** 2, 0.0)) / self._found.base_mva

"""PowSyBl networks, as pypowsybl's DC power flow takes them."""

import math
from typing import Any

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import refusing
from cascade_db.inputs.grids.draft import Caution, Draft
from cascade_db.inputs.grids.elements import Bus, DcLine, Elements, Load, Unit
from cascade_db.inputs.grids.frames import Record, id_and_name, number, records
from cascade_db.inputs.grids.powsybl.branches import BranchReader
from cascade_db.inputs.grids.powsybl.buses import Topology, table
from cascade_db.wording import counted, listed

BASE_MVA = 100.0
_KNOWN = {
    *("NETWORK", "SUBSTATION", "VOLTAGE_LEVEL", "AREA", "BUS", "BUSBAR_SECTION", "SWITCH", "GROUND"),
    *("LINE", "TIE_LINE", "BOUNDARY_LINE", "TWO_WINDINGS_TRANSFORMER", "THREE_WINDINGS_TRANSFORMER"),
    *("GENERATOR", "BATTERY", "LOAD", "SHUNT_COMPENSATOR", "HVDC_LINE", "HVDC_CONVERTER_STATION"),
}
_REPORTED = {
    "STATIC_VAR_COMPENSATOR": "which affects AC flows only",
    "OVERLOAD_MANAGEMENT_SYSTEM": "so no automatic switching relieves an overload",
}


def draft_of_powsybl(network: Any, origin: str) -> Draft:
    with refusing(origin, "a PowSyBl network"):
        was_per_unit = network.per_unit
        network.per_unit = False
        try:
            return _elements(network, origin).draft()
        finally:
            network.per_unit = was_per_unit


def _elements(network: Any, origin: str) -> Elements:
    found = Elements(origin, BASE_MVA, has_ties_by_design=True, are_degrees=True)
    _account_for_kinds(found, network)
    topology = Topology(found, network)
    _add_units(found, network, topology)
    BranchReader(found, network, topology).add_all()
    _add_loads(found, network, topology)
    _add_dc_lines(found, network, topology)
    topology.add_switches()
    if not found.branches or any(math.isnan(load.load_mw) for load in found.loads):
        raise CascadeError(
            f"{origin} has no branches, or loads with no MW. A CGMES model needs its EQ and SSH profiles, and TP and "
            "the boundary files if it refers to them: give them together, in one zip or folder."
        )
    found.solved_is_dc = all(math.isnan(bus["v_mag"]) for bus in topology.electrical.values())
    _report_other_parts(found, topology)
    regulating = table(network, "phase_tap_changers").values()
    if count := sum(bool(row["regulating"]) for row in regulating):
        found.notes.append(
            Caution(f"The tap of {counted(count, 'regulating phase shifter')} stays where the source has it.")
        )
    return found


def _account_for_kinds(found: Elements, network: Any) -> None:
    for kind, count in network.get_identifiables()["type"].value_counts().items():
        elements = counted(count, kind.lower().replace("_", " ").replace("dc ", "DC "))
        if kind in _REPORTED:
            found.notes.append(f"Not read: {elements}, {_REPORTED[kind]}.")
        elif kind not in _KNOWN:
            raise CascadeError(
                f"{found.origin} has {elements}, a kind of element that is not read. Give a detailed DC model as "
                "HVDC lines, or as injections."
            )


def _add_units(found: Elements, network: Any, topology: Topology) -> None:
    regulating: list[tuple[Unit, Bus]] = []
    for kind, noun in (("generators", "generator"), ("batteries", "battery")):
        for name, row in table(network, kind).items():
            bus, is_connected = topology.terminal(row)
            unit = Unit(f"{noun} {name}", bus.key, is_connected, row["target_p"], row["min_p"], row["max_p"])
            unit.name = id_and_name(name, row["name"])
            unit.output_mvar = unit.min_mvar = unit.max_mvar = number(row, "target_q", 0.0)
            if row.get("voltage_regulator_on"):
                held = topology.members.get(row["regulated_bus_id"], bus)
                is_remote = row["regulated_bus_id"] not in ("", row["bus_id"])
                unit.regulate(bus, held.bus_id * is_remote, number(row, "target_v", held.base_kv) / held.base_kv)
                unit.output_mvar = -number(row, "q", -unit.output_mvar)
                unit.min_mvar = number(row, "min_q_at_target_p", -math.inf)
                unit.max_mvar = number(row, "max_q_at_target_p", math.inf)
                if is_connected and bus.in_service:
                    bus.bus_type = 2
                    regulating.append((unit, bus))
            found.units.append(unit)

    stated = [topology.members.get(row["bus_id"]) for _, row in records(network.get_extensions("slackTerminal"))]
    slacks = [bus for bus in stated if bus and bus.bus_type == 2]
    for bus in slacks or [bus for _, bus in sorted(regulating, key=lambda pair: -pair[0].max_mw)[:1]]:
        bus.bus_type = 3


def _add_loads(found: Elements, network: Any, topology: Topology) -> None:
    for name, row in table(network, "loads").items():
        bus, is_connected = topology.terminal(row)
        if is_connected:
            found.loads.append(Load(f"load {name}", bus.key, row["p0"], number(row, "q0", 0.0), load_id=name))
    conductance_mw = 0.0
    for name, row in table(network, "shunt_compensators").items():
        bus, is_connected = topology.terminal(row)
        if is_connected:
            mw, mvar = (number(row, column, 0.0) * bus.base_kv**2 for column in "gb")
            found.loads.append(Load(f"shunt {name}", bus.key, mw, shunt_mvar=mvar))
            conductance_mw += abs(mw)
    if conductance_mw:
        found.notes.append(
            f"Shunt conductance of {conductance_mw:,.3f} MW counts as load. pypowsybl's DC flow leaves it out."
        )
    for name, bus in topology.members.items():
        mw, mvar = (number(topology.electrical[name], f"fictitious_{kind}0", 0.0) for kind in "pq")
        if mw or mvar:
            found.loads.append(Load(f"fictitious injection at {name}", bus.key, mw, mvar))


def _add_dc_lines(found: Elements, network: Any, topology: Topology) -> None:
    """The rectifier takes the set point. Each converter loses a share of what enters it, and the line R · (P / V)²."""
    stations: dict[str, Record] = table(network, "lcc_converter_stations") | table(network, "vsc_converter_stations")
    for name, row in table(network, "hvdc_lines").items():
        ends = [stations[row[f"converter_station{side}_id"]] for side in (1, 2)]
        rectifier, inverter = ends if row["converters_mode"].startswith("SIDE_1_RECTIFIER") else ends[::-1]
        direct_mw = row["target_p"] * (1 - rectifier["loss_factor"] / 100)
        received_mw = (direct_mw - row["r"] * (direct_mw / row["nominal_v"]) ** 2) * (1 - inverter["loss_factor"] / 100)
        (start, start_on), (end, end_on) = map(topology.terminal, (rectifier, inverter))
        is_live = start_on and end_on
        label = id_and_name(name, row["name"])
        found.dc_lines.append(
            DcLine(f"HVDC line {name}", start.key, end.key, is_live, row["target_p"], received_mw, label)
        )
    if stations:
        found.notes.append("The reactive power of HVDC converters is not read, which affects AC flows only.")
    droops = network.get_extensions("hvdcAngleDroopActivePowerControl")
    if emulating := [name for name, row in records(droops) if row["enabled"]]:
        found.notes.append(
            Caution(
                f"AC emulation is not modelled: HVDC line {listed(emulating)} keeps its set point, so flows near it "
                "differ from pypowsybl's."
            )
        )


def _report_other_parts(found: Elements, topology: Topology) -> None:
    apart = [name for name, bus in topology.electrical.items() if bus["connected_component"] != 0]
    if apart:
        dead = {bus.key for bus in found.buses if not bus.in_service}
        load_mw = sum(load.load_mw for load in found.loads if load.bus in dead)
        found.notes.append(
            Caution(
                f"The main network does not reach {counted(len(apart), 'bus')} ({listed(apart)}). As in pypowsybl they "
                f"are out of service, with their units and {load_mw:,.2f} MW of load."
            )
        )

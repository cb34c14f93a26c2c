"""The buses of a PSS/E case, split where the open switches of its substation data part them."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from cascade_db.grid.substations import first_of_group
from cascade_db.inputs.grids.elements import Branch, Bus, Elements, Load
from cascade_db.inputs.grids.psse.raw import Tables
from cascade_db.inputs.grids.records import BYPASS_PU, Record
from cascade_db.wording import counted, listed

Node = tuple[int, int]
"""A substation's number, and the node's within it."""
Terminal = tuple[str, int, str, frozenset[int]]
"""The letter for a kind of equipment, its bus, its id, and the buses at its other ends."""

_JOINS_BUSES = frozenset("B23DVNA")


class Sites:
    """Adds the buses, and then tells at which of them each piece of equipment stands."""

    def __init__(self, tables: Tables, found: Elements) -> None:
        self._found = found
        self._moved: dict[Terminal, int] = {}
        self._by_number: dict[int, Bus] = {}
        self.couplers: list[Branch] = []
        """The closed substation switches between two buses that the file does not also give as branches."""
        for record in tables["bus"]:
            self._add_bus(record)
        self._last_number = max(self._by_number, default=0)
        nodes = {(record.whole("isub"), record.whole("inode")): record for record in tables["subnode"]}
        self._place_substations(tables["sub"], nodes)
        self._split(tables["subterm"], nodes, self._node_groups(tables, nodes))

    def bus(self, record: Record, field: str = "ibus") -> Bus:
        """A minus sign only marks the metered end."""
        number = abs(record.whole(field))
        if number not in self._by_number:
            record.fail(f"{field.upper()} is the unknown bus {number}", "Add the bus, or correct its number.")
        return self._by_number[number]

    def at(self, record: Record, field: str, letter: str, own_id: str, *other_fields: str) -> tuple[int, int]:
        """Return the number of the equipment's bus, and the file's number for it if that differs, or else -1."""
        number = self.bus(record, field).bus_id
        if not self._moved:
            return number, -1
        others = frozenset(self.bus(record, other).bus_id for other in other_fields)
        moved = self._moved.get((letter, number, own_id.upper(), others))
        return (number, -1) if moved is None else (moved, number)

    def add_beside(self, bus: Bus, **changes: object) -> int:
        """Add a bus that the file does not number, and return the number that it gets."""
        self._last_number += 1
        self._found.buses.append(replace(bus, key=self._last_number, bus_id=self._last_number, **changes))  # type: ignore[arg-type]
        return self._last_number

    def _add_bus(self, record: Record) -> None:
        number, kind = record.whole("ibus"), record.code("ide", (1, 2, 3, 4), 1)
        if number < 1:
            record.fail(f"the bus number is {number}", "A bus number must be positive.")
        bus = Bus(
            record.where,
            number,
            number,
            record.text("name"),
            in_service=kind != 4,
            base_kv=record.number("baskv", 0.0),
            bus_type=kind if kind != 4 else 1,
            voltage_pu=record.number("vm", 1.0),
            angle_rad=math.radians(record.number("va", 0.0)),
            area=str(record.whole("area", 1)),
            zone=str(record.whole("zone", 1)),
            min_voltage_pu=record.number("evlo", 0.0),
            max_voltage_pu=record.number("evhi", 0.0),
        )
        self._found.buses.append(bus)
        self._by_number[number] = bus
        if record.has("gl") or record.has("bl"):
            shunt = Load(record.where, number, record.number("gl", 0.0), shunt_mvar=record.number("bl", 0.0))
            self._found.loads.append(shunt)

    def _place_substations(self, records: list[Record], nodes: dict[Node, Record]) -> None:
        stations = {record.whole("isub"): record for record in records}
        names = substation_names({number: record.text("name") for number, record in stations.items()})
        for (number, _), node in nodes.items():
            if number not in stations:
                node.fail(f"there is no substation {number}", "Add it, or correct the number.")
            bus = self.bus(node)
            bus.substation = names[number]
            bus.x = stations[number].number("long", math.nan)
            bus.y = stations[number].number("lati", math.nan)

    def _node_groups(self, tables: Tables, nodes: dict[Node, Record]) -> dict[Node, int]:
        """Group the nodes of each bus that closed switches join. Status 2 is stuck closed."""
        index = {node: position for position, node in enumerate(nodes)}
        joined = {
            frozenset((self.bus(record).bus_id, self.bus(record, "jbus").bus_id))
            for table in ("acline", "sysswd", "transformer")
            for record in (tables[table] if tables["subswd"] else [])
        }
        links = []
        for switch in tables["subswd"]:
            ends = [_node(switch, field, nodes) for field in ("inode", "jnode")]
            start, end = (self.bus(nodes[node]).bus_id for node in ends)
            if not switch.code("stat", (0, 1, 2), 1) or not all(nodes[node].whole("stat", 1) for node in ends):
                continue
            if start == end:
                links.append([index[node] for node in ends])
            elif frozenset((start, end)) not in joined:
                reactance = switch.number("xpu", 0.0) or BYPASS_PU
                names = {"circuit": switch.text("swdid"), "source_id": switch.text("name")}
                self.couplers.append(Branch(switch.where, start, end, True, reactance, **names))  # type: ignore[arg-type]
        starts, stops = np.array(links, np.int64).reshape(-1, 2).T
        return dict(zip(nodes, first_of_group(len(nodes), starts, stops).tolist(), strict=True)) if nodes else {}

    def _split(self, terminals: list[Record], nodes: dict[Node, Record], group_of: dict[Node, int]) -> None:
        """The live group with the most branches keeps the bus's number. Another with no branch is out of service."""
        groups: defaultdict[int, defaultdict[int, list[Terminal]]] = defaultdict(lambda: defaultdict(list))
        dead = {group_of[node] for node, record in nodes.items() if not record.whole("stat", 1)}
        for record in terminals:
            number, letter = self.bus(record).bus_id, record.text("type").upper().replace("2", "B")
            others = frozenset(abs(record.whole(field, 0)) for field in ("jbus", "kbus")) - {0}
            terminal = (letter, number, record.text("eqid", "1").upper(), others)
            groups[number][group_of[_node(record, "inode", nodes)]].append(terminal)
        parts = []
        for number, of_bus in groups.items():
            bus = self._by_number[number]
            reach = {
                group: sum(terminal[0] in _JOINS_BUSES for terminal in members)
                for group, members in of_bus.items()
                if group not in dead
            }
            main = max(reach, key=reach.__getitem__, default=None)
            for group in (group for group in of_bus if group != main):
                is_live = bus.in_service and bool(reach.get(group))
                has_unit = any(terminal[0] == "M" for terminal in of_bus[group])
                kind = min(bus.bus_type, 2) if has_unit else 1
                part = self.add_beside(bus, name=f"part of bus {number}", in_service=is_live, bus_type=kind)
                self._moved.update(dict.fromkeys(of_bus[group], part))
                parts.append(f"{part} from {number}" + ("" if is_live else " (out of service)"))
        if parts:
            self._found.notes.append(
                f"Open switches in the substation data split off {counted(len(parts), 'new bus')}: {listed(parts)}."
            )


def substation_names(stated: dict[int, str]) -> dict[int, str]:
    """Tell substations of one name apart by their numbers."""
    uses = Counter(stated.values())
    return {
        number: name if name and uses[name] == 1 else f"{name or 'substation'} {number}"
        for number, name in stated.items()
    }


def _node(record: Record, field: str, nodes: dict[Node, Record]) -> Node:
    node = (record.whole("isub"), record.whole(field))
    if node not in nodes:
        record.fail(f"substation {node[0]} has no node {node[1]}", "Add the node, or correct its number.")
    return node

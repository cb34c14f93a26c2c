"""The buses of a PowSyBl network, and the closed switches between them.

In a bus-breaker voltage level, each configured bus is a bus. In a node-breaker one, each busbar section is a bus,
and each other node belongs to the section that is fewest closed switches away. Nodes that reach no section form
buses of their own.
"""

import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable
from typing import Any

from cascade_db.inputs.grids.elements import Branch, Bus, Elements
from cascade_db.inputs.grids.frames import Record, id_and_name, number, records, text

Node = tuple[str, int]
"""A voltage level, and a node's number in it."""
_Links = dict[Node, list[Node]]


def table(network: Any, name: str) -> dict[str, Record]:
    """Return all the columns of one kind of element, by id. CGMES files have no order, so theirs are sorted."""
    frame = getattr(network, f"get_{name}")(all_attributes=True)
    return dict(records(frame.sort_index() if network.source_format == "CGMES" else frame))


class Topology:
    """Adds buses to a draft, and finds the bus of each terminal."""

    def __init__(self, found: Elements, network: Any) -> None:
        self._found = found
        self._levels = table(network, "voltage_levels")
        self._substations = table(network, "substations")
        self._positions = dict(records(network.get_extensions("substationPosition")))
        self._areas = _control_areas(network)
        self._switches = table(network, "switches")
        self.electrical = table(network, "buses")
        """PowSyBl's bus view, in which closed switches have joined their buses."""
        self.members: dict[str, Bus] = {}
        """One of our buses for each of those."""
        self._buses: dict[Hashable, Bus] = {}
        self._closed: _Links = defaultdict(list)
        self._any: _Links = defaultdict(list)
        self._owner: dict[Node, Bus] = {}

        for name, row in table(network, "bus_breaker_view_buses").items():
            if self._levels[row["voltage_level_id"]]["topology_kind"] != "NODE_BREAKER":
                self._add(name, id_and_name(name, row["name"]), row["voltage_level_id"], row["bus_id"])
        self._link_nodes(network)
        for name, row in table(network, "busbar_sections").items():
            node = row["voltage_level_id"], row["node"]
            self._owner[node] = self._add(node, id_and_name(name, row["name"]), node[0], row["bus_id"])
        _spread(self._owner, list(self._owner), self._closed)
        self._nearest = dict(self._owner)
        _spread(self._nearest, list(self._nearest), self._any)

    def terminal(self, row: Record, side: object = "") -> tuple[Bus, bool]:
        """Return the bus at one end of an element, and whether the end is connected to it."""
        level = row[f"voltage_level{side}_id"]
        is_connected = bool(row[f"connected{side}"] and row[f"bus{side}_id"])
        if self._levels[level]["topology_kind"] != "NODE_BREAKER":
            return self._buses[row[f"bus_breaker_bus{side}_id"]], is_connected
        node = level, row[f"node{side}"]
        if not is_connected and node in self._nearest:
            return self._nearest[node], False
        if node not in self._owner:
            self._owner[node] = self._add(node, f"{level} node {node[1]}", level, row[f"bus{side}_id"])
            _spread(self._owner, [node], self._closed)
        return self._owner[node], is_connected

    def inner_bus(self, name: str, beside: Bus, base_kv: float, in_service: bool) -> Bus:
        """Add a bus that PowSyBl keeps inside an element: a star point, or the far end of a boundary line."""
        buses = self._found.buses
        bus = Bus(name, ("inner", len(buses)), len(buses) + 1, name, in_service and beside.in_service, base_kv)
        bus.x, bus.y = beside.x, beside.y
        bus.area, bus.zone, bus.substation = beside.area, beside.zone, beside.substation
        bus.bus_type = 1
        bus.voltage_pu, bus.angle_rad = beside.voltage_pu, beside.angle_rad
        buses.append(bus)
        return bus

    def add_switches(self) -> None:
        """List as ties the switches between two buses. An open one inside a bay has done its work already."""
        for name, row in self._switches.items():
            level = row["voltage_level_id"]
            if self._levels[level]["topology_kind"] != "NODE_BREAKER":
                self._add_tie(name, row, [self._buses[row[f"bus_breaker_bus{side}_id"]] for side in (1, 2)])
            elif not row["open"]:
                self._add_tie(name, row, [self._owner.get((level, row[f"node{side}"])) for side in (1, 2)])
        for nodes in self._internal:
            name = f"{nodes[0][0]} connection {nodes[0][1]} to {nodes[1][1]}"
            self._add_tie(name, {"name": "", "open": False}, [self._owner.get(node) for node in nodes])

    def _add_tie(self, name: str, row: Record, ends: Iterable[Bus | None]) -> None:
        start, end = ends
        if start and end and start is not end:
            source_id = id_and_name(name, row["name"])
            self._found.branches.append(
                Branch(f"switch {name}", start.key, end.key, not row["open"], 0.0, source_id=source_id)
            )

    def _link_nodes(self, network: Any) -> None:
        self._internal = [
            ((level, int(first)), (level, int(second)))
            for level, row in self._levels.items()
            if row["topology_kind"] == "NODE_BREAKER"
            for first, second in network.get_node_breaker_topology(level).internal_connections.to_numpy()
        ]
        links = [(*nodes, False) for nodes in self._internal]
        for row in self._switches.values():
            if self._levels[level := row["voltage_level_id"]]["topology_kind"] == "NODE_BREAKER":
                links.append(((level, row["node1"]), (level, row["node2"]), row["open"]))
        for first, second, is_open in links:
            for graph in (self._any,) if is_open else (self._any, self._closed):
                graph[first].append(second)
                graph[second].append(first)

    def _add(self, key: Hashable, name: str, level_id: str, electrical_id: str) -> Bus:
        """As in pypowsybl's power flow, only the main connected part of the network is in service."""
        level = self._levels[level_id]
        substation = self._substations.get(level["substation_id"], {})
        position = self._positions.get(level["substation_id"], {})
        state = self.electrical.get(electrical_id, {})
        bus = Bus(
            f"bus {name}",
            key,
            len(self._found.buses) + 1,
            name,
            state.get("connected_component") == 0,
            level["nominal_v"],
            number(position, "longitude", math.nan),
            number(position, "latitude", math.nan),
            bus_type=1,
            voltage_pu=number(state, "v_mag", level["nominal_v"]) / level["nominal_v"],
            angle_rad=math.radians(number(state, "v_angle", 0.0)),
            area=self._areas.get(level_id) or text(substation, "country"),
            substation=id_and_name(level["substation_id"], text(substation, "name")),
            zone=text(substation, "country"),
            min_voltage_pu=number(level, "low_voltage_limit", 0.0) / level["nominal_v"],
            max_voltage_pu=number(level, "high_voltage_limit", 0.0) / level["nominal_v"],
        )
        self._found.buses.append(bus)
        self._buses[key] = bus
        if electrical_id:
            self.members.setdefault(electrical_id, bus)
        return bus


def _spread(owner: dict[Node, Bus], starts: list[Node], links: _Links) -> None:
    """Give each node without an owner that of the nearest start, by breadth-first search."""
    queue = deque(starts)
    while queue:
        node = queue.popleft()
        for neighbour in links.get(node, ()):
            if neighbour not in owner:
                owner[neighbour] = owner[node]
                queue.append(neighbour)


def _control_areas(network: Any) -> dict[str, str]:
    """Return the area of each voltage level that has one. A control area goes before any other kind."""
    areas = table(network, "areas")
    members = sorted(
        records(network.get_areas_voltage_levels()), key=lambda one: areas[one[0]]["area_type"] == "ControlArea"
    )
    return {row["voltage_level_id"]: areas[area]["name"] or area for area, row in members}

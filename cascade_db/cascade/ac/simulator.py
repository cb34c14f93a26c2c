"""An AC cascade on pandapower: the worked example of a plug-in simulator.

Islands rebalance and relays heat as in the DC model, but on apparent power from an AC power flow.
Each island's largest unit covers its losses. An island whose flow has no solution counts as a
voltage collapse, and loses all its load. Reactive limits are not enforced.
"""

import math
from dataclasses import replace

import numpy as np

from cascade_db.arrays import Flags, Floats, Ints
from cascade_db.cascade.batch import pad_sets
from cascade_db.cascade.dc.engine import HORIZON_S, START_S
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.cascade.kernels.relays import OVERLOAD_MW, TRIP_SHARE
from cascade_db.cascade.record import Dispatch
from cascade_db.errors import CascadeError
from cascade_db.extras import import_extra
from cascade_db.grid.case import Case
from cascade_db.grid.point import OperatingPoint, bus_demand_mw

BASE_KV, FREQUENCY_HZ = 100.0, 50.0
"""Per-unit results are the same on any base, so every bus gets this one."""


class AcSimulator:
    def __init__(self, case: Case) -> None:
        self._case, self._rebalancer, self._network = case, DcSimulator(case), AcNetwork(case)
        base = self._rebalancer.dispatch_after(np.empty((0, 0), np.int64))
        if self._solve(base, case.grid.branches.in_service, np.zeros(len(base.island), bool))[1].any():
            raise CascadeError("The base case has no AC solution. Check its reactive loads and voltage set points.")

    def lost_mw(self, outages: Ints, stop_at_mw: float = math.inf) -> float:
        case, rounds = self._case, [np.asarray(outages, np.int64)]
        is_closed, capacity = case.grid.branches.in_service.copy(), case.relay_seconds * case.limit_mw
        is_dark, heat, now = np.zeros(len(case.grid.buses.bus_id), bool), np.zeros(len(is_closed)), START_S
        while True:
            is_closed[rounds[-1]] = False
            dispatch = self._rebalancer.dispatch_after(pad_sets(rounds))
            flow_mva, is_dark = self._solve(dispatch, is_closed, is_dark)
            lost_mw = float(np.clip(case.grid.load_mw - dispatch.load_mw[~is_dark].sum(), 0, case.grid.load_mw))
            excess = flow_mva - case.limit_mw
            over = excess > OVERLOAD_MW
            if lost_mw >= stop_at_mw or not over.any():
                return lost_mw
            wait = ((capacity[over] - heat[over]) / excess[over]).min()
            if (now := now + wait) > HORIZON_S:
                return lost_mw
            heat = np.maximum(heat + excess * wait, 0)
            rounds.append(np.flatnonzero(is_closed & (heat >= TRIP_SHARE * capacity)))

    def _solve(self, dispatch: Dispatch, is_closed: Flags, is_dark: Flags) -> tuple[Floats, Flags]:
        """Return each branch's MVA, and the buses that have collapsed by now."""
        flow_mva, is_dark = np.zeros(len(is_closed)), is_dark.copy()
        for island in np.unique(dispatch.island[self._case.grid.units.bus_index[dispatch.is_online]]):
            buses = dispatch.island == island
            if buses.sum() > 1 and not is_dark[buses].any():
                solved = self._network.flows_mva(dispatch, is_closed, buses)
                is_dark |= buses & (solved is None)
                flow_mva += 0 if solved is None else solved
        return flow_mva, is_dark


class AcNetwork:
    """The case as a pandapower network, of which one island is solved at a time."""

    def __init__(self, case: Case) -> None:
        self._pandapower = pp = import_extra("pandapower", "pandapower", "The AC simulator")
        self._grid = grid = case.grid
        branches, buses = grid.branches, np.arange(len(grid.buses.bus_id))
        self._net = net = pp.create_empty_network(sn_mva=grid.base_mva, f_hz=FREQUENCY_HZ)
        pp.create_buses(net, len(buses), BASE_KV)
        pp.create_loads(net, buses, 0.0)
        pp.create_shunts(net, buses, -grid.buses.shunt_mvar)
        set_point = np.ones(len(buses))
        set_point[grid.units.bus_index[grid.units.in_service]] = grid.units.voltage_pu[grid.units.in_service]
        pp.create_gens(net, grid.units.bus_index, 0.0, set_point[grid.units.bus_index])

        is_line = (branches.tap == 1) & (branches.shift_rad == 0)
        self._lines = lines = np.flatnonzero(branches.in_service & is_line)
        self._transformers = others = np.flatnonzero(branches.in_service & ~is_line)
        ohms = BASE_KV**2 / grid.base_mva
        if len(lines):
            pp.create_lines_from_parameters(
                net,
                branches.from_index[lines],
                branches.to_index[lines],
                length_km=1.0,
                r_ohm_per_km=branches.resistance_pu[lines] * ohms,
                x_ohm_per_km=branches.reactance_pu[lines] * ohms,
                c_nf_per_km=branches.charging_pu[lines] / ohms / (2 * np.pi * FREQUENCY_HZ) * 1e9,
                max_i_ka=1.0,
            )
        if len(others):
            resistance, reactance = branches.resistance_pu[others], branches.reactance_pu[others]
            pp.create_transformers_from_parameters(
                net,
                branches.from_index[others],
                branches.to_index[others],
                sn_mva=grid.base_mva,
                vn_hv_kv=BASE_KV * branches.tap[others],
                vn_lv_kv=BASE_KV,
                vkr_percent=100 * resistance,
                vk_percent=100 * np.sign(reactance) * np.hypot(resistance, reactance),
                pfe_kw=0.0,
                i0_percent=0.0,
                shift_degree=np.degrees(branches.shift_rad[others]),
            )

    def flows_mva(self, dispatch: Dispatch, is_closed: Flags, buses: Flags) -> Floats | None:
        """Return the greater end's MVA by branch, 0 outside these buses; or None if there is no solution."""
        net, grid = self._net, self._grid
        units = dispatch.is_online & buses[grid.units.bus_index]
        point = replace(OperatingPoint.of(grid), load_mw=dispatch.load_mw, dc_line_in_service=dispatch.dc_line_is_live)
        kept = np.divide(dispatch.load_mw, grid.buses.load_mw, out=np.ones(len(buses)), where=grid.buses.load_mw != 0)
        net.bus["in_service"] = buses
        net.load["p_mw"] = bus_demand_mw(point.on(grid))
        net.load["q_mvar"] = grid.buses.load_mvar * kept
        net.gen["p_mw"], net.gen["in_service"] = dispatch.output_mw, units
        net.gen["slack"] = np.arange(len(units)) == np.argmax(np.where(units, grid.units.max_mw, -np.inf))
        inside = is_closed & buses[grid.branches.from_index]
        net.line["in_service"], net.trafo["in_service"] = inside[self._lines], inside[self._transformers]
        try:
            with np.errstate(all="ignore"):
                self._pandapower.runpp(net, init="dc", max_iteration=30, numba=False, trafo_model="pi")
        except self._pandapower.LoadflowNotConverged:
            return None
        flow_mva = np.zeros(len(is_closed))
        for rows, result, ends in (
            (self._lines, net.res_line, ("from", "to")),
            (self._transformers, net.res_trafo, ("hv", "lv")),
        ):
            flow_mva[rows] = np.fmax(*(np.hypot(result[f"p_{end}_mw"], result[f"q_{end}_mvar"]) for end in ends))
        return np.nan_to_num(flow_mva)

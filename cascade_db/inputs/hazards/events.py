"""Putting one event on a case: a table of probabilities, a footprint or a track."""

from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from cascade_db.arrays import Floats, Ints
from cascade_db.compute.workers import Compute
from cascade_db.errors import CascadeError
from cascade_db.grid.case import Case
from cascade_db.grid.coordinates import Coordinates, project
from cascade_db.grid.positions import Positions
from cascade_db.inputs.entries import Entry
from cascade_db.inputs.hazards.assets import Inventory, take_inventory
from cascade_db.inputs.hazards.curves import Choice, Rule, choose_curves, read_repair, read_rules
from cascade_db.inputs.hazards.footprints import read_footprint
from cascade_db.inputs.hazards.probabilities import read_probabilities
from cascade_db.inputs.hazards.tracks import Storm, choose_storm, read_storms
from cascade_db.inputs.tables.sheets import source_name
from cascade_db.numbering import element_ids
from cascade_db.outages.hazards.event import Event
from cascade_db.outages.hazards.exposure import Exposure, Rise, Sites, expose, place_sites
from cascade_db.outages.hazards.footprints import OUTSIDE, Footprint, bounds_of, contours
from cascade_db.outages.hazards.intensity import MOST_PLAUSIBLE, SI_UNITS, SUSTAINED
from cascade_db.outages.hazards.substations import with_substations
from cascade_db.outages.hazards.wind import REACH_KM, Places, Track
from cascade_db.sphere import east_of, to_vectors
from cascade_db.wording import counted, flag, listed, quoted

KEYS = {
    "probabilities": ("column", "hours"),
    "footprint": ("column", "unit", "band", "no_data", "reach_km", "gust_factor", "hours", "expected_outages"),
    "track": ("storm", "gust_factor", "expected_outages"),
}
"""Each kind of event, with the keys that go with it."""
WIND_SPACING_KM = 1.0
"""A cyclone's wind is worked out this often along a line."""
DRAWN_WITHIN_KM = 700.0
MOST_HOURS = 1000


class MissesGrid(Exception):
    """An event reaches no part of the grid. That is a mistake, unless it is one of many."""

    def __init__(self, name: str, detail: str) -> None:
        super().__init__(f"{name} misses the grid: {detail}")
        self.name = name


class EventReader:
    """Reads a scenario's events, which share its case and its fragility curves."""

    def __init__(self, scenario: Entry, folder: Path, case: Case, positions: Positions, compute: Compute) -> None:
        self.compute = compute
        self._scenario = scenario
        self._folder = folder
        self._case = case
        self._positions = positions
        self._storms: dict[Path, list[Storm]] = {}
        self._placed: dict[tuple[object, ...], tuple[Choice, Sites]] = {}
        self._places: dict[Sites, Places] = {}
        self.uses_positions = False
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def read(self, entry: Entry, kind: str, track: Track | None = None) -> Event:
        with entry.placing():
            if kind == "track":
                self.uses_positions = True
                return self._track(entry, track)
            self.uses_positions |= kind == "footprint"
            event = self._footprint(entry) if kind == "footprint" else self._table(entry)
            return replace(event, hours=_whole_hours(entry))

    def for_workers(self) -> Callable[[], "EventReader"]:
        """Return what gives each worker a reader with these curves and spans, and with notes of its own."""
        light = copy(self)
        light.compute, light._storms, light.notes = Compute(), {}, []
        return partial(deepcopy, light)

    def _table(self, entry: Entry) -> Event:
        source = entry.source("probabilities", self._folder)
        probability, notes = read_probabilities(source, self._case, entry.text("column"))
        self.notes += notes
        reached = np.flatnonzero(probability)
        name, repair = entry.text("column") or source_name(source), read_repair(self._scenario)
        return Event(name, self._ids(reached), probability[reached], repairs=(repair[:2],) if repair else ())

    def _footprint(self, entry: Entry) -> Event:
        assets = self._inventory.assets
        footprint = read_footprint(entry, self._folder)
        if footprint.in_degrees != assets.in_degrees:
            self._require_degrees(footprint.name)
            raise CascadeError(f"{footprint.name} is in km, and the case in degrees. Give its latitude and longitude.")
        if footprint.title and "column" not in entry:
            self.notes.append(f"The intensity is {quoted(footprint.title)}, as the hazard names no `column`.")
        choice, sites = self._sites(entry, footprint.measure, 0.0)
        intensity = self._sampled(entry, footprint, sites)
        exposure = expose(sites, choice.curves, choice.factors, [Rise(np.nan, np.arange(len(intensity)), intensity)])
        level = float(f"{intensity.max() / 2:.7g}")
        lines = []
        if level:
            box = bounds_of(
                *(axis[intensity >= level / 2] for axis in (sites.east, sites.north)), in_degrees=assets.in_degrees
            )
            lines = list(contours(footprint, box, level))
        event = self._event(entry, Event(footprint.name, measure=footprint.measure), choice, exposure, lines)
        return replace(event, outline_intensity=level if level and footprint.measure else None)

    def _sampled(self, entry: Entry, footprint: Footprint, sites: Sites) -> Floats:
        """Return the intensity at each site, once it is clear what to do where the footprint gives none."""
        intensity, name = footprint.at(sites.east, sites.north), footprint.name
        is_outside = intensity == OUTSIDE
        if is_outside.all():
            grid = bounds_of(sites.east, sites.north, in_degrees=footprint.in_degrees)
            raise MissesGrid(
                name,
                "no span or substation lies in it. It covers "
                f"{_box(footprint.bounds, footprint.in_degrees)}, and the grid {_box(grid, footprint.in_degrees)}. "
                "Check the case's coordinates, and the order and signs of the footprint's.",
            )
        if (is_unknown := ~(intensity >= 0) & ~is_outside).any():
            fault = f"{name} has no data, or a negative value, at {self._reached(sites.asset[is_unknown])}"
            if (entry.text("no_data") or "").casefold() != "zero":
                raise CascadeError(
                    f'{fault}. If nothing happens there, as on dry land in a flood, add no_data = "zero" to the '
                    "hazard. Otherwise fill the gaps."
                )
            self.notes.append(f"{fault}, where the intensity is taken as 0.")
        if is_outside.any():
            inside = len(np.unique(sites.asset[~is_outside]))
            total = counted(sites.asset[-1] + 1, "element")
            self.notes.append(f"{name} reaches {inside:,} of {total}. Outside it nothing fails.")
        intensity = np.fmax(intensity, 0)
        if footprint.measure and intensity.max() > MOST_PLAUSIBLE[footprint.measure]:
            raise CascadeError(
                f"{name} puts a {footprint.measure} of {intensity.max():g} {SI_UNITS[footprint.measure]} "
                "on the grid, which cannot be. Check its unit, and whether that value stands for no data."
            )
        return intensity

    def storms(self, entry: Entry) -> list[Storm]:
        source = entry.source("track", self._folder)
        if not isinstance(source, Path):
            return read_storms(source)
        if source not in self._storms:
            self._storms[source] = read_storms(source)
        return self._storms[source]

    def _track(self, entry: Entry, track: Track | None) -> Event:
        from cascade_db.outages.hazards.peaks import peak_winds  # loads Numba

        name = source_name(entry.source("track", self._folder))
        self._require_degrees(name)
        track = track or choose_storm(self.storms(entry), entry.text("storm"), name)
        choice, sites = self._sites(entry, SUSTAINED, WIND_SPACING_KM)
        if sites not in self._places:
            self._places[sites] = Places(sites.east, sites.north)
        exposure = expose(sites, choice.curves, choice.factors, peak_winds(track, self._places[sites]))
        distance_km = self._places[sites].distance_km(to_vectors(track.longitude, track.latitude))
        if not exposure.intensity.any() and distance_km.min() > REACH_KM:
            raise MissesGrid(
                track.name,
                f"its nearest fix is {distance_km.min():,.0f} km away, and its wind reaches "
                f"{REACH_KM:g} km. Check the storm, and the case's coordinates.",
            )
        near = np.flatnonzero(distance_km <= max(DRAWN_WITHIN_KM, distance_km.min()))
        drawn = slice(max(near[0] - 1, 0), near[-1] + 2)
        if np.isnan(track.radius_km[distance_km <= REACH_KM]).any():
            self.notes.append("Where a fix gives no radius of maximum wind, it is estimated from the pressure.")
        if np.isnan(track.central_mbar[distance_km <= REACH_KM]).any():
            self.notes.append("Where a fix gives no central pressure, it is estimated from the wind.")
        path = np.column_stack([track.longitude, track.latitude])[drawn]
        return self._event(entry, Event(track.name, measure=SUSTAINED), choice, exposure, [path])

    def _event(self, entry: Entry, event: Event, choice: Choice, exposure: Exposure, lines: list[Floats]) -> Event:
        """Fill in an event. Its numbers keep seven digits, so the same files give the same scenario on any machine."""
        assets, reached = self._inventory.assets, np.flatnonzero(exposure.intensity > 0)
        if "expected_outages" in entry:
            outages, before = entry.number("expected_outages", 1e-6, 1e6), exposure.probability[assets.is_line].sum()
            exposure = exposure.scaled_to(outages, assets.is_line)
            self.notes.append(
                f"The spans' curves are scaled so that {event.name} fails {outages:g} lines, not {before:.3g}."
            )
        if len(reached) and np.isfinite(exposure.hours).all():
            hours = exposure.failure_hours(reached)
            start = float(np.floor(hours[exposure.probability[reached] > 0].min(initial=hours.max())))
            event = replace(event, start_hours=start, failure_hours=np.maximum(hours - start, 0).astype(np.float16))
        repairs = sorted({curve.repair[:2] for curve in choice.curves}, reverse=True)
        if len(repairs) > 1:
            shares = exposure.repair_shares(np.array([repairs.index(curve.repair[:2]) for curve in choice.curves]))
            event = replace(event, repair_shares=shares[reached].astype(np.float32))
        return replace(
            event,
            element_ids=self._ids(assets.element[reached]).astype(np.int32),
            probability=exposure.probability[reached].astype(np.float32),
            intensity=exposure.intensity[reached if event.measure else reached[:0]].astype(np.float32),
            outline=tuple(map(self._on_map, lines)),
            repairs=tuple(repairs),
        )

    def _on_map(self, line: Floats) -> tuple[tuple[float | None, ...], ...]:
        if not self._inventory.assets.in_degrees:
            return tuple((x, y, None, None) for x, y in line.round(2).tolist())
        placed = project(line[:, 1], line[:, 0], centred_on=self._coordinates)
        points = np.column_stack([placed.x_km.round(2), placed.y_km.round(2), east_of(line[:, 0], -180), line[:, 1]])
        return tuple(map(tuple, points.round(4).tolist()))

    def _sites(self, entry: Entry, measure: str | None, spacing_km: float) -> tuple[Choice, Sites]:
        """Choose the curves and place the spans, once for all the events that are alike."""
        gust_factor = entry.number("gust_factor", 1, 3) if "gust_factor" in entry else None
        if (key := (measure, gust_factor, spacing_km)) not in self._placed:
            assets = self._inventory.assets
            choice = choose_curves(self._rules, assets, measure, gust_factor, read_repair(self._scenario))
            self._placed[key] = choice, place_sites(assets, choice.curves, choice.applies, spacing_km)
            self.notes += choice.notes
            if cables := int((self._case.grid.branches.is_cable & self._case.grid.branches.in_service).sum()):
                self.notes.append(f"The grid file marks {counted(cables, 'cable')}, and a cable has no spans.")
        return self._placed[key]

    def _reached(self, assets: Ints) -> str:
        elements = self._inventory.assets.element[np.unique(assets)].tolist()
        return f"{counted(len(elements), 'element')} ({listed(map(self._exposed.element_name, elements), 3)})"

    def _ids(self, elements: Ints) -> Ints:
        return element_ids(elements, len(self._case.grid.branches))

    def _require_degrees(self, name: str) -> None:
        if not self._inventory.assets.in_degrees:
            raise CascadeError(
                f"{name} is in degrees, and the case's positions are in km, with no place on the Earth. "
                f"Give the buses' latitude and longitude with `cascadedb update {flag('coordinates')}`."
            )

    @property
    def _coordinates(self) -> Coordinates:
        if self._positions.is_synthetic:
            raise CascadeError(
                "a footprint or a track needs real positions, and this case's are a synthetic layout. "
                f"Give the buses' coordinates with `cascadedb update {flag('coordinates')}`, or a table of "
                "probabilities."
            )
        return self._positions.coordinates

    @cached_property
    def _exposed(self) -> Case:
        return with_substations(self._case)

    @cached_property
    def _inventory(self) -> Inventory:
        return take_inventory(self._exposed, self._coordinates)

    @cached_property
    def _rules(self) -> list[Rule]:
        return read_rules(self._scenario, self._folder, self._case.grid, self._inventory)


def _whole_hours(entry: Entry) -> int:
    if (hours := entry.number("hours", 1, MOST_HOURS + 1) if "hours" in entry else 1.0) % 1:
        raise entry.error(f"hours is {hours:g}; give a whole number")
    return int(hours)


def _box(bounds: tuple[float, float, float, float], in_degrees: bool) -> str:
    west, south, east, north = bounds
    if not in_degrees:
        return f"x {west:.0f} to {east:.0f} km and y {south:.0f} to {north:.0f} km"
    return f"longitude {west:.2f} to {east:.2f} and latitude {south:.2f} to {north:.2f}"

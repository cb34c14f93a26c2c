"""The steady state of DC links and corrected transformers, as PSS/E and PowerWorld both define it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cascade_db.inputs.grids.draft import Caution
from cascade_db.inputs.grids.records import Record
from cascade_db.wording import listed


def dc_current_ka(record: Record, power_mw: float, kv: float, ohms: float) -> float:
    """Solve P = I (V + I R) for the current I, where V is held R ohms away from the place of P."""
    if kv <= 0:
        return 0.0
    discriminant = kv**2 + 4 * ohms * power_mw
    if discriminant < 0:
        record.fail(f"the DC line cannot carry {abs(power_mw):g} MW at {kv:g} kV", "Check its set points.")
    return 2 * power_mw / (kv + math.sqrt(discriminant))


def two_terminal_mw(
    record: Record, setting: float, kv: float, ohms: float, compounding_ohms: float, *, is_current: bool
) -> tuple[float, float]:
    """Return the MW that a line-commutated link takes at its rectifier and gives at its inverter.

    The setting is in amperes or MW. A negative one in MW holds at the inverter. The scheduled voltage is
    V = V_inverter + I R_compounding, and the line loses I² R.
    """
    if is_current:
        current = abs(setting) / 1000
        received = current * (kv - current * compounding_ohms)
    elif setting < 0:
        current = dc_current_ka(record, -setting, kv, -compounding_ohms)
        received = -setting
    else:
        current = dc_current_ka(record, setting, kv, ohms - compounding_ohms)
        return setting, setting - current**2 * ohms
    return received + current**2 * ohms, received


@dataclass(frozen=True)
class Converter:
    """A voltage source converter, which loses max(fixed + per_ampere · I, least) kW."""

    bus: int
    holds_voltage: bool
    setting: float
    """The DC kV that it holds, or else the MW that it feeds into its AC bus."""
    fixed_kw: float
    kw_per_ampere: float
    least_kw: float

    def loss_mw(self, current_ka: float) -> float:
        return max(self.fixed_kw + self.kw_per_ampere * 1000 * abs(current_ka), self.least_kw) / 1000


def vsc_fed_mw(record: Record, first: Converter, second: Converter, ohms: float) -> tuple[float, float]:
    """Return the MW that each converter feeds into its AC bus. The one that holds the voltage covers the losses."""
    if first.holds_voltage == second.holds_voltage:
        record.fail("one converter of a VSC line must hold the DC voltage, and the other the power", "Correct them.")
    by_voltage, by_power = (first, second) if first.holds_voltage else (second, first)
    current = 0.0
    for _ in range(8):  # the converter's loss barely moves the current
        current = dc_current_ka(record, by_power.setting + by_power.loss_mw(current), by_voltage.setting, -ohms)
    other = -(by_power.setting + by_power.loss_mw(current) + current**2 * ohms + by_voltage.loss_mw(current))
    return (other, by_power.setting) if first.holds_voltage else (by_power.setting, other)


def correction_factor(
    points: Iterable[tuple[float, complex]], ratio: float, degrees: float, *, shifts: bool
) -> complex:
    """Interpolate an impedance correction table: at the angle for a phase shifter, and else at the turns ratio.

    A table that begins outside 0.5 to 1.5 can only be one of angles. Beyond its ends, the end's factor holds.
    """
    places, factors = zip(*sorted(points, key=lambda point: point[0]), strict=True)
    return complex(np.interp(ratio if 0.5 <= places[0] <= 1.5 and not shifts else degrees, places, factors))


def missing_tables(numbers: set[int]) -> list[str]:
    note = f"The file lacks impedance correction table {listed(sorted(numbers))}, so no correction is made."
    return [Caution(note)] * bool(numbers)

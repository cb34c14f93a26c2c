"""Numbers and names as a reader wants to see them."""

import json
import math
from collections.abc import Sequence
from typing import Any

from cascade_db.outages.scenario import TYPICAL
from cascade_db.wording import supported

UNKNOWN = "not known"
LEAST_AMOUNT = 0.001
SCENARIO_WORDS = {"calibrated": "Calibrated from the outage log", TYPICAL: "Outages correlated as on a typical grid"}


def figure(value: float | None) -> str:
    """Write about three significant digits, or the whole number from 100 up."""
    if value is None:
        return UNKNOWN
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:.2e}".replace("e-0", "e-") if 0 < abs(value) < 1e-4 else f"{value:.3g}"


def rough(value: float | None, digits: int = 3) -> str:
    """Write only a few significant digits, as is fit for a figure with sampling error."""
    return figure(None if value is None else float(f"{value:.{digits}g}"))


def amount(value: float | None, digits: int = 3) -> str:
    """Write a few significant digits as prose does: 0.0042, 570 or 5.73 million, and never a power of ten."""
    if value is None:
        return UNKNOWN
    size, sign = float(f"{abs(value):.{digits}g}"), "−" * (value < 0)
    if 0 < size < LEAST_AMOUNT:
        return f"over −{LEAST_AMOUNT}" if sign else f"under {LEAST_AMOUNT}"
    scale, name = (1e9, " billion") if size >= 1e9 else (1e6, " million") if size >= 1e6 else (1, "")
    return f"{sign}{size / scale:,.15g}{name}"


def estimate(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """Write a figure, and its interval, to the digits that the interval supports. An end keeps at least two."""
    value, *rounded = supported(value, low, high)
    ends = (
        amount(end, 2) if end is None or abs(float(f"{end:.2g}") - end) < abs(near - end) else amount(near, 4)
        for end, near in zip((low, high), [one or 0.0 for one in rounded], strict=True)
    )
    return amount(value, 4), span(*ends)


def parts_of(row: dict[str, Any], parts: Sequence[float]) -> list[str]:
    """Write the parts of an estimate to its last digit, or its second, so that they add up to it as it is written."""
    total = float(f"{supported(row['value'], row['low'], row['high'])[0]:.4g}")
    digits, _, exponent = f"{total:.3e}".partition("e")
    unit = 10.0 ** (int(exponent) - max(len(digits.rstrip("0")) - 2, 1))
    exact = [part / sum(parts) * total / unit for part in parts]
    units = [math.floor(one) for one in exact]
    by_remainder = sorted(range(len(parts)), key=lambda place: units[place] - exact[place])
    for place in by_remainder[: round(total / unit) - sum(units)]:
        units[place] += 1
    return [
        amount(count * unit, 4) if count or not part else f"under {amount(max(unit, LEAST_AMOUNT))}"
        for count, part in zip(units, parts, strict=True)
    ]


def how_often(per_year: float) -> str:
    return f"{amount(per_year)} times a year" if per_year > 1 else f"once in {amount(1 / per_year)} years"


def with_interval(value: float, low: float | None, high: float | None, *, unit: str = "") -> str:
    """Write "570 MWh (520 to 630)"."""
    value, low, high = supported(value, low, high)
    return f"{figure(value)}{f' {unit}' * bool(unit)} ({span(figure(low), figure(high))})"


def whole(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.0f}"


def percent(share: float | None) -> str:
    """Write a fraction as a percentage that reads 0% or 100% only when it is."""
    if share is None:
        return UNKNOWN
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-9:
        return "over 99.9%"
    is_fine = 0 < abs(share) < 0.1 or 0.99 < share < 1 - 1e-9
    return f"{share:.1%}".replace(".0%", "%") if is_fine else f"{share:.0%}"


def signed(change: float | None) -> str:
    return UNKNOWN if change is None else ("+" if change > 0 else "−" if change < 0 else "") + percent(abs(change))


def span(low: str, high: str) -> str:
    """Join two written bounds, once if they read the same."""
    if low == high:
        return low
    return f"at least {low}" if high == UNKNOWN else f"{low} to {high}"


def is_independent(scenario: dict[str, Any]) -> bool:
    return scenario["rho0"] is not None and not (scenario["rho0"] and scenario["length_km"])


def is_hazard(scenario: dict[str, Any]) -> bool:
    return bool(json.loads(scenario["definition"]).get("hazard"))


def scenario_words(scenario: dict[str, Any]) -> str:
    if scenario["rho0"] is None:
        return SCENARIO_WORDS.get(scenario["scenario"], scenario["scenario"])
    if is_independent(scenario):
        return "Independent outages"
    return f"Correlated outages (strength {scenario['rho0']:g}, reach {scenario['length_km']:,g} km)"


def element_words(element: str | None, branch_id: int | None) -> str:
    """A branch's label is from-to-circuit, and then its buses' names in brackets if they have any."""
    if branch_id is None or element is None:
        return element or ""
    ends, _, names = element.partition(" (")
    return f"branch {branch_id} ({names.removesuffix(')') or ends})"


def action_words(step: dict[str, Any]) -> str:
    """Say what a row of `recommendations` does."""
    what, size = element_words(step["label"], step["branch_id"]), step["amount"]
    match step["edit"]:
        case "scale_outage_rate":
            return f"Harden {what}, to fail {percent(size)} as often"
        case "scale_limit":
            return f"Multiply the limit of {what} by {size:g}"
        case "add_parallel":
            return f"Build a circuit beside {what}"
        case "scale_repair":
            return f"Repair {what} in {percent(size)} of the time"
        case "build":
            return f"Build {what}, of {whole(size)} MW"
        case "add_unit":
            return f"Add a unit of {whole(size)} MW at {what}"
        case "tighten_dispatch":
            return f"Keep a margin of {percent(size)}" if size else "Dispatch at least cost"
    raise ValueError(step["edit"])

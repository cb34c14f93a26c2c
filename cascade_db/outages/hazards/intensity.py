"""What a hazard's intensity measures, and the units that it comes in."""

import re
from dataclasses import dataclass

from cascade_db.errors import CascadeError
from cascade_db.wording import quoted

SUSTAINED = "sustained wind"
"""The greatest 1-minute mean, 10 m above the ground."""
GUST = "gust"
"""The greatest 3-second mean, 10 m above the ground."""
ACCELERATION = "ground acceleration"
SPECTRAL = "spectral acceleration"
"""Of a structure that swings with some period. It comes in the units of ground acceleration."""
VELOCITY = "ground velocity"
DEPTH = "depth"
"""Of water, ice or snow."""
INDEX = "index"
"""A number with no unit, such as a felt intensity."""
_WIND = "wind"

SI_UNITS = {
    SUSTAINED: "m/s",
    GUST: "m/s",
    ACCELERATION: "m/s2",
    SPECTRAL: "m/s2",
    VELOCITY: "m/s",
    DEPTH: "m",
    INDEX: "",
}
GRAVITY = 9.80665
MPH = 0.44704
NAUTICAL_MILE_KM = 1.852
KNOT = NAUTICAL_MILE_KM / 3.6
MOST_PLAUSIBLE = {
    SUSTAINED: 150.0,
    GUST: 200.0,
    ACCELERATION: 10 * GRAVITY,
    SPECTRAL: 20 * GRAVITY,
    VELOCITY: 20.0,
    DEPTH: 1000.0,
    INDEX: 1e30,
}
"""In SI units. More than this is a mistake of units, or a stand-in for a missing value."""

_UNITS = {
    spelling: (measure, to_si)
    for measure, to_si, spellings in (
        (_WIND, 1.0, "m/s ms mps"),
        (_WIND, MPH, "mph"),
        (_WIND, KNOT, "knots knot kt kts kn"),
        (_WIND, 1 / 3.6, "km/h kmh kph"),
        (ACCELERATION, GRAVITY, "g"),
        (ACCELERATION, GRAVITY / 100, "%g pctg"),
        (ACCELERATION, 1.0, "m/s2 ms2"),
        (ACCELERATION, 0.01, "cm/s2 gal"),
        (VELOCITY, 0.01, "cm/s cms"),
        (DEPTH, 1.0, "m metres meters"),
        (DEPTH, 0.01, "cm"),
        (DEPTH, 0.001, "mm"),
        (DEPTH, 0.3048, "ft feet"),
        (DEPTH, 0.0254, "in inches"),
        (INDEX, 1.0, "index"),
    )
    for spelling in spellings.split()
}
_OF_DEPTH = {"depth", "flood", "inundation", "surge", "water", "ice", "snow", "thickness", "rain", "rainfall"}
_CHOICES = (
    'm/s, mph, knots or km/h with gust or sustained, as in "mph gust"; g, %g or m/s2 for ground acceleration; '
    "cm/s for ground velocity; m, cm, mm, ft or in for a depth; or index"
)


@dataclass(frozen=True)
class Unit:
    measure: str
    to_si: float


def parse_unit(text: str) -> Unit:
    """Read a unit such as "mph gust" or "%g". A wind must say whether it is a gust or sustained."""
    words = [word for word in _words(text) if word not in ("gust", "gusts", "sustained", "wind")]
    if len(words) != 1 or words[0] not in _UNITS:
        raise CascadeError(f"the unit {quoted(text)} is not known. Give {_CHOICES}.")
    measure, to_si = _UNITS[words[0]]
    if (measure == _WIND) != bool(averaging := _averaging(text)):
        raise CascadeError(
            f'the unit {quoted(text)} must be "{words[0]} gust" (3 seconds) or "{words[0]} sustained" (1 minute), '
            "as a gust can be half as strong again."
            if measure == _WIND
            else f"the unit {quoted(text)} is no speed of wind. Give {_CHOICES}."
        )
    return Unit(averaging or measure, to_si)


def unit_of(title: str, given: Unit | None, where: str) -> Unit:
    """Return the unit of values with a title such as "gust_mph". If both say what it is, they must agree."""
    words, averaging = _words(title), _averaging(title)
    if {"ln", "log", "log10"} & set(words):
        raise CascadeError(f"{where} holds logarithms: {quoted(title)}. Convert them to the intensity itself.")
    minutes = re.search(r"(?<!\d)(\d+)[ _-]?min", title.casefold())
    if minutes and int(minutes[1]) != 1 and averaging != GUST:
        raise CascadeError(
            f"{where} is a mean over {minutes[1]} minutes, which is lower than the 1-minute wind that curves take. "
            "Convert it, and change its title."
        )
    if len(words) > 1 and words[-1] in ("gust", "sustained"):
        words.pop()
    measure, to_si = _UNITS.get(words[-1] if words else "", (None, None))
    if measure == _WIND:
        measure = VELOCITY if "pgv" in words else averaging
    elif averaging or (measure == DEPTH and {"wind", "speed"} & set(words)):  # as in "gust_10_m", which is a height
        measure, to_si = averaging, None
    if given is None:
        if measure is None or to_si is None:
            raise CascadeError(f"{where} does not say in full what its unit is. Add `unit` to the hazard: {_CHOICES}.")
        return Unit(measure_of(title, measure), to_si)
    if to_si not in (None, given.to_si) or measure not in (None, given.measure):
        raise CascadeError(f"{where} is titled {quoted(title)}, which is not the hazard's `unit`. Correct one of them.")
    return Unit(measure_of(title, given.measure), given.to_si)


def measure_of(title: str, measure: str) -> str:
    """Tell a spectral acceleration, such as "PSA03" or "SA(1.0)", from that of the ground."""
    is_spectral = any(re.fullmatch(r"p?sa\d*|spectral", word) for word in _words(title))
    return SPECTRAL if is_spectral and measure == ACCELERATION else measure


def names_intensity(title: str) -> bool:
    """Tell whether a title ends in an intensity's unit, as "depth_m" does. "perimeter_m" is only a length."""
    words = _words(title)
    if len(words) < 2 or words[-1] not in _UNITS:
        return False
    return _UNITS[words[-1]][0] != DEPTH or (bool(_OF_DEPTH & set(words)) and "elevation" not in words)


def _words(text: str) -> list[str]:
    text = text.casefold().replace("²", "2").replace("^2", "2").replace("**", "")
    text = re.sub(r"(?<![a-z])(c?m|km)[ _](?:per[ _])?(s2|s|h)(?:-1)?(?![a-z])", r"\1/\2", text)
    text = re.sub(r"(?:%|pct|percent)[ _]?g(?![a-z])", " %g", text)
    return re.findall(r"[a-z0-9%/]+", text)


def _averaging(text: str) -> str | None:
    said = [measure for word, measure in (("gust", GUST), ("sustained", SUSTAINED)) if word in text.casefold()]
    return said[0] if len(said) == 1 else None

"""Counts, lists and users' text as they stand in messages."""

import math
import re
from collections.abc import Iterable
from typing import Any

CONTROLS = r"[\x00-\x08\x0b-\x1f\x7f-\x9f]"


def counted(count: float, noun: str) -> str:
    """Return "1 bus" or "2 buses"."""
    if count != 1:
        if noun.endswith("y") and noun[-2] not in "aeou":
            noun = noun[:-1] + "ie"
        noun += "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,.0f} {noun}"


def listed(items: Iterable[object], most: int | None = 10) -> str:
    """Return "1, 2 and 3", or "1, 2 and 40 more" where there are more than `most`."""
    every = list(items)
    words = [str(item) for item in every[:most]]
    if len(words) < len(every):
        words.append(f"{len(every) - len(words):,} more")
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def quoted(text: str, most: int = 60) -> str:
    """Quote a user's text, cut short and with control characters escaped."""
    return repr(text if len(text) <= most else text[:most] + "...")


def valid_text(text: object) -> str:
    """Escape the bytes of a file's name that are not UTF-8, which no table can hold."""
    return str(text).encode(errors="surrogateescape").decode(errors="backslashreplace")


def without_controls(text: str) -> str:
    """Escape the characters that a terminal would obey."""
    return re.sub(CONTROLS, lambda match: f"\\x{ord(match[0]):02x}", text)


def flag(setting: str) -> str:
    """Spell one of a verb's settings as messages do. A test holds every name passed here to the declared settings."""
    return "--" + setting.replace("_", "-")


def as_list(given: Any) -> list[Any]:
    """Return a setting that may be repeated as a list."""
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def supported(value: float, low: float | None, high: float | None) -> tuple[float, float | None, float | None]:
    """Round a figure and its interval to the place of the half-width's second digit, and to four digits at most."""
    half = (high - low) / 2 if low is not None and high is not None else 0.0
    size = max(min(half, abs(value) or half), abs(value) / 100)
    if not 0 < size < math.inf:
        return value, low, high
    places = 1 - math.floor(math.log10(size))
    return round(value, places), low and round(low, places), high and round(high, places)

"""How long a command may work."""

import math
import re
import time

from cascade_db.errors import CascadeError
from cascade_db.journal import journal
from cascade_db.wording import flag

Duration = str | float | None
"""Seconds, or text such as "90s", "1h30m" or "01:30:00"."""
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_PART = r"(\d+(?:\.\d*)?|\.\d+)\s*(s(?:ec(?:onds?)?)?|m(?:in(?:utes?)?)?|h(?:ours?)?|d(?:ays?)?|$)\s*"
_CLOCK = r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d)"
"""As job schedulers write it: [days-]hours:minutes:seconds."""


def deadline_after(duration: Duration) -> float:
    """Return the monotonic time at which a duration from now ends."""
    if duration is None:
        return math.inf
    text = str(duration).strip().lower()
    if clock := re.fullmatch(_CLOCK, text):
        text = "{}d{}h{}m{}s".format(*clock.groups("0"))
    elif re.fullmatch(r"\d+:\d+", text):
        raise CascadeError(
            f"{flag('time')} is {duration!r}, which may be hours or minutes. Write it as 01:30:00 or 1h30m."
        )
    seconds = sum(float(amount) * _SECONDS[unit[:1] or "s"] for amount, unit in re.findall(_PART, text))
    if not re.fullmatch(f"(?:{_PART})+", text) or seconds <= 0:
        raise CascadeError(f"{flag('time')} is {duration!r}. Give a length such as 90s, 10m, 1h30m or 01:30:00.")
    return time.monotonic() + seconds


def is_past(deadline: float) -> bool:
    return not any(journal().until(deadline, [True], "Time left"))

"""Which of an outage log's columns holds what, and the words for the types of outage."""

import re
from collections.abc import Iterable

from cascade_db.errors import CascadeError
from cascade_db.inputs.tables.header import HOURS_IN, header_key
from cascade_db.inputs.tables.keys import BRANCH, FROM, TO
from cascade_db.inputs.tables.table import Table
from cascade_db.inputs.tables.times import ZONE_KEY
from cascade_db.wording import quoted

NEEDS = "a line (name or branch), when it went out (start), and when it came back (end) or duration_minutes"
NAME = (
    *BRANCH,
    *(
        thing + label
        for label in ("name", "", "id")
        for thing in ("line", "branch", "transmissionline", "element", "facility", "equipment", "asset")
    ),
    *("name", "circuitname", "uid", "sourceid"),
)
LAST_RESORT_NAME = ("circuit", "circuitid", "id")
TYPE = ("outagetype", "outagecategory", "outageclass", "outagekind", "eventtype", "type", "kind", "category")
PLANNED_FLAG = ("planned", "isplanned", "scheduled")
AUTOMATIC_FLAG = ("automatic", "isautomatic", "forced", "isforced", "unplanned")
OUTAGE_ID = ("outageid", "outagenumber", "outageno", "eventid", "recordid")
LINE_TYPE = ("linetype",)
PART_TYPES = "(?i)^(s|t|ts|tt|section|tap)$"

_ZONE = f"(?:localtime|{ZONE_KEY}){{0,2}}"
_OUT = "(?:outage|event)?(?:start|started|begin|out|off|trip|tripped|opened|outofservice)|outage|event|"
_IN = (
    "(?:outage|event)?"
    "(?:end|ended|finish|in|on|back|restored?|restoration|return|returned|closed|inservice|returntoservice)"
)
_DURATION = re.compile(r"(?:outage)?duration(?:in)?(\w*)|(?:outage)?(minutes|hours)(?:out)?")
_AUTOMATIC = re.compile(
    r"(auto|forced|unplanned|unscheduled|fault|trip|sustained|momentary|permanent|transient).*|[afu]"
)
_PLANNED = re.compile(r"(plan|sched|maint|manual|operational|nonauto|construction).*|[pm]")
_TELLING = re.compile("forced|(un)?(plan|sched).*|maint.*|p")
"""Words that stand in a column of types and in no other, as Auto and Manual may."""
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0")


def is_log_header(keys: set[str]) -> bool:
    has_line = keys & {*NAME, *LAST_RESORT_NAME} or (keys & set(FROM) and keys & set(TO))
    has_end = any(_time_keys(keys, _IN)) or any(map(_DURATION.fullmatch, keys))
    return bool(has_line and any(_time_keys(keys, _OUT)) and has_end)


def time_columns(table: Table, *, is_end: bool) -> list[int | None]:
    """Return the columns of the whole time, of the date and of the time of day. Any may be missing."""
    columns = []
    for keys in _time_keys(map(header_key, table.header), _IN if is_end else _OUT):
        keys = [key for key in keys if not re.fullmatch("(date|time|datetime|timestamp)" + _ZONE, key)] or keys
        if len(set(keys)) > 1:
            one, other = (quoted(table.header[table.find([key]) or 0]) for key in list(dict.fromkeys(keys))[:2])
            raise CascadeError(
                f"{table.name}: both {one} and {other} could be the {'end' if is_end else 'start'} of an outage. "
                "Remove or rename one."
            )
        columns.append(table.find(keys))
    return columns


def duration_column(table: Table) -> tuple[int | None, float | None]:
    """Return the column of durations, and the hours in its unit if its title names one."""
    matches = [match for title in table.header if (match := _DURATION.fullmatch(header_key(title)))]
    units = {match[0]: HOURS_IN.get(match[1] or match[2] or "") for match in matches}
    key = min(units, key=lambda one: units[one] or float("inf"), default=None)
    return (None, None) if key is None else (table.find([key]), units[key])


def cause_columns(table: Table) -> list[int]:
    found = [at for at, key in enumerate(table.keys) if re.search("cause|reason", key)]
    return sorted(found, key=lambda at: len(table.keys[at]) > len("outagecause"))


def type_column(table: Table) -> int | None:
    """Find the column of Forced and Planned by its values, under a usual title if there is a choice."""
    titled, sample = [table.keys.index(key) for key in TYPE if key in table.keys], table.sample()
    for at in dict.fromkeys([*titled, *range(len(table.keys))]):
        words = [header_key(word) for word in sample.texts(at) if word]
        known = sum(is_automatic(word) is not None for word in words)
        is_telling = known >= 0.9 * len(sample) and any(map(_TELLING.fullmatch, words))
        if is_telling or (at in titled and known > len(words) / 2):
            return at
    return titled[0] if titled and table.find((*AUTOMATIC_FLAG, *PLANNED_FLAG)) is None else None


def is_automatic(word: str) -> bool | None:
    """Tell an automatic outage from a planned one by its type. None if the word is not known."""
    key = header_key(word)
    return True if _AUTOMATIC.fullmatch(key) else False if _PLANNED.fullmatch(key) else None


def is_yes(word: str) -> bool | None:
    return True if word.casefold() in _YES else False if word.casefold() in _NO else None


def _time_keys(keys: Iterable[str], side: str) -> list[list[str]]:
    keys = list(keys)
    kinds = ("(?:dateandtime|datetime|timestamp|at|dt|)", "date", "time")
    patterns = [re.compile(f"(?:(?:{side}){kind}|{kind}(?:of)?(?:{side})){_ZONE}") for kind in kinds]
    no_time = re.compile(f"(?:outage|event|at|dt|){_ZONE}")
    return [[key for key in keys if one.fullmatch(key) and not no_time.fullmatch(key)] for one in patterns]

"""Reading a study file. Its tables are the verbs, and their keys and checks come from the verbs' settings."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from datetime import date, time
from pathlib import Path
from typing import Any, get_args, get_origin

from cascade_db.cascade.plugins import BUILT_IN
from cascade_db.compute.goal import Goal
from cascade_db.errors import CascadeError
from cascade_db.inputs.files import check_nesting, decode, read_bytes, refusing
from cascade_db.prepare.recipe import Recipe
from cascade_db.store.assumptions import given_assumptions
from cascade_db.study import settings
from cascade_db.study._record import OUTPUTS, names_file
from cascade_db.wording import as_list, flag, listed, quoted

TABLES: dict[str, type] = {
    "ingest": settings.Ingest,
    "update": settings.Update,
    "calibrate": settings.Calibrate,
    "import-sets": settings.ImportSets,
    "sample": settings.Sample,
    "enumerate": settings.Enumerate,
    "scan": settings.Scan,
    "estimate": settings.Estimate,
    "risk": settings.Risk,
    "sweep": settings.Sweep,
    "assess": settings.Assess,
    "whatif": settings.Whatif,
    "recommend": settings.Recommend,
    "explain": settings.Explain,
    "recheck": settings.Recheck,
    "simulate": settings.Simulate,
    "report": settings.Report,
    "export": settings.Export,
}
"""In the order of a study."""
OF_INPUTS = ("ingest", "update", "calibrate")
"""All other steps rest on these."""
MOST_MB, MOST_PROBLEMS = 16, 20
_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


@dataclass(frozen=True)
class Recorded:
    """What an exported file says of the study that it repeats."""

    version: str = ""
    figures: Sequence[str] = ()
    """A digest of each set of figures."""
    sha256: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    name: str
    """Its table, and its number if it is not the first: "assess 2"."""
    asked: Any
    order: int | None = None
    stops: Mapping[str, int] | None = None

    @property
    def command(self) -> str:
        return self.name.partition(" ")[0]


@dataclass(frozen=True)
class StudyFile:
    path: Path
    database: Path
    steps: list[Step]
    recorded: Recorded


def kind_of(command: str, keys: Iterable[str]) -> type:
    return settings.SimulateSets if command == "simulate" and {"sets", "substations"} & {*keys} else TABLES[command]


def read_study_file(path: Path, allowed: settings.Run) -> StudyFile:
    """Check the whole file, and report all its faults together."""
    text = decode(read_bytes(path, MOST_MB), path.name)
    check_nesting(text, path.name)
    with refusing(path.name, "TOML"):
        tables = tomllib.loads(text)
    reader = _Reader(path, text, allowed)
    reader.known(tables, ["database", "recorded", *TABLES], "")
    steps = [
        reader.step(command + f" {number}" * (number > 1), table)
        for command in TABLES
        for number, table in enumerate(as_list(tables.get(command)), 1)
    ]
    database = tables.get("database", f"{path.stem}.duckdb")
    database = reader.output("", "database", database) if reader.fits("", "database", database, str) else path
    recorded = reader.recorded(tables.get("recorded", {}))
    if reader.problems:
        raise CascadeError("\n".join(reader.problems[:MOST_PROBLEMS]))
    if not steps:
        raise CascadeError(f"{path.name} has no steps. Begin with a table [ingest] that names its grid.")
    return StudyFile(path, database, _in_order([step for step in steps if step]), recorded)


def _in_order(steps: list[Step]) -> list[Step]:
    """One with no `order` follows those that have it. The plug-in of the only case serves every step."""
    steps = sorted(steps, key=lambda step: (step.order is None, step.order or 0))
    plugins = {one.asked.simulator for one in steps if one.command == "ingest"} - {None, *BUILT_IN}
    if len(plugins) != 1 or sum(one.command == "ingest" for one in steps) > 1:
        return steps
    return [
        replace(one, asked=replace(one.asked, simulator=min(plugins)))
        if getattr(one.asked, "simulator", "") is None
        else one
        for one in steps
    ]


@dataclass
class _Reader:
    path: Path
    text: str
    allowed: settings.Run
    problems: list[str] = field(default_factory=list)

    def step(self, name: str, table: Any) -> Step | None:
        command, before = name.partition(" ")[0], len(self.problems)
        if not isinstance(table, dict):
            self.refuse("", command, f"{command} must be a table. Head it [{command}].")
            return None
        kind = kind_of(command, table)
        own = {one.name: one for one in fields(kind) if one.metadata}
        self.known(table, [*own, "order", "stops"], name)
        self.fits(name, "order", table.get("order", 0), int)
        self.fits(name, "stops", table.get("stops", {}), Mapping[str, int])
        given = {key: self.value(name, own[key], value) for key, value in table.items() if key in own}
        for key in [key for key, one in own.items() if one.default is MISSING and key not in table]:
            self.refuse(name, "", f"it needs the key {key}. {own[key].metadata['help']}")
        if len(self.problems) > before:
            return None
        try:
            return Step(name, _checked(kind(**given)), table.get("order"), table.get("stops"))
        except CascadeError as error:
            self.refuse(name, next((key for key in table if flag(key) in str(error).split()), ""), as_keys(error))
            return None

    def value(self, step: str, one: Field[Any], value: Any) -> Any:
        key, is_many, choices = one.name, one.metadata["many"], (one.metadata["metavar"] or "").split("|")
        value = str(value) if isinstance(value, date | time) else value
        value = as_list(value) if is_many and not isinstance(value, dict) else value
        if not self.fits(step, key, value, _type_in_a_file(one)):
            return None
        if key == "scheduler":
            self.refuse(step, key, f"a cluster can run code, so no file names one. Pass {flag(key)} to the command.")
        elif key == "simulator" and value not in (*BUILT_IN, *as_list(self.allowed.simulator)):
            advice = f"If you trust that code, pass {flag(key)} with its name."
            self.refuse(step, key, f"{quoted(value)} is a plug-in, and a study file runs no code. {advice}")
        elif len(choices) > 1 and str(value).lower() not in map(str.lower, choices):
            self.refuse(step, key, f"{key} is {quoted(str(value))}. Choose from {listed(choices)}.")
        elif key in OUTPUTS:
            return self.output(step, key, value)
        elif names_file(one):
            return [self.input(step, key, item) for item in value] if is_many else self.input(step, key, value)
        return value

    def input(self, step: str, key: str, name: str) -> str:
        """A name that is no file's may be that of a case, or of a profile, that comes with MATPOWER."""
        path = self.path.parent / Path(name).expanduser()
        if path.exists():
            return str(path)
        if key in ("grid", "profile") and re.fullmatch(r"(case|scenarios)\w+", name) and not Path(name).exists():
            return name
        near = _near(path.name, [file.name for file in path.parent.glob("*")])
        self.refuse(step, key, f"there is no file {path}. {near or 'Paths are from the folder of the study file.'}")
        return name

    def output(self, step: str, key: str, name: str) -> Path:
        path = self.path.parent / Path(name).expanduser()
        if not (self.allowed.write_anywhere or path.resolve().is_relative_to(self.path.parent.resolve())):
            advice = f"Choose a path inside it, or pass {flag('write_anywhere')}."
            self.refuse(step, key, f"{key} lies outside the folder of the study file. {advice}")
        elif key == "html" and path.suffix.lower() not in (".html", ".htm"):
            self.refuse(step, key, "html must end in .html, so that it replaces no other kind of file.")
        return path

    def recorded(self, table: Any) -> Recorded:
        if not isinstance(table, dict):
            self.refuse("", "recorded", "recorded must be a table. Head it [recorded].")
            return Recorded()
        own = {one.name: one.type for one in fields(Recorded)}
        self.known(table, own, "recorded")
        return Recorded(
            **{key: table[key] for key in own.keys() & table if self.fits("recorded", key, table[key], own[key])}
        )

    def known(self, table: Mapping[str, Any], keys: Iterable[str], step: str) -> None:
        for key in (key for key in table if key not in keys):
            owners = [f"[{name}]" for name, kind in TABLES.items() if key in {one.name for one in fields(kind)}]
            advice = f"It is a key of {listed(owners, 4)}." if owners else _near(key, keys)
            self.refuse(step, key, f"{quoted(key)} is not known. {advice or f'Choose from {listed(keys, None)}.'}")

    def fits(self, step: str, key: str, value: Any, kind: Any) -> bool:
        if not (is_fit := _fits(value, kind)):
            self.refuse(step, key, f"{key} is {quoted(str(value))}. Give {_in_words(kind)}.")
        return is_fit

    def refuse(self, step: str, key: str, fault: str) -> None:
        """TOML's reader keeps no lines, so this looks for the table's heading, and then for the key."""
        command, _, number = step.partition(" ")
        headings = [match.end() for match in re.finditer(rf"(?m)^[ \t]*\[\[?\s*{command}\s*\]", self.text)]
        start = next(iter(headings[int(number or 1) - 1 :]), 0)
        match = re.compile(rf"(?m)^[ \t\[\"']*{re.escape(key)}[ \t\"']*[=\]]").search(self.text, start)
        line = self.text.count("\n", 0, match.start() if match and key else start) + 1
        self.problems.append(f"{self.path.name}:{line}: {f'[{step}] ' if step else ''}{fault}")


def as_keys(error: CascadeError) -> str:
    """Spell a message's flags as a study file does."""
    return re.sub(
        r"`[^`]*`|(?<![\w-])-{2}([a-z][\w-]*)", lambda m: m[1].replace("-", "_") if m[1] else m[0], str(error)
    )


def _checked(asked: Any) -> Any:
    """Make the checks of the verbs that need no database."""
    given: dict[str, Any] = vars(asked)
    Goal.of(given.get("precision"), given.get("time"), given.get("draws"))
    given_assumptions(asked)
    if isinstance(asked, settings.Ingest):
        given = given | {"rating": asked.rating.upper()}
        Recipe(**{one.name: given[one.name] for one in fields(Recipe)})
    return asked


def _type_in_a_file(one: Field[Any]) -> Any:
    """Where Python may pass any object, a file gives its path or its name."""
    if names_file(one) or one.name in ("simulator", "scheduler"):
        return Sequence[str] if one.metadata["many"] else str
    return one.type


def _fits(value: Any, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Sequence:
        return isinstance(value, list) and all(_fits(item, parts[0]) for item in value)
    if origin is Mapping:
        return isinstance(value, dict) and all(_fits(item, parts[1]) for item in value.values())
    if parts or kind is Any:
        return any(_fits(value, part) for part in parts or (str, float))
    return (type(value) is kind or (kind is float and type(value) is int)) and "\0" not in str(value)


def _in_words(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Sequence, Mapping):
        return f"a {'list' if origin is Sequence else 'table'}, each entry {_in_words(parts[-1])}"
    if parts or kind is Any:
        return " or ".join(_in_words(part) for part in parts or (str, float) if part is not type(None))
    return _TYPE_WORDS[kind]


def _near(word: str, choices: Iterable[str]) -> str:
    return "".join(f"Did you mean {near}?" for near in difflib.get_close_matches(word[:80], list(choices), 1))

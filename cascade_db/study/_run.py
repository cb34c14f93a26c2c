import math
import os
import shlex
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl

from cascade_db import study
from cascade_db.errors import CascadeError
from cascade_db.journal import Journal
from cascade_db.notices import notices
from cascade_db.response.race import Operators
from cascade_db.store.database import Database
from cascade_db.store.locks import lock
from cascade_db.store.reruns import figure_digests, set_aside, stored_samplings, take_inputs, withdraw
from cascade_db.store.runs import Command, commands
from cascade_db.study import settings
from cascade_db.study._record import FUNCTIONS, recorded, settings_from, sha256_of
from cascade_db.study._study_file import OF_INPUTS, Step, StudyFile, as_keys, read_study_file
from cascade_db.study._verb import verb
from cascade_db.wording import as_list, counted, flag, listed, quoted
from cascade_db.year import RESTORATION_HOURS

OF_CASCADES = ("import-sets", "sample", "enumerate", "scan")
"""What these find holds whatever the other steps are."""
OF_OUTPUTS = ("report", "export")
"""These are always written anew."""
COSTING = ("restoration_hours", "value_of_lost_load")
"""Views apply these, so a new value needs no work."""


@verb(settings.Run, is_recorded=False)
def run(file: str | os.PathLike[str], asked: settings.Run) -> pl.DataFrame:
    """Run a study file. Return a row for each step, which says whether it had to be run.

    A step is run if its keys or its inputs have changed, and so are those after it, which find their stored work.
    `on_step` gets each step's command, its settings with the database, and its result.
    """
    planned = read_study_file(Path(file).expanduser(), asked)
    _require_recorded_inputs(planned)
    if unknown := [quoted(name) for name in as_list(asked.again) if name not in [one.name for one in planned.steps]]:
        names = listed((quoted(one.name) for one in planned.steps), None)
        raise CascadeError(f"{planned.path.name} has no step {listed(unknown)}. Give {flag('again')} one of {names}.")
    with lock(planned.database, "running a study file"):
        rows = _Runner(planned, asked).run()
    _compare_with_record(planned)
    return rows


class _Runner:
    def __init__(self, planned: StudyFile, asked: settings.Run) -> None:
        self.planned, self.asked, self.database = planned, asked, planned.database
        self.folder = planned.database.resolve().parent
        self.done: dict[str, int] = {}
        """The draws of each step that this run has done."""

    def run(self) -> pl.DataFrame:
        self._ingest_what_changed()
        history, stored, samplings = self._state()
        steps = _with_usual_assumptions(self.planned.steps, stored)
        earlier = {one.step: one for one in history}
        current = self._current(steps, history, stored, samplings)
        if history:
            kept = [one for one in history if one.step is None] + [earlier[name] for name in current & earlier.keys()]
            withdraw(Database(self.database), history, kept)
            self._revalue(steps, stored, current, history[0])
        if current := current - self.done.keys():
            notices.info(f"Up to date: {listed((one.name for one in steps if one.name in current), None)}.")
        for step in steps:
            if step.name not in current | self.done.keys():
                last = earlier.get(step.name)
                is_timed = getattr(step.asked, "time", None) and step.name not in as_list(self.asked.again)
                if is_timed and last and last.samplings and self._is_same(step, last):  # it has had its time
                    step = replace(step, stops=last.stops)
                self._do(step, self.database)
        rows = [(one.name, one.name in self.done, self.done.get(one.name)) for one in steps]
        return pl.DataFrame(rows, {"step": pl.String, "was_run": pl.Boolean, "draws": pl.Int64}, orient="row")

    def _state(self) -> tuple[list[Command], dict[str, Any], set[tuple[int, int]]]:
        """Return the commands so far, the assumptions that they left, and the samplings that stand."""
        if not self.database.exists():
            return [], {}, set()
        with Database(self.database).reading() as session:
            stored = next(session.read("study_settings").iter_rows(named=True), {})
            return commands(session), stored, stored_samplings(session)

    def _current(
        self, steps: Sequence[Step], history: Sequence[Command], stored: dict[str, Any], samplings: set[tuple[int, int]]
    ) -> set[str]:
        """Return the names of the steps that need no work."""
        earlier, current, since = {one.step: one for one in history}, set(), 0.0
        last_input = max((place for place, one in enumerate(steps) if one.command in OF_INPUTS), default=-1)
        operators = _last_given(steps, [one.name for one in fields(Operators)])
        has_others = any(stored.get(name) != value for name, value in operators.items())
        for place, step in enumerate(steps):
            last = self._ingest_of(step, history) if step.command == "ingest" else earlier.get(step.name)
            is_current = last is not None and self._is_same(step, last) and step.name not in as_list(self.asked.again)
            if last and is_current and step.command not in (*OF_CASCADES, "ingest"):
                stands = place < last_input or {(case, own) for case, own in last.samplings} <= samplings
                is_current = last.run_id > since and stands and not (has_others and last.samplings)
            if step.command not in OF_OUTPUTS:
                is_current &= (page := getattr(step.asked, "html", None)) is None or page.exists()
                current |= {step.name} if is_current else set()
                since = max(since, last.run_id if last and is_current else math.inf)
        return current

    def _is_same(self, step: Step, last: Command) -> bool:
        ignored = COSTING if step.command != "update" else ()
        now, then = (
            {key: value for key, value in one.items() if key not in ignored}
            for one in (settings_from(self.folder, step.asked), last.settings)
        )
        return now == then and all(sha256_of(self.folder / path) == own for path, own in last.files.items())

    def _ingest_of(self, step: Step, history: Sequence[Command]) -> Command | None:
        """Return the ingest that stands for a step. One that was given as a command will do."""
        latest = {one.case_id: one for one in history if one.command == "ingest"}.values()
        same = [one for one in latest if self._is_same(step, one)]
        return next(iter(same or [one for one in latest if one.step == step.name]), None)

    def _ingest_what_changed(self) -> None:
        """A stored case never changes, but for its inputs. After any other change, the study begins anew."""
        history, steps = self._state()[0], self.planned.steps
        if not self.database.exists():
            return
        ingests = [(one, self._ingest_of(one, history)) for one in steps if one.command == "ingest"]
        if ingests and not any(last for _, last in ingests):
            raise CascadeError(
                f"{self.database} holds a study that {self.planned.path.name} did not make. Name another database, "
                "or leave out [ingest] to go on with that one."
            )
        names = {one.name for one in steps}
        is_undone = any(one.command in OF_INPUTS and one.step and one.step not in names for one in history)
        for step, last in ingests:
            if last and (is_undone or not self._is_same(step, last)):
                trial = self.database.with_name(f"{self.database.stem}-new-{os.getpid()}{self.database.suffix}")
                try:
                    self._do(step, trial)
                    if not is_undone and take_inputs(Database(self.database), last.case_id, Database(trial)):
                        continue
                    aside = next(path for path in map(self._earlier_path, count(1)) if not path.exists())
                    set_aside(self.database, aside)
                    trial.replace(self.database)
                finally:
                    trial.unlink(missing_ok=True)
                notices.warning(f"The case has changed, so the study begins anew. The earlier one is now {aside}.")
                self.done = {step.name: 0}
                return

    def _earlier_path(self, number: int) -> Path:
        return self.database.with_name(f"{self.database.stem}-earlier-{number}{self.database.suffix}")

    def _revalue(self, steps: Sequence[Step], stored: dict[str, Any], current: set[str], first: Command) -> None:
        """Store a new value that only steps which need no work give."""
        given = _last_given(steps, COSTING)
        new = {
            name: given[name]
            for name in given.keys() - _last_given([one for one in steps if one.name not in current], COSTING).keys()
        }
        if new := {name: value for name, value in new.items() if stored.get(name) != value}:
            with Database(self.database).reading() as session:
                case = session.read("cases", case_id=first.case_id)["name"].item()
            study.update(self.database, case=case, **new)
            plans = [one.name for one in steps if one.command == "recommend" and one.name in current]
            advice = (
                f" The plan keeps its steps: to choose them anew, pass {flag('again')} {shlex.quote(plans[0])}."
                if plans
                else ""
            )
            notices.info(f"The figures now follow the new {listed(sorted(new))}, with no new draws.{advice}")

    def _do(self, step: Step, database: Path) -> None:
        notices.info(f"[{step.name}]")
        machine = {name: getattr(self.asked, name) for name in ("workers", "scheduler", "on_progress")}
        own = replace(step.asked, **{name: one for name, one in machine.items() if one and hasattr(step.asked, name)})
        name = "simulate_sets" if isinstance(own, settings.SimulateSets) else FUNCTIONS.get(step.command, step.command)
        noted = Journal(step.name, step.stops, has_written=step.command not in OF_OUTPUTS)
        try:
            result = recorded(getattr(study, name).__wrapped__, database, own, noted)
        except CascadeError as error:
            raise CascadeError(f"{self.planned.path.name}, [{step.name}]: {as_keys(error)}") from error
        self.done[step.name] = noted.draws
        self.asked.on_step(step.command, vars(own) | {"database": database}, result)


def _last_given(steps: Sequence[Step], names: Sequence[str]) -> dict[str, Any]:
    storing = [one for one in steps if one.command != "simulate"]
    return {name: value for one in storing for name in names if (value := getattr(one.asked, name, None)) is not None}


def _with_usual_assumptions(steps: Sequence[Step], stored: dict[str, Any]) -> list[Step]:
    """An assumption stays with a database. If the file no longer gives it, its first step gives the usual one."""
    usual: dict[str, Any] = asdict(Operators()) | {"restoration_hours": RESTORATION_HOURS}
    left = {
        name: usual[name] for name in usual.keys() - _last_given(steps, list(usual)) if stored.get(name) is not None
    }
    for place, step in enumerate(steps):
        if isinstance(step.asked, settings.Assessing) and (step.asked.operators or "").lower() != "none":
            return [*steps[:place], replace(step, asked=replace(step.asked, **left)), *steps[place + 1 :]]
    return list(steps)


def _require_recorded_inputs(planned: StudyFile) -> None:
    listed_inputs, folder = planned.recorded.sha256, planned.path.parent
    if changed := [name for name, sha256 in listed_inputs.items() if sha256_of(folder / name) != sha256]:
        raise CascadeError(
            f"{listed(changed)}: missing, or changed since the study was made, as the SHA-256 in {planned.path.name} "
            "differs. Restore it, or delete its line under [recorded.sha256] to use it as it is now."
        )
    if planned.recorded.version not in ("", version("cascadedb")):
        notices.warning(
            f"The study was made by cascadedb {planned.recorded.version}. Install that to repeat it exactly."
        )


def _compare_with_record(planned: StudyFile) -> None:
    if expected := set(planned.recorded.figures):
        with Database(planned.database).reading() as session:
            missing = expected - set(figure_digests(session))
        if missing:
            notices.warning(
                f"Of {counted(len(expected), 'recorded set')} of figures, {len(missing)} came out otherwise."
            )
        else:
            notices.info("Every recorded figure is repeated.")

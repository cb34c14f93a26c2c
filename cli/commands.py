"""The one adapter from a verb's settings to a Typer command."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from cascade_db import study
from cascade_db.cli import contingencies, plans, results, revisions
from cascade_db.cli.tables import Format, show_report
from cascade_db.cli.terminal import display
from cascade_db.study import settings
from cascade_db.study._verb import declared
from cascade_db.wording import flag

Printer = Callable[[Any, Format, dict[str, Any]], None]
"""Gets a verb's result, the format, and what the command was given."""
FLAGS = {"tables": "--table", "all_orders": "--all-orders/--no-all-orders"}
"""Those that are not spelt as their keywords."""
DATABASE = Annotated[Path, typer.Argument(metavar="DB", help="The database file.")]
FOLDER = Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the database and the report.")]
STUDY = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.")]
PLACES: dict[str, tuple[Any, ...]] = {"demo": (FOLDER, Path("cascadedb-demo")), "run": (STUDY,)}
"""The first argument, with any default, of the commands that do not begin with a database."""
FORM = Annotated[Format, typer.Option("--format", help="How to print the result.")]


@dataclass(frozen=True)
class Command:
    name: str
    kinds: tuple[type, ...]
    printer: Printer
    call: Callable[..., Any] | None = None
    """By default, the verb of the same name."""

    def function(self) -> Callable[..., None]:
        """Return a function whose signature tells Typer the arguments and flags."""
        own = {one.name: one for kind in self.kinds for one in declared(kind)}

        def run(database: Path, form: Format = Format.table, **given: Any) -> None:
            given |= {"on_progress": display} if "on_progress" in own else {}
            given |= {"on_step": _print_step} if "on_step" in own and form == Format.table else {}
            result = (self.call or getattr(study, self.name.replace("-", "_")))(database, **given)
            self.printer(result, form, {"database": database, **given})

        first = _parameter("database", *PLACES.get(self.name, (DATABASE,)))
        parameters = [first, *(_of_setting(one) for one in own.values() if "help" in one.metadata)]
        parameters += [] if "format" in own else [_parameter("form", FORM, Format.table)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        run.__doc__ = self.kinds[0].__doc__
        return run


def _parameter(name: str, annotation: Any, default: Any = inspect.Parameter.empty) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def _of_setting(one: Field[Any]) -> inspect.Parameter:
    """A setting that takes more than numbers or truth values is text on the command line."""
    takes = set(get_args(one.type) or [one.type]) - {type(None)}
    kind: Any = list[str] if one.metadata["many"] else takes.pop() if takes in ({bool}, {int}, {float}) else str
    words = {"help": one.metadata["help"], "metavar": one.metadata["metavar"]}
    spelling = FLAGS.get(one.name, flag(one.name)) if one.default is not False else flag(one.name)
    info = typer.Argument(**words) if one.metadata.get("is_argument") else typer.Option(spelling, **words)
    if one.default is MISSING:
        return _parameter(one.name, Annotated[kind, info])
    return _parameter(one.name, Annotated[kind | None, info], None if one.default in ((), "") else one.default)


def _print_step(name: str, given: dict[str, Any], result: Any) -> None:
    [command] = [one for commands in COMMANDS.values() for one in commands if one.name == name]
    if name == "report":  # its other tables are those that the steps have printed
        show_report({"summary": result["summary"]}, Format.table)
    else:
        command.printer(result, Format.table, given)


def _sql(database: Path, query: str | None, write: bool) -> Any:
    return study.sql(database, sys.stdin.read() if query == "-" else query, write=write)


COMMANDS = {
    "Plan": [
        Command("demo", (settings.Demo,), results.demo),
        Command("run", (settings.Run,), results.columns()),
        Command(
            "ingest",
            (settings.Ingest,),
            results.columns("name", "load_mw", "threshold_mw", "dispatch_cost", "simulator"),
        ),
        Command("calibrate", (settings.Calibrate,), results.calibration),
        Command("assess", (settings.Assess,), results.assessment),
        Command("recommend", (settings.Recommend,), plans.plan),
        Command("report", (settings.Report,), results.report),
    ],
    "Find causes and test fixes": [
        Command("simulate", (settings.Simulate, settings.SimulateSets), contingencies.printed, contingencies.simulate),
        Command("explain", (settings.Explain,), results.columns()),
        Command("whatif", (settings.Whatif,), revisions.printed),
        Command(
            "sweep",
            (settings.Sweep,),
            results.columns("load_percent", "shed_mw", "n2_sets", "scenario", "risk_mw", "risk_and_shed_mw"),
        ),
        Command("recheck", (settings.Recheck,), results.disagreements),
    ],
    "Follow the paper's steps": [
        Command("sample", (settings.Sample,), results.columns(*results.SET_SIZES)),
        Command(
            "enumerate",
            (settings.Enumerate,),
            results.enumeration,
            lambda *place, **given: study.enumerate_sets(*place, **given),
        ),
        Command(
            "estimate", (settings.Estimate,), results.columns("quantity", "scenario", "value", "low", "high", "basis")
        ),
        Command("risk", (settings.Risk,), results.risk),
        Command(
            "scan",
            (settings.Scan,),
            results.columns("rank", "branch_1", "branch_2", "elements", "triples", "true_triples", "share_found"),
        ),
        Command("import-sets", (settings.ImportSets,), results.columns()),
    ],
    "Manage the data": [
        Command(
            "update",
            (settings.Update,),
            results.columns("scenario", "known_risk_mw", "risk_low_mw", "risk_high_mw", "basis"),
        ),
        Command("sql", (settings.Sql,), results.columns(), _sql),
        Command("export", (settings.Export,), results.columns()),
        Command(
            "merge",
            (settings.Merge,),
            results.columns(),
            lambda database, others, **given: study.merge(database, *others, **given),
        ),
    ],
}

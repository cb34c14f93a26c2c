import shlex
from pathlib import Path
from typing import Annotated

import typer

from cascade_db import study
from cascade_db.cli import options as o
from cascade_db.cli.tables import Format, show_report
from cascade_db.cli.terminal import display, say


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the database and the report.")] = Path(
        "cascadedb-demo"
    ),
    trials: Annotated[int, o.option("How many trials to run.", "N")] = 3000,
    workers: o.Workers = None,
    form: o.Form = Format.table,
) -> None:
    """Run the whole study on the stock Polish grid, with nothing to download.

    Example: cascadedb demo
    """
    tables = study.demo(folder, trials=trials, workers=workers, on_progress=display)
    show_report({name: tables[name] for name in ("findings", "risk", "worst_sets", "worst_branches")}, form)
    database, worst = shlex.quote(str(folder / "demo.duckdb")), tables["worst_sets"]["branch_ids"][0]
    say(f"\nOpen {folder / 'report.html'} in a browser. Then try:", "bold")
    say(f"  cascadedb simulate {database} {' '.join(map(str, worst))} --html replay.html")
    say(f"  cascadedb estimate {database}")
    say(f"  cascadedb recommend {database} --upgrades 3")
    say(f'  cascadedb sql {database} "FROM malignancies ORDER BY lost_mw DESC LIMIT 5"')

"""A real earthquake, from the agency's own file."""

import json

from benchmarks.bench import command, show
from cascade_db import study
from cascade_db.store.study import Study


def earthquake(bench):
    """The Loma Prieta ShakeMap on the western grid, with substations that fail whole, for a minute."""
    database, coordinates = bench.folder / "western.duckdb", bench.shared / "data/western/coordinates.csv"
    study.ingest(database, "case_ACTIVSg10k", coordinates=coordinates)
    for quantity, figure in _assessed(bench, database, "footprint", "loma_prieta_1989_grid.xml", time="1m").items():
        show(quantity, figure, "")


def _assessed(bench, database, kind, name, target="", time="10m"):
    threats, path = bench.folder / "hazard.toml", json.dumps(str(bench.shared / "data/hazards" / name))
    threats.write_text(f'[[scenario]]\nname = "{name}"\nhazard = {{ {kind} = {path} }}\n')
    elapsed, _ = command("assess", database, "--threats", threats, "--workers", 2, "--time", time, "--precision", 0.05)
    show(f"{name}, assess", elapsed, "s", target)
    return {row[0]: row[1:] for row in Study(database).read("assessment")["quantity", "value", "low", "high"].rows()}

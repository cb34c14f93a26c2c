import argparse
import logging
import tempfile
from pathlib import Path

from benchmarks import (
    ac,
    assessment,
    commands,
    decisions,
    dispatch,
    hazards,
    operators,
    reading,
    scaling,
    screen,
    search,
    store,
    storms,
)
from benchmarks.bench import Bench

PARTS = {
    "all-orders": commands.all_orders,
    "pairs": commands.pairs,
    "sweep": commands.sweep,
    "many-options": commands.many_options,
    "demo": commands.first_demo,
    "correlated-70k": commands.correlated_70k,
    "dispatch": operators.dispatch,
    "scopf": operators.scopf,
    "adequacy": operators.adequacy,
    "n-1-1": dispatch.n_1_1,
    "profiles": dispatch.profiles,
    "texas-year": assessment.texas_year,
    "gmlc-year": assessment.gmlc_year,
    "real-blackouts": assessment.real_blackouts,
    "rts-year": assessment.rts_year,
    "sensitivities": assessment.sensitivities,
    "storm-record": storms.record,
    "whole-storms": storms.whole_storms,
    "catalogue": storms.catalogue,
    "earthquake": hazards.earthquake,
    "budget": decisions.budget,
    "harvey-plan": decisions.harvey,
    "ac": ac.rivals,
    "ac-trials": ac.trials,
    "ac-agreement": ac.agreement,
    "trials": search.trials,
    "stages": search.stages,
    "steps": search.steps,
    "screen": screen.rivals,
    "workers": scaling.workers,
    "large": scaling.large,
    "dask": scaling.dask,
    "reading": reading.growth,
    "logs": reading.logs,
    "memory": store.memory,
    "store": store.volume,
}


def main():
    parser = argparse.ArgumentParser(description="Print cascadedb's speed and memory ratios. Keep the cores idle.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--shared", type=Path, default=Path(__file__).resolve().parents[2] / "shared")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {', '.join(unknown)}")
    if not (arguments.shared / "data").is_dir():
        parser.error(f"the real cases are not in {arguments.shared}; pass --shared")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.shared.resolve(), Path(folder))
        for name in arguments.parts or PARTS:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](bench)


if __name__ == "__main__":
    main()

"""After any sequence of verbs, each figure in the views is NULL or equals that of a fresh study.

The fresh study is worked out here, by brute force from the ingested grid, the latest inputs and each case's edits.
"""

import random
import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import polars as pl
import pytest

from cascade_db import CascadeError, study
from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.outages.copula import joint_probability
from cascade_db.outages.distance import branch_distance_km
from support.files import ingested
from support.grids import random_case
from support.oracle import brute_force
from support.seeds import seeds

CASE = random_case(2, buses=7, extra=5, threshold=0.3)
BRANCHES = len(CASE.limit_mw)
QUICK = {"workers": 1}


@cache
def malignancies(doubled):
    case = replace(CASE, limit_mw=CASE.limit_mw * 2.0 ** np.bincount(np.array(doubled, int) - 1, minlength=BRANCHES))
    return brute_force(DcSimulator(case).lost_mw, case, 3)


@dataclass
class File:
    """A database, and what has been put into it."""

    path: object
    hours: np.ndarray
    spots: np.ndarray
    edits: dict = field(default_factory=lambda: {"small": ()})

    def risk_mw(self, name, rho0, length_km):
        """Return the exact risk of each order."""
        p = self.hours / 8760
        for kind, branch_id in self.edits[name]:
            p[branch_id - 1] *= 0.5 if kind == "scale_outage_rate" else 1
        segments = np.c_[self.spots[CASE.grid.branches.from_index], self.spots[CASE.grid.branches.to_index]]
        found = malignancies(tuple(branch_id for kind, branch_id in self.edits[name] if kind == "scale_limit"))
        totals = dict.fromkeys((1, 2, 3), 0.0)
        for k in {len(ids) for ids in found}:
            sets = np.array([ids for ids in found if len(ids) == k]) - 1
            first, second = np.triu_indices(k, 1)
            rho = rho0 * np.exp(-branch_distance_km(segments[sets[:, first]], segments[sets[:, second]]) / length_km)
            totals[k] = joint_probability(p[sets], rho) @ [mw for ids, mw in found.items() if len(ids) == k]
        return totals


def new_inputs(file, chance, case=None):
    numbers = np.random.default_rng(chance.randrange(1000))
    if case is None or chance.random() < 0.5:
        file.hours = numbers.uniform(5, 50, BRANCHES)
        table = pl.DataFrame({"branch": range(1, BRANCHES + 1), "hours_per_year": file.hours})
        study.update(file.path, case=case, outage_rates=table)
    if case is None or chance.random() < 0.5:
        file.spots = numbers.uniform(0, 400, (7, 2))
        table = pl.DataFrame({"bus": range(1, 8), "x_km": file.spots[:, 0], "y_km": file.spots[:, 1]})
        study.update(file.path, case=case, coordinates=table)


def interrupt(progress):
    if progress.task.startswith("Enumerating"):
        raise KeyboardInterrupt


def act(verb, file, other, chance):
    case = chance.choice(sorted(file.edits))
    storm = {"name": "storm", "kernels": {"rho0": chance.choice([0.1, 0.5]), "length_km": 200}}
    if verb in ("scale_limit", "scale_outage_rate", "stopped"):
        kind, name = "scale_limit" if verb == "stopped" else verb, f"case {chance.randrange(10**9)}"
        branch_id, stop = chance.randint(1, BRANCHES), {"on_progress": interrupt} if verb == "stopped" else {}
        edit = {kind: {branch_id: 2 if kind == "scale_limit" else 0.5}}
        file.edits[name] = (*file.edits[case], (kind, branch_id))
        study.enumerate_sets(file.path, case=case, **QUICK)
        with suppress(KeyboardInterrupt):
            study.whatif(file.path, case=case, name=name, all_orders=False, **edit, **stop, **QUICK)
    elif verb == "enumerate":
        study.enumerate_sets(file.path, case=case, k=3, **QUICK)
    elif verb == "sample":
        study.sample(file.path, case=case, trials=15, seed=chance.randrange(2), scheme="7,5", **QUICK)
    elif verb == "update":
        new_inputs(file, chance, case)
    elif verb == "redefine":
        study.risk(file.path, case=case, threats=storm)
    elif verb == "delete":
        query = "DELETE FROM known_sets WHERE k = 3 AND malignancy_id % 5 = 0"
        study.sql(file.path, query, write=True)
    else:
        study.merge(file.path, other.path)
        file.edits |= other.edits


FIGURES = """
    WITH shown AS (
        SELECT case_id, scenario_id, name, definition->>'$.kernels[0].rho0' AS rho0, parent_id,
            definition->>'$.kernels[0].length_km' AS length_km
        FROM scenarios JOIN cases USING (case_id) WHERE scenario IN ('storm', 'rho0=0.15, L=300 km')
    ),
    figures AS (
        SELECT case_id, scenario_id, case_id AS of_case, k AS first_k, k AS last_k, risk_low_mw AS mw, basis FROM risk
        UNION ALL SELECT case_id, scenario_id, case_id, 1, 3, risk_high_mw, basis FROM total_risk
        UNION ALL SELECT case_id, scenario_id, case_id, 1, largest_k, risk_after_mw, basis FROM comparisons
        UNION ALL SELECT case_id, scenario_id, parent_id, 1, largest_k, risk_before_mw, basis FROM comparisons
        UNION ALL SELECT case_id, scenario_id, case_id, 1, 3, known_risk_mw, 'at most' FROM internal.known_risk
        UNION ALL SELECT case_id, scenario_id, case_id, 1, 3, NULL, 'mixed' FROM comparisons
            WHERE change IS NOT NULL AND basis <> 'exact' AND largest_k = 2 AND name LIKE 'case %'
                AND parent_id IN (SELECT case_id FROM internal.enumerations WHERE k = 2 AND share_done = 1)
    )
    SELECT cases.name, rho0::DOUBLE, length_km::DOUBLE, first_k, last_k, mw, basis
    FROM figures JOIN shown USING (case_id, scenario_id) JOIN cases ON cases.case_id = of_case"""


def check(file):
    """Return how many exact figures were compared."""
    truth, exact = cache(file.risk_mw), 0
    for name, rho0, length_km, first_k, last_k, mw, basis in study.sql(file.path, FIGURES).iter_rows():
        fresh_mw = sum(truth(name, rho0, length_km)[k] for k in range(first_k, last_k + 1))
        assert basis != "mixed", name
        if mw is not None and basis == "exact":
            assert mw == pytest.approx(fresh_mw, rel=1e-6), (name, rho0, first_k, last_k)
            exact += 1
        elif mw is not None and basis == "at most":
            assert mw <= fresh_mw * (1 + 1e-6), (name, rho0)
    return exact


VERBS = ["scale_limit", "scale_outage_rate", "stopped", "enumerate", "sample", "update", "redefine", "delete", "merge"]


@seeds(0, 12)
def test_no_sequence_leaves_a_false_figure(tmp_path, seed):
    chance = random.Random(seed)
    first = File(ingested(tmp_path, CASE), None, None)
    new_inputs(first, chance)
    files = [first, replace(first, path=shutil.copy(first.path, tmp_path / "other.duckdb"), edits=dict(first.edits))]
    exact = refused = 0
    for verb in [*chance.sample(2 * VERBS, 2 * len(VERBS)), "merge"]:
        chance.shuffle(files)
        try:
            act(verb, *files, chance)
        except CascadeError:  # a scheme that no longer finds blackouts
            assert verb == "sample"
            refused += 1
        exact += check(files[0])
    assert exact > 40 and refused < 2

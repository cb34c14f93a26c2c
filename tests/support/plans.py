"""What every plan of hardening would lose with operators, as a sum over all states of a small grid."""

from itertools import product

import numpy as np

from cascade_db.compute.goal import Goal
from cascade_db.decisions.valuation import Objective
from cascade_db.grid.actions import Action
from cascade_db.response.outcomes import Outages
from cascade_db.response.responses import Responses
from cascade_db.store.draws import subjects
from cascade_db.store.plans import planner
from cascade_db.store.scenarios import asked_scenarios
from cascade_db.store.study import Study
from cascade_db.study import settings

RESTORATION_HOURS = 8


def state_losses(variant):
    """Return the MWh of an hour's blackouts, and of its other losses. Each branch has an axis: in, out or failing."""
    count, response = len(variant.own_rows), Responses().at(variant, 0)
    states, every = np.array(list(product(range(3), repeat=count)), np.int8), np.arange(count)
    order, losses = np.argsort((states == 1) @ 2**every, kind="stable"), np.zeros((2, len(states)))
    for rows in np.array_split(order, 100):
        standing, sudden = (np.where(states[rows] == kind, every, -1) for kind in (1, 2))
        struck = response.outcomes(Outages(standing, sudden, np.zeros(len(rows), bool)))
        short_mw = response.outcomes(Outages.lasting(standing)).other_mw
        losses[:, rows] = RESTORATION_HOURS * struck.risk_mw, struck.other_mw + short_mw
    return losses.reshape(2, *[3] * count)


def plan_energies(variant, loss_mwh, factor):
    """Return the energy under independent outages. Each branch has an axis: as it is, or hardened."""
    hardened = variant.after(Action("scale_outage_rate", index + 1, 1 / factor) for index in range(loss_mwh.ndim))
    total = np.zeros([2] * loss_mwh.ndim)
    for period, weight in enumerate(variant.periods.weights):
        (out, fails), energy = np.stack([one.periods.chances(period) for one in (variant, hardened)], axis=2), loss_mwh
        for p, q in zip(out, fails, strict=True):
            energy = np.tensordot(energy, [(1 - p) * (1 - q), p, (1 - p) * q], (0, 0))
        total += weight * energy
    return total * (1 if variant.scenario.hazard else 8760)


def chosen(database, options, budget, objective=None, **asked):
    """Return the planner's choice, with no steps stored or verified."""
    stored, asked = Study(database), settings.Recommend(**asked)
    parts, goal = list(subjects(stored, asked, asked_scenarios(stored, asked))), Goal.of(None, None, asked.draws)
    return planner(parts, objective or Objective(), goal).choose(options, budget)

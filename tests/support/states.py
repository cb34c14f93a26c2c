"""Exact figures of a small case, by summing over every outage state."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import special, stats

from cascade_db.cascade.dc.simulator import DcSimulator
from cascade_db.dispatch.points import Dispatcher, OperatingPoints
from cascade_db.grid.actions import Action
from cascade_db.grid.rates import Rates
from cascade_db.inputs.profiles.read import read_profile
from cascade_db.outages.chances import Dependence
from cascade_db.outages.data import OutageData
from cascade_db.outages.scenario import Kernel, Scenario
from cascade_db.response.variant import Variant


def all_states(size):
    """Bit i of the row number is element i."""
    return (np.arange(1 << size)[:, None] >> np.arange(size)) & 1


def state_probabilities(p, rho=0.0, degrees=None):
    """With equal correlations, elements are independent given one common factor, and the Student-t scale."""
    factor, weights = np.polynomial.hermite_e.hermegauss(60 if rho else 1)
    limits, limit_weights = special.ndtri(p)[None], np.ones(1)
    if degrees is not None:
        levels, level_weights = np.polynomial.legendre.leggauss(150)
        share = ((levels + 1) / 2) ** 4
        limits = stats.t.ppf(p, degrees) * np.sqrt(stats.chi2.ppf(share, degrees) / degrees)[:, None]
        limit_weights = level_weights * 2 * share**0.75
    chance = np.zeros(1 << len(p))
    for limit, limit_weight in zip(limits, limit_weights, strict=True):
        table = weights[:, None] * limit_weight / np.sqrt(2 * np.pi)
        for out in special.ndtr((limit[:, None] - np.sqrt(rho) * factor) / np.sqrt(1 - rho)):
            table = np.hstack([table * (1 - out[:, None]), table * out[:, None]])
        chance += table.sum(axis=0)
    return chance


@dataclass
class Exact:
    figures: dict
    saved_mw: np.ndarray
    """By element: the risk that goes if it never fails."""
    lost_mw: np.ndarray
    rate: np.ndarray
    """By state: how many times a year a blackout begins in it."""


def exact(case, chance, outage_hours=10.0):
    states = all_states(len(case.can_fail))
    any_mw = DcSimulator(case).lost_mw_of_sets(np.where(states, np.arange(states.shape[1]), -1))
    lost_mw = any_mw * (any_mw >= case.threshold_mw)
    repaired_mw = lost_mw[np.arange(len(states))[:, None] & ~(1 << np.arange(states.shape[1]))]
    rate = chance * (lost_mw > 0) * ((repaired_mw == 0) * 8760 / outage_hours).sum(axis=1)
    figures = {
        "blackout_probability": chance @ (lost_mw > 0),
        "risk_mw": chance @ lost_mw,
        "blackouts_per_year": rate.sum(),
        "energy_mwh_per_year": 8 * rate @ lost_mw,
        "mean_lost_mw": chance @ any_mw,
    }
    return Exact(figures, chance @ (lost_mw[:, None] - repaired_mw), lost_mw, rate)


def equal_dependence(p, outage_hours=10.0, rho=0.0, degrees=None, hazard=None):
    """All elements are at one spot, so that every pair has the correlation rho."""
    data = replace(OutageData.of_branches(p, np.zeros((len(p), 4))), rates=Rates.given(p, outage_hours))
    return Dependence(Scenario("equal", (Kernel(rho, 100.0),), degrees_of_freedom=degrees, hazard=hazard), data)


def variant_of(case, dependence, load_scales=None, weights=None):
    profile = None
    if load_scales is not None:
        table = {"load_mw": case.grid.load_mw * np.array(load_scales)} | ({"weight": weights} if weights else {})
        profile = read_profile(pl.DataFrame(table), None, case.grid)
    data = replace(dependence.outage_data, copied_from=np.arange(len(case.limit_mw)))
    return Variant(OperatingPoints(case, profile=profile), replace(dependence, outage_data=data))


def at_load(factor, case):
    return Dispatcher(OperatingPoints(case), [Action("load_scale", value=factor)]).at(0).case

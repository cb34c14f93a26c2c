"""What a block keeps besides its terms. A new kind of result is a new recorder here, and a table for it."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from cascade_db.arrays import Floats, Ints, shares, sums
from cascade_db.assessment import tuning
from cascade_db.assessment.sampling import Sampling
from cascade_db.assessment.struck import TERMS, Struck
from cascade_db.grid.sets import packed, stacked
from cascade_db.response.outcomes import SHORT_MW

NOISE_MW = 1e-7
Columns = dict[str, np.ndarray]
"""Rows of a table. A column named `element` holds indices, and one of two dimensions holds sets."""


def record(
    sampling: Sampling, struck: Sequence[Struck], terms: Floats, random: np.random.Generator
) -> dict[str, Columns]:
    """Return the rows by table. This also fills in the base's terms of cut-off load, which only a full record tells."""
    records = {}
    if sampling.has_shares:
        records["element_terms"] = joined_columns(
            [_by_element(one, place, sampling) for place, one in enumerate(struck)]
        )
    if sampling.purpose in ("assess", "plan"):
        records["drawn_states"] = _states(struck, sampling, random)
    if sampling.purpose == "assess":
        records["bus_terms"], terms[0, :, TERMS.index("cut_off_mw")] = _by_bus(struck[0], sampling.shape.traced, random)
    elif sampling.by_bus:
        traced = [_by_bus(one, sampling.shape.traced, deepcopy(random))[0] for one in struck]
        records["bus_terms"] = joined_columns([one | {"variant": one["variant"] + n} for n, one in enumerate(traced)])
    return records


def joined_columns(parts: Sequence[Columns]) -> Columns:
    return {
        name: (stacked if parts[0][name].ndim > 1 else np.concatenate)([part[name] for part in parts])
        for name in parts[0]
    }


def pick(size: Floats, order: Floats, count: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Pick about `count` rows by their size, evenly through their order. Return them, and the chance that each had."""
    if np.count_nonzero(size) <= count:
        return np.flatnonzero(size), np.ones(np.count_nonzero(size))
    chance, rows = np.minimum(count * size / size.sum(), 1), np.argsort(order, kind="stable")
    steps = np.floor(np.r_[0, np.cumsum(chance[rows])] + random.random())
    picked = np.sort(rows[np.diff(steps) > 0])
    return picked, chance[picked]


def _summed(keys: Columns, values: Columns) -> Columns:
    """Add up the values of rows with the same keys, which are whole numbers from 0."""
    packed_keys = np.ravel_multi_index(tuple(keys.values()), [int(key.max(initial=0)) + 1 for key in keys.values()])
    _, first, same = np.unique(packed_keys, return_index=True, return_inverse=True)
    totals = {name: sums(same, column, len(first)) for name, column in values.items()}
    return {name: key[first] for name, key in keys.items()} | totals


def _by_element(struck: Struck, variant: int, sampling: Sampling) -> Columns:
    draw, element, risk_mw, other_mw = struck.savings
    other_mw = other_mw * bool(struck.variant.operators)
    matters = np.abs(risk_mw) + np.abs(other_mw) > NOISE_MW * struck.draws.weight[draw]
    keys = {"variant": np.full(len(draw), variant), "field": struck.draws.group[draw], "element": element}
    values = {"risk_mw": risk_mw[matters], "other_mwh": sampling.hours * other_mw[matters]}
    return _summed({name: key[matters] for name, key in keys.items()}, values)


def _states(struck: Sequence[Struck], sampling: Sampling, random: np.random.Generator) -> Columns:
    """Keep a sample of the states that black out in any variant, and of those that lose less.

    In an assessment, a state's two outcomes are two rows.
    """
    base, outcomes, is_plan = struck[0], struck[0].outcomes, sampling.purpose == "plan"
    _, first, same = np.unique(
        base.draws.outages.fingerprints + base.draws.group, return_index=True, return_inverse=True
    )
    weight = sums(same, base.draws.weight)
    entries = sums(same, base.draws.weight * base.entries) / np.maximum(weight, 1e-300)
    late = np.where(is_plan | (outcomes.cascade_mw == outcomes.relieved_mw), 1, outcomes.unchecked)[first]
    draw, number = np.tile(first, 2), np.r_[first, first + len(same)]
    weight, entries = np.r_[weight * late, weight * (1 - late)], np.tile(entries, 2)
    lost_mw, is_shortfall = np.r_[outcomes.cascade_mw[first], outcomes.relieved_mw[first]], outcomes.is_shortfall[draw]
    is_blackout = (lost_mw >= outcomes.threshold_mw) & ~is_shortfall
    if is_plan:
        is_lossy = np.any(
            [(one.blackout_mw + one.other_mwh + one.outcomes.risk_mw)[draw] > 0 for one in struck], axis=0
        )
        is_large = np.any([one.outcomes.risk_mw[draw] > 0 for one in struck], axis=0)
        kinds = [
            (is_large, tuning.KEPT_BLACKOUTS),
            (is_lossy & ~is_large, tuning.KEPT_SMALLER),
            (~is_lossy, tuning.KEPT_HARMLESS),
        ]
    else:
        is_smaller = (
            ~is_blackout & (lost_mw > SHORT_MW) & bool(sampling.base.scenario.hazard or sampling.base.operators)
        )
        kinds = [
            (is_blackout, tuning.KEPT_BLACKOUTS),
            (is_smaller & ~is_shortfall, tuning.KEPT_SMALLER),
            (is_smaller & is_shortfall, tuning.KEPT_SHORTFALLS),
        ]
    picks = [pick(np.sqrt(weight) * is_kind, lost_mw, most, random) for is_kind, most in kinds]
    kept, chance = (np.concatenate(column) for column in zip(*picks, strict=True))
    outages = base.draws.outages.take(draw[kept])
    return {
        "draw": number[kept],
        "field": base.draws.group[draw[kept]],
        "elements": packed(outages.sudden),
        "standing": packed(outages.standing),
        "lost_mw": lost_mw[kept],
        "is_blackout": is_blackout[kept],
        "is_shortfall": is_shortfall[kept],
        "weight": weight[kept] / chance,
        "entries": entries[kept],
    }


def _by_bus(struck: Struck, count: int, random: np.random.Generator) -> tuple[Columns, Floats]:
    """Trace a few states of each kind of loss. They stand for all, so that the buses add up to the block's figures.

    Also return each group's term of cut-off load.
    """
    draws, outcomes = struck.draws, struck.outcomes
    sudden_mw = (
        outcomes.mean(lambda lost_mw: lost_mw) * ~outcomes.is_shortfall * (struck.variant.scenario.hazard is not None)
    )
    sizes = draws.weight * np.array([sudden_mw, struck.blackout_mw, struck.other_mwh])
    picks = [pick(size, outcomes.cascade_mw, count, random) for size in sizes]
    traced = np.unique(np.concatenate([picked for picked, _ in picks]))
    traces, stands_for = struck.response.trace(draws.outages.take(traced)), np.zeros((len(sizes), len(traced)))
    for own, size, (picked, chance) in zip(stands_for, sizes, picks, strict=True):
        own[np.searchsorted(traced, picked)] = size.sum() * shares(size[picked] / chance)
    late = outcomes.unchecked[traced, None]
    ways = (late * traces.cascade_mw, outcomes.cascade_mw), ((1 - late) * traces.relieved_mw, outcomes.relieved_mw)
    whole_mw = ways[0][0] + ways[1][0]
    large_mw = np.sum([by_bus * outcomes.is_blackout(lost_mw)[traced, None] for by_bus, lost_mw in ways], axis=0)
    row, bus = np.nonzero(whole_mw > NOISE_MW)
    lost_mw, blackout_mw, other_mwh = (
        (own / np.maximum(by_bus.sum(axis=1), 1e-300))[row] * by_bus[row, bus]
        for own, by_bus in zip(stands_for, (whole_mw, large_mw, whole_mw - large_mw), strict=True)
    )
    per_state, load_mw = (
        stands_for[0] / np.maximum(sudden_mw[traced], 1e-300),
        np.maximum(struck.response.load_mw[bus], 1e-9),
    )
    loses = late * (traces.cascade_mw > NOISE_MW) + (1 - late) * (traces.relieved_mw > NOISE_MW)
    values = {
        "lost_mw": lost_mw,
        "loses": per_state[row] * loses[row, bus],
        "blackout_mw": blackout_mw,
        "other_mwh": other_mwh,
    }
    values |= {"blackout_share": blackout_mw / load_mw, "other_hours": other_mwh / load_mw}
    cut_off = sums(draws.group[traced], per_state * traces.cut_off_mw, draws.group.max() + 1)
    return _summed({"variant": 0 * bus, "field": draws.group[traced][row], "bus": bus}, values), cut_off

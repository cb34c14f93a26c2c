"""Choosing and checking the falling list of set sizes that Random Chemistry follows."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cascade_db.errors import CascadeError
from cascade_db.search.chemistry import Chemistry
from cascade_db.search.minimal import blacks_out
from cascade_db.search.space import SearchSpace
from cascade_db.wording import flag

LADDER = (5, 7, 10, 14, 20, 40, 80, 160, 320, 640, 1280, 2560)
LARGEST_LAST_SIZE = 12
"""A trial may simulate every subset of its last set."""
PILOT_DRAWS, GOOD_SHARE = 200, 0.15
CHECK_DRAWS, FEWEST_BLACKOUTS = 1000, 3
PILOT_TRIALS = 100

WEAKEN = (
    f"The grid may simply be robust. To study it under stress, ingest it again with a lower {flag('rating_scale')} "
    f"(with {flag('secure')}), a higher {flag('load_scale')} or a lower {flag('threshold')}; if it has no ratings, "
    "with "
    f"{flag('limits_from_flows')}. `cascadedb enumerate {flag('k')} 2` settles whether any pair causes a blackout."
)


def check_scheme(sizes: Sequence[int], pool_size: int) -> tuple[int, ...]:
    scheme = tuple(int(size) for size in sizes)
    shown = ",".join(map(str, scheme))
    if not scheme or scheme[-1] < 2 or any(larger <= smaller for larger, smaller in pairwise(scheme)):
        raise CascadeError(f"The scheme '{shown}' must be falling set sizes of at least 2, such as 80,40,20,14,10,7,5.")
    if scheme[-1] > LARGEST_LAST_SIZE:
        raise CascadeError(
            f"The scheme {shown} ends at {scheme[-1]}, and every subset of the last set may be simulated. "
            f"Continue it down to {LARGEST_LAST_SIZE} or less; 5 is usual."
        )
    if scheme[0] > pool_size:
        raise CascadeError(
            f"The scheme {shown} starts at {scheme[0]}, but there are only {pool_size:,} branches to draw "
            f"from. Start lower, or leave out {flag('scheme')}."
        )
    return scheme


def choose_scheme(space: SearchSpace) -> tuple[int, ...]:
    """Start at the least size whose random sets often black out, or failing that, most often.

    The pilot always makes the same draws, and they are not trials.
    """
    if len(space.pool) < 2:
        raise CascadeError(
            "Fewer than two branches can go out without a blackout, so there are no sets to search. "
            f"Ingest the grid again with {flag('secure')} or {flag('scopf')}, or with a higher {flag('threshold')}."
        )
    sizes = [size for size in LADDER if size <= len(space.pool)] or [len(space.pool)]
    blackouts = {}
    for size in sizes:
        blackouts[size] = _count_blackouts(space, size, PILOT_DRAWS, round(GOOD_SHARE * PILOT_DRAWS))
        if blackouts[size] >= GOOD_SHARE * PILOT_DRAWS:
            break
    first = max(blackouts, key=blackouts.__getitem__)
    if _count_blackouts(space, first, CHECK_DRAWS, FEWEST_BLACKOUTS) < FEWEST_BLACKOUTS:
        raise CascadeError(f"Random sets of up to {sizes[-1]:,} outages almost never cause a blackout. {WEAKEN}")

    scheme = tuple(size for size in reversed(sizes) if size <= first)
    chemistry = Chemistry(space, scheme)
    if all(np.isnan(chemistry.run("pilot", np.array([trial])).lost_mw[0]) for trial in range(PILOT_TRIALS)):
        raise CascadeError(
            f"It takes about {first:,} random outages to cause a blackout, and none of {PILOT_TRIALS} pilot "
            f"trials could shrink such a set to {scheme[-1]}. {WEAKEN} "
            f"To sample all the same, pass {flag('scheme')} {','.join(map(str, scheme))}."
        )
    return scheme


def require_blackouts(space: SearchSpace, scheme: Sequence[int]) -> None:
    """Refuse a scheme whose trials would spin at their first step."""
    count = _count_blackouts(space, scheme[0], CHECK_DRAWS, FEWEST_BLACKOUTS)
    if count < FEWEST_BLACKOUTS:
        raise CascadeError(
            f"Only {count} of {CHECK_DRAWS:,} random sets of {scheme[0]:,} outages caused a blackout. "
            f"Start the scheme higher, or leave out {flag('scheme')}. {WEAKEN}"
        )


def _count_blackouts(space: SearchSpace, size: int, draws: int, enough: int) -> int:
    random, count = np.random.default_rng(size), 0
    for _ in range(draws):
        count += int(blacks_out(space, random.choice(space.pool, size, replace=False)[None])[0])
        if count == enough:
            break
    return count

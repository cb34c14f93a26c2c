import pytest


def seeds(usual, in_all):
    """Parametrize a test by `seed`. Those past the first `usual` run only with --long."""
    return pytest.mark.parametrize(
        "seed", [pytest.param(seed, marks=[pytest.mark.long] * (seed >= usual)) for seed in range(in_all)]
    )

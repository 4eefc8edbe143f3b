"""A small version of tests/benchmarks/coverage.py."""

import math

import pytest

from tests.benchmarks.coverage import DESIGNS, coverage

REPLICATES = 50
SEARCH = {"search": "kl", "n_init": 1}  # the level does not depend on how good the labels are


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "pure noise, Gaussian",
        "weak signal, Gaussian",
        "weak signal, overdispersed counts",
        "thinning: Poisson noise",
    ],
)
def test_intervals_cover_where_naive_ones_do_not(name):
    shares = coverage(DESIGNS[name], REPLICATES, SEARCH)
    # Given the labels, the six blocks of a replicate are independent.
    assert abs(shares["infer"] - 0.95) < 3 * math.sqrt(0.95 * 0.05 / (6 * REPLICATES))
    assert shares["naive"] < 0.8

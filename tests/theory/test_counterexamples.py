"""Where a literal reading of the paper is false, and what the package does instead.

The counterexample on ρ is in tests/expfam/test_criteria.py.
"""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import theory
from plbicl import BlockModel, expfam
from tests.theory.designs import HALVES, PLUS_MINUS, design_2, plus_minus, shown, sorted_classes
from theory import AssumptionError


def test_the_curvature_must_be_taken_over_the_whole_interval():
    found = theory.jensen_gap("bernoulli", [0.1, 0.9], HALVES)
    at_the_points = expfam.Bernoulli().conjugate(0.1, 2) / 2 * 0.4**2
    assert (found.gap, found.bound) == (shown(".368064"), pytest.approx(0.32))
    assert at_the_points == shown(".888889")


def shrinking(n, rho):
    return BlockModel(rho * PLUS_MINUS, HALVES, HALVES, sigma=math.sqrt(rho))


def test_c5_must_hold_as_a_limit():
    for n in (101, 10001):
        assert theory.oracle_error(shrinking(n, 1 / n), (n, n)).rows == shown(".158655")
    n, rng = 1001, np.random.default_rng(0)
    noise = rng.normal(0, math.sqrt(1 / n), (n, n))
    g, d = (noise.sum(axis=1) > 0).astype(int), np.zeros(n, int)
    R = theory.residual_matrix((noise, d, d), g, d, [[0]], rho=1 / n)
    assert R[1, 0] == pytest.approx(0.7979, abs=5 * 0.6 / math.sqrt(n / 2))
    report = theory.check_regime(lambda n: shrinking(n, 1 / n if n % 2 else 1))
    assert (report.covered, report["C5"].status) == (None, "undecided")


def test_c5_is_not_enough_for_a_tall_matrix():
    assert theory.oracle_error(shrinking(100, 0.01), (100**2, 100)).rows == shown(".158655")
    counts = BlockModel(PLUS_MINUS + 2, HALVES, HALVES, "poisson")
    report = theory.check_regime(counts, rho_exponent=1, shape_exponent=2)
    assert (report.failed, report["C6"].status, report.covered) == (["C5′"], "holds", False)


def test_one_tie_makes_theorem_2_vacuous_at_every_size():
    assert theory.check_conditions(design_2(), (20, 10))["C1"].status == "holds"
    for n in (10**3, 10**30):
        assert theory.finite_sample_bound(design_2(), (2 * n, n), epsilon=0.3, delta=0.1).vacuous
    with pytest.raises(AssumptionError, match="τ = 0"):
        theory.required_size(design_2(), error=0.05, method="paper")
    with pytest.raises(AssumptionError, match="τ = 0"):
        theory.smallest_delta(design_2(), (20, 10), epsilon=0.3)


def test_sigma_must_be_divided_by_rho():
    options = {"shape": (100, 100), "epsilon": 0.4, "t": 0.9}
    assert theory.concentration_bound(plus_minus(), **options).log_probability == shown("-199.694")
    assert 2 * stats.norm.sf(0.9 * 0.001 * 50) > 0.96  # for one block of the truth alone
    assert theory.concentration_bound(plus_minus(), rho=0.001, **options).vacuous


def test_the_interval_must_reach_beyond_the_means():
    reach = math.sqrt(0.1**2 + 2 * 0.4)  # |F − G| > 0.4 where |X| exceeds this
    assert stats.norm(0.1).sf(reach) + stats.norm(0.1).cdf(-reach) == shown(".370511")
    assert 2 * stats.norm.sf(0.4 / 0.2) == shown(".045500")
    model, options = BlockModel([[0.1]], [1], [1]), {"epsilon": 0.5, "t": 0.4}
    with pytest.raises(AssumptionError, match="reaches t/c beyond the means"):
        theory.criterion_gap_bound(model, (1, 1), interval=(-0.2, 0.2), **options)
    assert theory.criterion_gap_bound(model, (1, 1), **options).probability > 0.370511


def test_theorem_2_is_for_least_squares_only():
    model, options = plus_minus(100), {"epsilon": 0.4, "delta": 0.00049}
    honest = theory.finite_sample_bound(model, (40, 40), **options)
    literal = 83 * math.log(2) - honest.T_n * (honest.omega * 0.00049 / (4 * 1e-7 * 100)) ** 2
    assert literal == shown("-11.857684")
    assert honest.vacuous
    scaled = expfam.Custom(lambda x: 1e-7 * x * x / 2)
    with pytest.raises(AssumptionError, match="least-squares criterion"):
        theory.finite_sample_bound(model, (40, 40), criterion=scaled, **options)
    (c, d), rng = sorted_classes(model, (40, 40)), np.random.default_rng(0)
    for _ in range(5):
        X = PLUS_MINUS[c][:, d] + rng.normal(0, 100, (40, 40))
        moved = (expfam.criterion(X, c ^ (np.arange(40) == i), d, "gaussian") for i in range(40))
        assert max(moved) > expfam.criterion(X, c, d, "gaussian")


def test_the_truth_must_lie_in_j():
    with pytest.raises(AssumptionError, match="truth lies in J_ε"):
        theory.finite_sample_bound(
            plus_minus(0.001, [0.1, 0.9]), (1000, 1000), epsilon=0.4, delta=0.01
        )

    def mixing(a, first):  # a of class 0's 100 rows are among the first label's
        return theory.mixing(np.array([[a, 100 - a], [first - a, 900 - first + a]]) / 1000)

    assert min(mixing(a, first) for a in range(101) for first in range(401, 600)) == shown(
        ".021204"
    )


def test_the_share_lemma_needs_its_guard():
    assert theory.is_near_diagonal([[0.01, 0], [0.49, 0.5]], 0.005)
    with pytest.raises(AssumptionError, match=r"β = 0\.0408"):
        theory.share_bound([0.01, 0.99], epsilon=0.49, delta=0.005)
    C = np.array([[0.01, 0], [0.49, 0.5]])
    assert 1 - C[optimize.linear_sum_assignment(C, maximize=True)].sum() == pytest.approx(0.49)

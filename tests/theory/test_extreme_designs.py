"""Designs with a huge range, far atoms or no noise, where a grid or a subtraction can mislead."""

import math

import numpy as np
import pytest
from scipy import stats

import theory
from plbicl import BlockModel, expfam
from tests.support.cases import allow_warnings
from tests.theory.designs import halves, plus_minus
from theory._core.moments import tail_variance
from theory._theorems.wrong_clusters import approximation_bound

pytestmark = allow_warnings


@pytest.mark.parametrize(
    ("model", "interval"),
    [
        (halves([[0, 3e4], [0.3, 3e4]], noise=stats.laplace()), None),
        (halves([[0, 5], [0.1, 5]], noise=stats.uniform(-1, 2)), (-1e4, 1e4)),
    ],
)
def test_a_wide_interval_does_not_put_lemma_5_below_the_oracle(model, interval):
    bound = theory.misclassification_bound(model, (100, 100), theorem="Lemma 5", interval=interval)
    gap = model.means[1, 0] * math.sqrt(50) / model.noise.std()
    assert bound.rows >= stats.norm.sf(gap / 2) > 0.15


def test_the_tail_variance_counts_a_far_component():
    values, chances = np.array([-1e4, -1, 1, 1e4]), np.array([1e-8, 0.5 - 1e-8, 0.5 - 1e-8, 1e-8])
    atoms = stats.rv_discrete(values=(values, chances))()
    parts = [stats.Normal(), stats.Normal(mu=-1e4, sigma=1), stats.Normal(mu=1e4, sigma=1)]
    mixture = stats.Mixture(parts, weights=[1 - 2e-8, 1e-8, 1e-8])
    for noise in atoms, mixture:
        assert 2 * (1 - 1e-6) <= tail_variance(plus_minus(noise=noise), 100.0) <= 2.1


def test_a_huge_mean_does_not_hide_which_classes_merge():
    model = BlockModel([[0, 1, 5, 1e9]], [1], [0.25] * 4)
    best = theory.population_maximiser(model, (1, 3))
    assert best.column_labels.tolist() == [0, 0, 1, 2]
    assert best.gap == pytest.approx(0.5 * 0.5**2 / 2)
    bound = approximation_bound(model, (10**6, 10**6), (1, 3), expfam.Gaussian(), 0.05)
    assert bound.distance >= math.sqrt(0.5 * 0.5**2)


def test_an_interval_that_fits_leave_is_no_guarantee():
    model = halves([[1, 2], [2, 1]], "gamma")
    report = theory.check_conditions(model, (1000, 1000), criterion=expfam.Custom(np.cosh))
    assert report.bound_in_doubt
    with pytest.raises(AssertionError, match="often leave"):
        report.require(max_error=0.05)


def test_nothing_is_predicted_for_data_that_the_criterion_refuses():
    with pytest.raises(theory.AssumptionError, match="outside the domain"):
        theory.predict_error(halves([[1, 2], [2, 1]], "poisson"), (50, 50), criterion="gamma")


def test_no_noise_and_overwhelming_noise():
    assert theory.exact_recovery_bound(plus_minus(sigma=0), (4, 4)).log_probability == -math.inf
    assert theory.misclassification_bound(plus_minus(sigma=1e200), (100, 100)).vacuous


def test_an_interval_must_hold_the_means_even_if_no_bound_needs_it():
    with pytest.raises(theory.AssumptionError, match="holds every mean"):
        theory.misclassification_bound(plus_minus(), (100, 100), interval=(0, 0.5))

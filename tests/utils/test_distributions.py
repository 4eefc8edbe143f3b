"""Both kinds of SciPy distribution, against closed forms."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy import stats

from plbicl._utils.distributions import Distribution

T = stats.make_distribution(stats.t)
NORMAL, INF, E = stats.Normal(), math.inf, math.e
CONTAMINATED = stats.Mixture([NORMAL, stats.Normal(mu=0, sigma=5)], weights=[0.9, 0.1])

# The mean, the variance and the fourth central moment.
MOMENTS = {
    "frozen normal": (stats.norm(1, 2), 1, 4, 48),
    "scaled normal": (2 * NORMAL + 1, 1, 4, 48),
    "frozen t5": (stats.t(5), 0, 5 / 3, 25),
    "t5": (T(df=5), 0, 5 / 3, 25),
    "frozen t3": (stats.t(3), 0, 3, INF),
    "scaled t4": (2 * T(df=4), 0, 8, INF),
    "t2": (T(df=2), 0, INF, INF),
    "folded t3": (stats.abs(T(df=3)), 12**0.5 / math.pi, 3 - 12 / math.pi**2, INF),
    "frechet": (stats.invweibull(1.5), math.gamma(1 / 3), INF, INF),
    "lognormal": (stats.exp(NORMAL), E**0.5, E**2 - E, E**8 - 4 * E**5 + 6 * E**3 - 3 * E**2),
    "cube": (NORMAL**3, 0, 15, 10395),
    "narrow cube": (stats.Uniform(a=-0.5, b=0.5) ** 3, 0, 0.5**6 / 7, 0.5**12 / 13),
    "cubed t7": (T(df=7) ** 3, 0, 7**3 * 15 / (5 * 3 * 1), INF),
    "mixture": (CONTAMINATED, 0, 3.4, 3 * (0.9 + 0.1 * 625)),
    "poisson": (stats.poisson(2), 2, 2, 14),
    "constant": (stats.randint(1, 2), 1, 0, 0),
}


@pytest.mark.parametrize("name", MOMENTS)
def test_moments_and_kinds(name):
    given, *expected = MOMENTS[name]
    law = Distribution.checked("noise", given)
    assert [law.mean, law.variance, law.fourth_moment] == pytest.approx(expected, abs=1e-6)
    assert law.is_gaussian == name.endswith(" normal")
    assert law.is_discrete == (name in ("poisson", "constant"))


@pytest.mark.parametrize("given", [stats.cauchy(), T(df=1), 2 * T(df=1)], ids=["a", "b", "c"])
def test_a_mean_that_does_not_exist(given):
    assert not math.isfinite(Distribution(given).mean)


@pytest.mark.parametrize("given", [stats.uniform(1, 4), stats.Uniform(a=1, b=5)], ids=["a", "b"])
def test_the_functions_of_a_uniform_law(given):
    law = Distribution(given)
    found = law.cdf(2), law.sf(2), law.ppf(0.25), law.isf(0.25), law.density(2), law.spread
    assert found == pytest.approx((0.25, 0.75, 2, 4, 0.25, 3.6))
    assert (law.support, law.median) == ((1, 5), 3)
    first, second = (law.sample(2000, np.random.default_rng(0)) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert stats.kstest((first - 1) / 4, "uniform").pvalue > 1e-6


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_a_discrete_random_variable():
    law = Distribution(stats.Binomial(n=2, p=0.5))
    assert law.is_discrete
    assert law.density([0, 0.5, 1]) == pytest.approx([0.25, 0, 0.5])


def test_the_text_is_one_line():
    assert str(Distribution(stats.t(4, scale=2))) == "t(4, scale=2)"
    text = "Mixture([StandardNormal(), Normal(mu=0.0, sigma=5.0)], weights=[0.9 0.1])"
    assert str(Distribution(CONTAMINATED)) == text


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_normal_variable_keeps_its_parameters_in_a_copy(clone):
    shifted = clone(Distribution(stats.Normal(mu=3, sigma=2)))
    assert (shifted.mean, shifted.variance) == (3, 4)
    assert clone(Distribution(stats.Mixture([stats.Normal(mu=3, sigma=2), NORMAL]))).mean == 1.5


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (stats.t, "call it with its parameters"),
        (stats.Normal, "call it with its parameters"),
        (stats.rv_histogram(([1], [0, 1])), "or with none"),
        (stats.Normal(mu=[0, 1], sigma=1), "must be one frozen"),
        (stats.multivariate_normal([0, 0]), "must be one frozen"),
        (np.ones(3), "must be one frozen"),
        (stats.Normal(mu=0, sigma=-1), "not valid"),
    ],
    ids=range(7),
)
def test_what_is_no_distribution(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Distribution.checked("noise", given)

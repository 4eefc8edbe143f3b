"""The families against their definitions, evaluated with 120 digits."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from plbicl import expfam

inf = np.inf

# ψ and ψ* as the textbook has them.
DEFINITIONS = {
    expfam.Bernoulli(): (
        lambda t: mp.log(1 + mp.exp(t)),
        lambda x: x * mp.log(x) + (1 - x) * mp.log(1 - x),
    ),
    expfam.Binomial(12): (
        lambda t: 12 * mp.log(1 + mp.exp(t)),
        lambda x: x * mp.log(x / 12) + (12 - x) * mp.log(1 - x / 12),
    ),
    expfam.Poisson(): (mp.exp, lambda x: x * mp.log(x) - x),
    expfam.Gaussian(): (lambda t: t**2 / 2, lambda x: x**2 / 2),
    expfam.Gamma(2.5): (lambda t: -2.5 * mp.log(-t), lambda x: -2.5 - 2.5 * mp.log(x / 2.5)),
    expfam.NegativeBinomial(3.5): (
        lambda t: -3.5 * mp.log(1 - mp.exp(t)),
        lambda x: x * mp.log(x / (x + 3.5)) + 3.5 * mp.log(3.5 / (x + 3.5)),
    ),
    expfam.InverseGaussian(1.5): (lambda t: -mp.sqrt(-3 * t), lambda x: 1.5 / (2 * x)),
    expfam.Tweedie(1.5): (lambda t: -4 / t, lambda x: -4 * mp.sqrt(x)),
    expfam.Tweedie(4): (lambda t: -mp.cbrt(9 * t * t) / 2, lambda x: 1 / (6 * x**2)),
}
each_family = pytest.mark.parametrize("family", DEFINITIONS, ids=repr)


def natural(family, t):
    return -np.exp(t / 10) if family.natural_domain[1] == 0 else t


def mean(family, t):
    low, high = family.domain
    return t if low == -inf else np.exp(t) if high == inf else high / (1 + np.exp(-t))


def assert_precise(function, definition, x, order, floor=0.0):
    with mp.workdps(120):
        expected = float(mp.diff(definition, mp.mpf(x), order))
    assert function(x, order) == pytest.approx(expected, rel=1e-13, abs=1e-90 + floor)


@each_family
@given(st.floats(-60, 60), st.integers(0, 3))
def test_the_cumulant_and_its_derivatives(family, t, order):
    assert_precise(family.cumulant, DEFINITIONS[family][0], natural(family, t), order)


@each_family
@given(st.floats(-30, 30), st.integers(0, 3))
def test_the_conjugate_and_its_derivatives(family, t, order):
    # Where ψ* crosses 0, only an absolute precision is to be had.
    floor = 1e-15 if order == 0 and 0.5 < mean(family, t) < 3 else 0
    assert_precise(family.conjugate, DEFINITIONS[family][1], mean(family, t), order, floor)


@each_family
@given(st.floats(-2, 2))
def test_the_conjugate_is_the_supremum(family, t):
    x = mean(family, t)
    found = optimize.minimize_scalar(
        lambda eta: family.cumulant(eta) - x * eta,
        bounds=(-1000, min(family.natural_domain[1], 10)),
        options={"xatol": 1e-10},
    )
    assert family.conjugate(x) == pytest.approx(-found.fun, rel=1e-10, abs=1e-12)
    eta = family.conjugate(x, 1)
    assert family.cumulant(eta, 1) == pytest.approx(x)
    assert family.cumulant(eta, 2) * family.conjugate(x, 2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("family", "at_low", "at_high"),
    [
        (expfam.Bernoulli(), [0, -inf, inf, -inf], [0, inf, inf, inf]),
        (expfam.Binomial(4), [0, -inf, inf, -inf], [0, inf, inf, inf]),
        (expfam.Poisson(), [0, -inf, inf, -inf], [inf, inf, 0, 0]),
        (expfam.Gaussian(), [inf, -inf, 1, 0], [inf, inf, 1, 0]),
        (expfam.Gamma(2), [inf, -inf, inf, -inf], [-inf, 0, 0, 0]),
        (expfam.NegativeBinomial(2), [0, -inf, inf, -inf], [-inf, 0, 0, 0]),
        (expfam.InverseGaussian(2), [inf, -inf, inf, -inf], [0, 0, 0, 0]),
        (expfam.Tweedie(1.5), [0, -inf, inf, -inf], [-inf, 0, 0, 0]),
        (expfam.Tweedie(2.5), [inf, -inf, inf, -inf], [0, 0, 0, 0]),
    ],
)
def test_the_conjugates_limits(family, at_low, at_high):
    low, high = family.domain
    assert [family.conjugate(low, order) for order in range(4)] == at_low
    assert [family.conjugate(high, order) for order in range(4)] == at_high
    assert family.conjugate(-0.0, 2) == family.conjugate(0.0, 2)


@pytest.mark.parametrize(
    ("family", "at_low", "at_high"),
    [
        (expfam.Binomial(4), [0, 0, 0, 0], [inf, 4, 0, 0]),
        (expfam.Poisson(), [0, 0, 0, 0], [inf] * 4),
        (expfam.Gamma(2), [-inf, 0, 0, 0], [inf] * 4),
        (expfam.NegativeBinomial(2), [0, 0, 0, 0], [inf] * 4),
        (expfam.InverseGaussian(2), [-inf, 0, 0, 0], [0, inf, inf, inf]),
        (expfam.Tweedie(1.5), [0, 0, 0, 0], [inf] * 4),
        (expfam.Tweedie(2.5), [-inf, 0, 0, 0], [0, inf, inf, inf]),
    ],
)
def test_the_cumulants_limits(family, at_low, at_high):
    low, high = family.natural_domain
    assert [family.cumulant(low, order) for order in range(4)] == at_low
    assert [family.cumulant(high, order) for order in range(4)] == at_high


def test_large_natural_parameters_do_not_overflow():
    assert expfam.Bernoulli().cumulant([-1e300, 800, 1e300]).tolist() == [0, 800, 1e300]
    assert expfam.Bernoulli().cumulant(700, 2) == pytest.approx(np.exp(-700), abs=0)
    assert expfam.NegativeBinomial(2).cumulant(-700, 3) == pytest.approx(2 * np.exp(-700), abs=0)
    assert expfam.InverseGaussian(2).cumulant(-1e308) == pytest.approx(-2e154)


def test_outside_the_domain():
    np.testing.assert_array_equal(expfam.Poisson().conjugate([-1, np.nan]), [inf, np.nan])
    assert np.isnan(expfam.Poisson().conjugate(-1, 2))
    assert expfam.Gamma().cumulant(1) == inf


@each_family
@given(st.floats(-8, 8), st.floats(-12, 1), st.sampled_from([-1, 1]))
def test_the_deviance_keeps_its_digits_for_close_values(family, t, log_gap, sign):
    mu, x = mean(family, t), mean(family, t + sign * 10**log_gap)
    with mp.workdps(120):
        f, a, b = DEFINITIONS[family][1], mp.mpf(x), mp.mpf(mu)
        expected = float(2 * (f(a) - f(b) - mp.diff(f, b) * (a - b)))
    found = family._deviance(np.array([x]), np.array([mu]))
    assert found[0] == pytest.approx(expected, rel=1e-10, abs=1e-90)


def test_shapes_are_kept():
    assert isinstance(expfam.Poisson().conjugate(2), float)
    assert expfam.Gaussian().conjugate(np.ones((2, 3)), 2).shape == (2, 3)


def test_families_by_name():
    assert expfam.family("Inverse_Gaussian") == expfam.InverseGaussian(1)
    assert expfam.family(expfam.Gamma(3)) == expfam.Gamma(3.0) != expfam.Gamma()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: expfam.Binomial(0), "trials must be at least 1"),
        (lambda: expfam.Binomial(2.5), "trials must be a whole number"),
        (lambda: expfam.NegativeBinomial(0), "size must be positive"),
        (lambda: expfam.Gamma(inf), "shape must be finite"),
        (lambda: expfam.Tweedie(0.5), "power must be 0, or from 1 to 10"),
        (lambda: expfam.Tweedie(2 - 1e-9), "too near 2"),
        (lambda: expfam.Tweedie("1.5"), "power must be"),
        (lambda: expfam.family("tweedie"), r"Tweedie\(power=...\)"),
        (lambda: expfam.Poisson().conjugate(1, derivative=4), "0, 1, 2 or 3"),
        (lambda: expfam.Poisson().cumulant(1, derivative=-1), "at least 0"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

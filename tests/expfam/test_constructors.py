"""Criteria from a cumulant, a variance function or an expression, against the named families."""

import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize

import plbicl
import theory
from plbicl import expfam
from plbicl.expfam import Custom
from tests.support.cases import make_case

inf = np.inf
x = sp.Symbol("x")
VARIANCES = {
    expfam.Gaussian(): lambda m: 1,
    expfam.Poisson(): lambda m: m,
    expfam.Bernoulli(): lambda m: m - m * m,
    expfam.Binomial(7): lambda m: m * (1 - m / 7),
    expfam.Gamma(): np.square,
    expfam.InverseGaussian(): lambda m: m**3,
    expfam.NegativeBinomial(4): lambda m: m + m * m / 4,
    expfam.Tweedie(1.5): lambda m: m**1.5,
    expfam.Tweedie(1.99): lambda m: m**1.99,
}
CUMULANTS = {
    expfam.Gaussian(): lambda eta: eta * eta / 2,
    expfam.Poisson(): np.exp,
    expfam.Bernoulli(): lambda eta: np.log(1 + np.exp(eta)),
    expfam.Binomial(7): lambda eta: 7 * np.logaddexp(0, eta),
    expfam.Gamma(): lambda eta: -np.log(-eta),
    expfam.InverseGaussian(): lambda eta: -np.sqrt(-2 * eta),
    expfam.NegativeBinomial(4): lambda eta: -4 * np.log(-np.expm1(eta)),
    expfam.Tweedie(1.5): lambda eta: -4 / eta,
}


@cache
def poisson(constructor):
    given = {"variance": lambda m: m, "cumulant": np.exp, "expression": x * sp.log(x) - x}
    return getattr(Custom, f"from_{constructor}")(given[constructor])


each_constructor = pytest.mark.parametrize("constructor", ["variance", "cumulant", "expression"])


def means_of(family, least):
    if family.domain[1] < inf:
        shares = np.geomspace(least, 0.45, 40)
        return family.domain[1] * np.append(shares, 1 - shares)
    return np.geomspace(least, 1 / least, 80)


@pytest.mark.parametrize("named", VARIANCES, ids=repr)
def test_a_variance_function_gives_its_family_up_to_a_linear_term(named):
    family = Custom.from_variance(VARIANCES[named])
    assert family.domain == named.domain
    mu = means_of(named, 1e-4 if named.domain[1] < inf else 1e-20)
    np.testing.assert_allclose(family.conjugate(mu, 2), named.conjugate(mu, 2), rtol=1e-11)
    np.testing.assert_allclose(family.conjugate(mu, 3), named.conjugate(mu, 3), rtol=1e-7)
    # A gap below a chord is free of the linear term, and must keep its digits on every scale.
    ends = np.array([mu / 2, mu, mu * 0 if np.isfinite(named.conjugate(0)) else mu / 100])
    for left in ends[0], ends[2]:
        gaps = [
            f(left) + f(mu) - 2 * f((left + mu) / 2) for f in (family.conjugate, named.conjugate)
        ]
        np.testing.assert_allclose(*gaps, rtol=1e-10)
    edges = [edge for edge in named.domain if np.isfinite(edge)]
    assert np.isinf(family.conjugate(edges)).tolist() == np.isinf(named.conjugate(edges)).tolist()


@pytest.mark.parametrize("named", CUMULANTS, ids=repr)
def test_a_cumulant_gives_its_conjugate(named):
    family = Custom.from_cumulant(CUMULANTS[named], named.natural_domain)
    assert (family.domain, family.natural_domain) == (named.domain, named.natural_domain)
    mu = means_of(named, 1e-3)
    for order, digits in enumerate([8, 8, 7, 5]):
        found, expected = family.conjugate(mu, order), named.conjugate(mu, order)
        np.testing.assert_allclose(found, expected, rtol=10.0**-digits, atol=1e-9)
    edges = [edge for edge in named.domain if np.isfinite(edge)]
    np.testing.assert_allclose(family.conjugate(edges), named.conjugate(edges), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("psi", "domain", "means"),
    [
        (lambda eta: np.log(np.expm1(eta) / eta), (0, 1), [0.01, 0.5, 0.9]),
        (lambda eta: np.log(np.expm1(np.exp(eta))), (1, inf), [1.001, 2, 50]),
        (lambda eta: np.log(1 + np.exp(eta) + np.exp(5 * eta)), (0, 5), [0.1, 2, 4.9]),
        (lambda eta: eta**4 + eta**2 + 3 * eta + 1e3, (-inf, inf), [-70, 0, 3]),
        (lambda eta: np.log(np.cosh(eta)), (-1, 1), [-0.99, 0.2]),
    ],
)
def test_other_cumulants_against_direct_maximisation(psi, domain, means):
    family = Custom.from_cumulant(psi)
    assert family.domain == domain
    for mu in means:
        best = optimize.minimize_scalar(lambda eta, mu=mu: psi(eta) - mu * eta, (-1.1, 1))
        assert family.conjugate(mu) == pytest.approx(-best.fun, rel=1e-8)


@pytest.mark.parametrize(
    "V", [lambda m: 1 if m < 1.2345 else 3, lambda m: max(m, 0.7), lambda m: math.exp(m) - 1]
)
def test_other_variances_against_quadrature(V):
    f = Custom.from_variance(V).conjugate
    gap, _ = integrate.quad(
        lambda t: (1 - abs(t - 1.5)) / V(t), 0.5, 2.5, points=[0.7, 1.2345, 1.5]
    )
    assert f(0.5) - 2 * f(1.5) + f(2.5) == pytest.approx(gap, rel=1e-10)


def test_the_derivatives_of_an_expression_do_not_cancel():
    family, points = Custom.from_expression(sp.log(1 + sp.exp(x))), np.array([-50, 0.5, 40, 500])
    variance = 0.25 / np.cosh(points / 2) ** 2
    np.testing.assert_allclose(family.conjugate(points, 2), variance, rtol=1e-12)
    np.testing.assert_allclose(family.conjugate(points, 3), -variance * np.tanh(points / 2), 1e-12)


@pytest.mark.parametrize(
    ("f", "domain"),
    [
        (sp.cosh(x), (-inf, inf)),
        (1 / x, (0, inf)),
        (x**1.5, (0, inf)),
        (-sp.sqrt(1 - x**2), (-1, 1)),
        (sp.Symbol("mu", positive=True) ** 2, (0, inf)),
        (x * sp.erf(x) + abs(x), (-inf, inf)),
    ],
    ids=str,
)
def test_the_domain_of_an_expression(f, domain):
    assert Custom.from_expression(f).domain == domain


@pytest.mark.slow
@each_constructor
def test_it_compiles_and_gives_the_poisson_fit(constructor, tmp_path):
    family, X = poisson(constructor), make_case("poisson", 2, (40, 30), missing="few").X
    assert (X == 0).any()
    copy = pickle.loads(pickle.dumps(family))
    custom, named = (
        plbicl.fit(X, 3, family=f, n_init=10, rng=0, n_jobs=2) for f in (copy, "poisson")
    )
    assert custom.rows.equals(named.rows)
    assert custom.columns.equals(named.columns)
    assert (custom.loglik, custom.deviance) == pytest.approx((named.loglik, named.deviance), 1e-10)
    custom.save(tmp_path / "fit.nc")
    assert repr(plbicl.load(tmp_path / "fit.nc").family) == repr(family)
    assert plbicl.load(tmp_path / "fit.nc", family).family is family


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "named", "X"),
    [
        (
            lambda: Custom.from_variance(np.square),
            "gamma",
            lambda rng, M: rng.gamma(0.1, 1e-30 * M),
        ),
        (
            lambda: Custom.from_variance(lambda m: m),
            "poisson",
            lambda rng, M: rng.poisson(1e6 + 1e3 * M),
        ),
        (lambda: Custom.from_cumulant(math.exp), "poisson", lambda rng, M: rng.poisson(M - 1)),
        (
            lambda: Custom.from_cumulant(CUMULANTS[expfam.Bernoulli()]),
            "bernoulli",
            lambda rng, M: rng.binomial(1, (M - 1) / 3),
        ),
        (
            lambda: Custom.from_expression(sp.Piecewise((sp.Max(x, -99) ** 2, abs(x) < 99))),
            "gaussian",
            lambda rng, M: rng.normal(M),
        ),
    ],
)
def test_poles_edges_and_extreme_scales_give_the_named_labels(family, named, X):
    M = np.kron([[1, 4, 2], [3, 1, 4]], np.ones((15, 8)))
    X = X(np.random.default_rng(0), M)
    custom, named = (plbicl.fit(X, (2, 3), family=f, rng=0) for f in (family(), named))
    assert custom.rows.equals(named.rows)
    assert custom.columns.equals(named.columns)


@pytest.mark.slow
@each_constructor
def test_its_cumulant_is_the_exponential(constructor):
    eta = np.array([-5, 0.3, 4])
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda order: poisson(constructor).cumulant(eta, order), range(4))
    np.testing.assert_allclose(list(found), [np.exp(eta)] * 4, rtol=1e-8)


@pytest.mark.slow
@each_constructor
def test_it_passes_verify(constructor):
    theory.verify(poisson(constructor), max_examples=10).require()


def test_data_beyond_the_table_are_refused():
    with pytest.raises(
        ValueError, match=r"values from -6\d\d\.\d+ to 6.* could be computed, but X"
    ):
        plbicl.fit([[1, 2], [3, 800]], 2, family=Custom.from_variance(np.exp))


@pytest.mark.parametrize(
    ("constructor", "arguments", "message"),
    [
        ("variance", [lambda m: m, (-inf, inf)], r"must be positive .* but V\(-1\) is -1"),
        ("variance", [lambda m: (m - 1.3) ** 2, (0, inf)], "falls to 0 near 1.3"),
        ("variance", [lambda m: abs(m - 7.31) - 0.004, (0, inf)], r"but V\(7.3"),
        ("variance", [lambda m: m - 5], r"V\(0.5\) is -4.5; .* domain="),
        ("variance", [x], "V must be a function .* sympy.lambdify"),
        ("variance", [abs, (1, 0)], "low < high"),
        ("cumulant", [np.sin], "psi must be convex"),
        ("cumulant", [abs], "straight line"),
        ("cumulant", [lambda eta: eta * eta + abs(eta - 1)], "kink at 1"),
        ("cumulant", [lambda eta: eta**4], "second derivative that is positive"),
        ("cumulant", [lambda eta: -np.log(-eta)], "give the interval on which it is finite"),
        ("cumulant", [np.exp, 3], r"natural_domain must be \(low, high\)"),
        ("expression", [sp.Integer(3)], "3 has none"),
        ("expression", [x * sp.Symbol("a")], "has a and x; give the others values"),
        ("expression", ["x**2"], "needs a SymPy expression"),
        ("expression", [sp.Function("g")(x)], "real and fully defined"),
        ("expression", [sp.floor(x) + x**2], "cannot compute f′"),
        ("expression", [sp.sqrt(x**2 - 1)], "no one interval .* domain="),
    ],
)
def test_bad_input(constructor, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(Custom, f"from_{constructor}")(*arguments)


@pytest.mark.slow
def test_only_an_expression_needs_sympy():
    script = """
import sys
sys.modules["sympy"] = sys.modules["mpmath"] = None
from plbicl.expfam import Custom
print(Custom.from_variance(lambda m: m).domain)
Custom.from_expression("x")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "(0.0, inf)\n"
    assert "needs SymPy and mpmath: pip install sympy" in done.stderr

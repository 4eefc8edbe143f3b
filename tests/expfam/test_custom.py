"""A user's own criterion, as a family and in the search."""

import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy

import plbicl
from plbicl import BiclusteringWarning
from plbicl.expfam import Bernoulli, Custom, Gamma, Gaussian, Poisson
from tests.support.cases import make_case

inf = np.inf
TWINS = [
    (Custom(lambda x: x * np.log(x) - x, (0, inf)), Poisson()),
    (Custom(lambda x: x * math.log(x) + (1 - x) * math.log1p(-x), (0, 1)), Bernoulli()),
    (Custom(lambda x: -1 - np.log(x), (0, inf)), Gamma()),
    (Custom(lambda x: x**2 / 2), Gaussian()),
]
each_twin = pytest.mark.parametrize(("custom", "named"), TWINS, ids=[t.name for _, t in TWINS])


@each_twin
@given(st.floats(-9, 4))
def test_numerical_derivatives_have_the_stated_digits(custom, named, t):
    x = 1 / (1 + np.exp(-t)) if named == Bernoulli() else np.exp(t)
    for order, digits in ((1, 9), (2, 7), (3, 5)):
        expected = pytest.approx(named.conjugate(x, order), rel=10**-digits, abs=10**-digits)
        assert custom.conjugate(x, order) == expected


@each_twin
def test_the_cumulant_is_found_from_f(custom, named):
    eta = named.conjugate([0.02, 0.3, 0.9], 1)
    for order in range(4):
        expected = named.cumulant(eta, order)
        np.testing.assert_allclose(custom.cumulant(eta, order), expected, rtol=1e-5, atol=1e-8)


@pytest.mark.slow
def test_a_supremum_at_an_edge_or_nowhere():
    square = Custom(lambda x: x * x, (0, 1))
    np.testing.assert_allclose(square.cumulant([-1, 1, 5]), [0, 0.25, 4])
    np.testing.assert_allclose(square.cumulant([-1, 1, 5], 2), [0, 0.5, 0])
    assert TWINS[2][0].cumulant(1.0) == inf


@each_twin
def test_limits_at_the_edges(custom, named):
    edges = [edge for edge in (-1, *named.domain) if np.isfinite(edge)]
    assert custom.conjugate(edges).tolist() == named.conjugate(edges).tolist()


def test_edges_where_f_raises_or_is_smooth():
    assert Custom(lambda x: -math.log(x), (0, inf)).conjugate(0) == inf
    assert Custom(math.exp, (0, inf)).conjugate([0, 1e-12], 2) == pytest.approx(1)
    assert np.isnan(TWINS[0][0].conjugate(0, 2))


@pytest.mark.parametrize(
    ("f", "domain", "edge", "limit"),
    [
        (lambda x: x * np.log(x / 1e6) + (1e6 - x) * np.log(1 - x / 1e6), (0, 1e6), 1e6, 0),
        (lambda x: (np.exp(x) - 1) / x, (0, inf), 0, 1),
        (lambda x: (x - 2) * math.log(x - 2) + 5, (2, inf), 2, 5),
        (lambda x: x * x - 1e-8 * math.log(x), (0, inf), 0, inf),
        (lambda x: 1 / math.sqrt(1 - x), (0, 1), 1, inf),
        (lambda x: math.pow(x, -2), (0, inf), 0, inf),
    ],
)
def test_limits_that_rounding_or_scale_could_hide(f, domain, edge, limit):
    assert Custom(f, domain).conjugate(edge) == pytest.approx(limit, rel=1e-7)


def test_a_failed_solver_is_not_taken_for_an_infinite_cumulant():
    assert not np.isinf(Custom(lambda x: x * np.log(x) - x).cumulant([-1, 0, 1])).any()
    assert Custom(np.square, (1e20, inf)).cumulant(3e20) == pytest.approx(2.25e40)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.sqrt(1 + x * x) - 1,
        lambda x: np.exp(x) - 1 - x,
        lambda x: np.log(np.cosh(x)),
    ],
)
def test_the_rounding_of_f_is_not_taken_for_concavity(f):
    assert plbicl.fit([[0, 0.004], [0.004, 0]], 2, family=Custom(f)).deviance == 0


def test_folds_and_resamples_do_not_compile_f_again():
    X, family = make_case("poisson", 0, (12, 10)).X, Custom(lambda x: xlogy(x, x) - x, (0, inf))
    with pytest.warns(BiclusteringWarning, match="cannot compile") as tries:
        result = plbicl.select(X, 2, 2, family=family, n_init=1, rng=0).best
    with pytest.warns(BiclusteringWarning, match="cannot compile") as more_tries:
        result.stability(X, n_resamples=2, rng=0)
    assert len(tries) == len(more_tries) == 1


def test_given_derivatives_are_used():
    family = Custom(np.exp, derivatives=[lambda x: 2 * np.exp(x), lambda x: 7])
    assert [family.conjugate(0, order) for order in range(3)] == [1, 2, 7]
    assert family.conjugate([0, 1], 3) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("twin", "name"),
    list(zip(TWINS, ["poisson", "bernoulli", "gamma", "gaussian"], strict=True)),
)
def test_a_custom_f_fits_as_its_named_twin(twin, name):
    X = make_case(name, 2, (40, 30), missing="few").X
    custom, named = (plbicl.fit(X, 3, family=family, n_init=10, rng=0) for family in twin)
    assert custom.rows.equals(named.rows)
    assert custom.columns.equals(named.columns)
    assert (custom.loglik, custom.deviance) == pytest.approx((named.loglik, named.deviance))


def test_an_f_that_does_not_compile_still_works_with_a_warning():
    X = make_case("poisson", 2, (20, 15)).X
    family = Custom(lambda x: xlogy(x, x) - x, (0, inf))
    with pytest.warns(BiclusteringWarning, match="cannot compile f"):
        result = plbicl.fit(X, 2, family=family, n_init=5, rng=0, n_jobs=2)
    assert result.loglik == pytest.approx(plbicl.fit(X, 2, n_init=5, rng=0).loglik)


@pytest.mark.parametrize("f", [np.square, numba.njit(lambda x: x * x), lambda x: x**2])
def test_ufuncs_and_compiled_functions_need_no_warning(f):
    assert plbicl.fit([[0, 0], [3, 3]], (2, 1), family=Custom(f)).loglik == 18


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: -(x**2), "not convex on the data's range, -1 to 4"),
        (lambda x: x**3, "not convex on the data's range, -1 to 4: at "),
        (np.sin, "not convex"),
        (lambda x: 3 * x + 1, "straight line"),
        (
            lambda x: 1 / x**2 if abs(x) > 0.1 else math.nan,
            "must be finite on the data's range",
        ),
    ],
)
def test_an_f_that_is_not_convex_on_the_data_is_refused(f, message):
    with pytest.raises(ValueError, match=message):
        plbicl.fit([[-1, 2], [3, 4]], 2, family=Custom(f))


def test_convexity_matters_only_on_the_data():
    assert plbicl.fit([[1], [2]], (2, 1), family=Custom(lambda x: x**3)).loglik == 9


def fails_at_a_third(x):
    if x == 1 / 3:
        raise ValueError("a third")
    return x * x


@pytest.mark.filterwarnings("ignore:Numba cannot compile")
@pytest.mark.parametrize(
    ("f", "cause"),
    [(fails_at_a_third, ""), (lambda x: fails_at_a_third(x), r" \(ValueError: a third\)")],
)
def test_a_failure_inside_the_search_is_raised(f, cause):
    with pytest.raises(ValueError, match=f"f failed, .* at the mean of a block{cause};"):
        plbicl.fit([[0, 0, 1]], 1, family=Custom(f), n_jobs=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": 3}, "f must be a function"),
        ({"f": abs, "domain": (1, 0)}, "low < high"),
        ({"f": abs, "derivatives": abs}, "list of functions"),
        ({"f": abs, "derivatives": [abs] * 4}, "at most three"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Custom(**arguments)

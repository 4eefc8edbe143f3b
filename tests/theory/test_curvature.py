"""The extremes of a criterion's derivatives, and the search for concavity."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import theory
from plbicl import BlockModel
from plbicl.expfam import Custom
from tests.support.criteria import SOUND, bump, huber
from tests.theory.designs import FAMILIES
from theory._conditions.smoothness import smoothness
from theory._core.curvature import (
    concave_point,
    grid_assumption,
    largest_derivative,
    least_curvature,
)

inf = np.inf
x = sp.Symbol("x")


@pytest.mark.slow
@given(st.sampled_from([-1, 1]), st.floats(-6, 6), st.floats(-5, -1), st.floats(-10, -0.5))
def test_a_concave_bump_is_found_at_any_place_and_scale(sign, place, width, curvature):
    start, width = sign * 10**place, 10 ** (place + width)
    found = concave_point(bump(start, width, curvature), -inf, inf)
    assert start - width / 10 < found < start + 1.1 * width


def test_only_the_interval_counts():
    family = bump(1.3, 0.01, -2)
    assert concave_point(family, -inf, 1.29) is concave_point(family, 1.32, 7) is None
    assert 1.305 <= concave_point(family, 1.305, 1.306) <= 1.306
    assert concave_point(family, 1.305, 1.305) is None
    assert concave_point(family, *np.array([-1.0, 2.0])) == pytest.approx(1.305, abs=0.005)
    assert concave_point(Custom(lambda x: x**3, (0, inf)), -5, 5) is None


@pytest.mark.slow
def test_convex_criteria_have_no_concave_point():
    for family in *FAMILIES, *SOUND.values(), huber(6), Custom(abs), Custom(lambda x: 3 * x + 1):
        assert concave_point(family, -inf, inf) is None, family


def test_a_grid_does_not_step_over_a_narrow_dip():
    assert least_curvature(bump(1.3, 1e-3, 0.5, derivatives=2), -5, 5) == 0.5
    assert smoothness(bump(1.3, 1e-4, -2), np.array([-5.0, 5.0]))["C2"].status == "fails"
    assert smoothness(bump(1.3, 1e-3, 0), np.array([-5.0, 5.0]))["C2"].status == "fails"


@pytest.mark.parametrize(
    ("f", "low", "high", "curvature", "slope", "third"),
    [
        (x * sp.log(x), 0.1, 8, 1 / 8, 1 + np.log(8), 100),
        (x * sp.log(x), 0, 8, 1 / 8, inf, inf),
        (x * sp.log(x) + (1 - x) * sp.log(1 - x), 0.2, 0.7, 4, np.log(4), 25 - 1 / 0.64),
        (sp.log(1 + sp.exp(x)), -30, 20, 0.25 / np.cosh(15) ** 2, 1, 1 / (6 * 3**0.5)),
        (sp.log(sp.cosh(x)), -1, 25, 1 / np.cosh(25) ** 2, 1, 4 / 27**0.5),
        (x**2 + sp.sin(x), -9, 9, 1, 18 - np.cos(9), 1),
    ],
    ids=str,
)
def test_proved_extremes_are_sharp_and_on_the_safe_side(f, low, high, curvature, slope, third):
    family = Custom.from_expression(f)
    assert curvature * (1 - 1e-6) <= least_curvature(family, low, high) <= curvature * (1 + 1e-14)
    for order, expected in (1, slope), (3, third):
        found = largest_derivative(family, low, high, order)
        assert expected * (1 - 1e-8) <= found <= expected * (1 + 1e-6)
    assert grid_assumption(family) == ()


FUNCTIONS = [
    *(sp.exp, sp.log, sp.sqrt, sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan),
    *(sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.atanh),
    lambda u: sp.acosh(1 + u),
    lambda u: sp.asinh(-u) * sp.pi,
    lambda u: u**u / (1 + u) ** 3,
    lambda u: sp.Max(u, 2 * u - 5) ** 3 + sp.Min(u, 3) + abs(sp.log(u)),
]


@pytest.mark.slow
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: str(function(x)))
def test_proved_bounds_agree_with_numerical_derivatives(function):
    f = x * function((x + 1) / 3)
    family, value = Custom.from_expression(f, (-1, 2)), sp.lambdify(x, f, "mpmath")
    with mpmath.workdps(30):
        rows = [list(mpmath.diffs(value, point, 3)) for point in np.linspace(-0.5, 1.5, 101)]
    _, first, second, third = np.array(rows, dtype=float).T
    assert smoothness(family, np.array([-0.5, 1.5]))["C3"].status == "holds"
    for bound, seen in [
        (-least_curvature(family, -0.5, 1.5), -second.min()),
        (largest_derivative(family, -0.5, 1.5, 1), abs(first).max()),
        (largest_derivative(family, -0.5, 1.5, 3), abs(third).max()),
    ]:
        assert seen - 1e-12 <= bound <= seen + 1e-3 * (1 + abs(seen))


HUBER = sp.Piecewise((x**2 / 2, abs(x) < 6), (6 * abs(x) - 18, True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "means", "verdicts", "reason"),
    [
        (sp.cosh(x), (-1, 2), "++", "at least 1 "),
        (x**2, (2, 2), "++", "at least 2 "),
        (HUBER, (-5, 5), "++", "at least 1 "),
        (x**2 + abs(x), (1, 2), "++", "at least 2 "),
        (x**4, (-1, 2), "-+", "f″ is 0 at 0"),
        (x**2 + 1e-9 * sp.exp(-1e14 * (x - 1.3) ** 2), (0, 3), "-+", "f″ is -2e+05 at 1.3"),
        ((x - sp.sqrt(2)) ** 4, (0, 3), "?+", "cannot rule out a 0"),
        (HUBER, (0, 9), "--", "f″ is 0 at "),
        (x**2 + abs(x), (0, 1), "--", "f′ jumps at 0"),
        (x**2 + 1e-6 * abs(x - 1.3), (0, 3), "--", "f′ jumps at 1.3"),
        (x**2 + sp.sqrt((x - 1) ** 2), (0, 3), "--", "f′ jumps at 1"),
        (x**2 + sp.Max(x - 1, 0) ** 2, (0, 3), "--", "f″ jumps at 1"),
        (x**2 + sp.Heaviside(x - 1), (0, 3), "--", "f jumps at 1"),
        (x**2 + sp.DiracDelta(x - 1), (0, 3), "??", "smooth at 1"),
        (sp.Piecewise((0, sp.Eq(x, 1)), (x**2, True)), (0, 3), "??", "smooth at 1"),
        (x**2 + (x - 1.3) ** -2, (0, 3), "??", "smooth at 1.3"),
        (sp.loggamma(x), (1, 3), "??", "does not cover loggamma"),
    ],
    ids=lambda value: str(value) if isinstance(value, sp.Expr) else "",
)
def test_verdicts_on_expressions(f, means, verdicts, reason):
    found = smoothness(Custom.from_expression(f, (-inf, inf)), np.array(means, dtype=float))
    signs = {"holds": "+", "fails": "-", "undecided": "?"}
    assert signs[found["C2"].status] + signs[found["C3"].status] == verdicts
    assert reason in found["C2"].reason


@pytest.mark.slow
def test_a_proof_stops_at_its_budget():
    # This is x² + |x − 1|, in a form whose terms cancel.
    family = Custom.from_expression(x**2 + sp.sqrt(x**2 - 2 * x + 1), (-inf, inf))
    family._prover.budget = 30
    found = smoothness(family, np.array([0.0, 3.0]))
    assert found["C2"].status == found["C3"].status == "undecided"
    assert "budget of 30 boxes" in found["C3"].reason


def test_only_a_proof_lets_a_theorem_cover_a_custom_criterion():
    model = BlockModel([[1, 3], [2, 1]], [0.5, 0.5], [0.5, 0.5], "poisson")
    proved, tabulated = Custom.from_expression(-sp.sqrt(x)), Custom.from_variance(lambda m: m**1.5)
    assert theory.check_conditions(model, (90, 90), criterion=proved).theorem == "Theorem 1"
    assert theory.check_conditions(model, (90, 90), criterion=tabulated).covered is None
    assert grid_assumption(tabulated)
    assert grid_assumption(Custom.from_expression(HUBER))

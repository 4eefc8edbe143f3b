"""The calculators against direct sums, and their refusals."""

import json
import math
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import theory
from plbicl import BlockModel, expfam
from tests.theory.designs import HALVES, design_1, design_2, plus_minus
from theory import AssumptionError
from theory._theorems.theorem_b import TheoremB, UnionSum


@given(st.integers(4, 25), st.integers(5, 25), st.floats(0.05, 1), st.integers(0, 40))
def test_theorem_b_is_its_double_sum(m, n, sigma, percent):
    model = BlockModel(design_1().means, [0.3, 0.7], [0.2, 0.3, 0.5], sigma=sigma)

    def cost(wrong, size, smallest, distance):
        e = wrong / size
        return m * n * distance * min(smallest * e / (smallest + e), smallest / 2) / (8 * sigma**2)

    terms = {
        (r, s): math.log(8 * math.comb(m, r) * math.comb(n, s) * 2**s)
        - max(cost(r, m, 0.3, 1.22125), cost(s, n, 0.2, 0.16903))
        for r, s in product(range(m // 2 + 1), range(2 * n // 3 + 1))
    }

    def log_sum(chosen):
        return np.logaddexp.reduce([-np.inf] + [t for pair, t in terms.items() if chosen(*pair)])

    found = theory.exact_recovery_bound(model, (m, n), theorem="B").log_probability
    assert found == pytest.approx(log_sum(lambda r, s: r + s > 0))
    found = theory.error_tail_bound(model, (m, n), error=percent / 100, side="columns", theorem="B")
    assert found.log_probability == pytest.approx(log_sum(lambda r, s: 100 * s > percent * n))
    level = next(k for k in range(m) if log_sum(lambda r, s, k=k: r > k) <= math.log(0.05))
    assert theory.misclassification_bound(model, (m, n), theorem="B").rows == level / m


@pytest.mark.parametrize("b", [0.05, 0.06, 0.1])
def test_grouped_terms_are_conservative_and_close(b):
    exact, grouped = (
        UnionSum(*TheoremB().constants(design_1(b), (300_000, 200_000)), terms)
        for terms in (10**6, 1 << 15)
    )
    for tight, loose in zip(exact.quantiles(0.05), grouped.quantiles(0.05), strict=True):
        assert tight <= loose <= tight * 1.002
    assert exact.log_tail(1, 0.2) <= grouped.log_tail(1, 0.2)


def test_one_class_has_no_error_and_no_noise_has_none_either():
    one = BlockModel([[0, 1]], [1], HALVES)
    bound = theory.misclassification_bound(one, (30, 30))
    assert (bound.rows, bound.rows_vacuous, theory.oracle_error(one, (30, 30)).rows) == (
        0,
        False,
        0,
    )
    assert theory.exact_recovery_bound(plus_minus(0), (4, 4)).probability == 0
    assert theory.oracle_error(plus_minus(0), (4, 4)).columns == 0
    nothing = BlockModel([[0]], [1], [1])
    assert theory.exact_recovery_bound(nothing, (3, 3)).probability == 0
    assert theory.finite_sample_bound(nothing, (3, 3), epsilon=0.5, delta=0.1).probability == 0


def test_bounded_noise_counts_as_half_its_range():
    def failure(model):
        return theory.exact_recovery_bound(
            model, (50, 50), criterion="gaussian", theorem="B"
        ).log_probability

    assert failure(plus_minus(noise=stats.uniform(-2, 4))) == failure(plus_minus(2))
    assert failure(plus_minus(noise=stats.norm(0, 2))) == failure(plus_minus(2))
    successes = BlockModel([[3, 1], [1, 3]], HALVES, HALVES, expfam.Binomial(16))
    assert failure(successes) == failure(plus_minus(2))


@pytest.mark.parametrize(
    ("model", "options", "assumption"),
    [
        (plus_minus(noise=stats.t(4)), {}, "sub-Gaussian noise"),
        (plus_minus(missing=0.1), {}, "no cell is missing"),
        (plus_minus(p=[1, 0]), {}, "row class 1 is empty"),
        (plus_minus(p=[0.999, 0.001]), {}, "no class is empty"),
        (
            BlockModel([[1, 1], [2, 2]], HALVES, HALVES),
            {},
            "column classes 0 and 1 have the same",
        ),
        (
            design_2(family="poisson"),
            {"criterion": "gaussian"},
            "the poisson criterion is covered",
        ),
        (
            design_2(family="bernoulli"),
            {"criterion": "poisson"},
            'criterion="gaussian" they apply',
        ),
        (
            design_2(family=expfam.NegativeBinomial(2)),
            {},
            "not the negative-binomial criterion",
        ),
    ],
)
def test_theorem_b_refuses_outside_its_assumptions(model, options, assumption):
    for calculator in (theory.misclassification_bound, theory.exact_recovery_bound):
        with pytest.raises(AssumptionError, match=assumption):
            calculator(model, (100, 100), theorem="B", **options)


@pytest.mark.parametrize(
    ("model", "options", "assumption"),
    [
        (design_2(family="bernoulli"), {}, "Gaussian noise"),
        (plus_minus(noise=stats.t(30)), {}, "Gaussian noise"),
        (plus_minus(missing=0.1), {}, "no cell is missing"),
        (BlockModel([[1, 2], [1, 2]], HALVES, HALVES), {}, "C1"),
        (plus_minus(), {"epsilon": 0.5}, "truth lies in J_ε"),
        (plus_minus(), {"delta": 1}, "0 < δ < 1"),
    ],
)
def test_theorem_2_refuses_outside_its_assumptions(model, options, assumption):
    with pytest.raises(AssumptionError, match=assumption):
        theory.finite_sample_bound(model, (100, 100), **{"epsilon": 0.3, "delta": 0.1} | options)


def test_theorem_2_says_when_it_leaves_the_paper_or_says_nothing():
    def at(delta):
        return theory.finite_sample_bound(plus_minus(0.001), (1000, 1000), epsilon=0.4, delta=delta)

    assert (at(0.04).from_paper, at(0.06).from_paper) == (True, False)
    assert (at(0.25).vacuous, at(0.26).vacuous) == (False, True)
    assert theory.smallest_delta(design_1(), (400, 400), epsilon=0.15).vacuous


@pytest.mark.slow
def test_the_inverses_of_theorem_2_are_the_smallest():
    model, options = plus_minus(0.01), {"epsilon": 0.4}
    delta = theory.smallest_delta(model, (1000, 1000), probability=0.01, **options).delta
    n = theory.smallest_size(model, delta=0.05, probability=0.01, **options).shape[1]

    def passes(n, delta):
        return theory.finite_sample_bound(model, (n, n), delta=delta, **options).probability <= 0.01

    assert (passes(1000, delta), passes(1000, delta * 0.999999)) == (True, False)
    assert [k for k in range(10, n + 1, 2) if passes(k, 0.05)] == [n]


def test_the_population_gap_and_the_bound_on_f_minus_g():
    counts = BlockModel([[1, 4], [4, 1]], HALVES, HALVES, "poisson")
    found = theory.population_gap_bound(counts, epsilon=0.2, delta=0.1)
    assert found.bound == pytest.approx(1 / 4 * 9 * 0.2**2 * 0.1 / 16)
    with pytest.raises(AssumptionError, match="smallest class proportion"):
        theory.population_gap_bound(counts, epsilon=0.6, delta=0.1, separation="tau_star")
    with pytest.raises(AssumptionError, match="f″ is positive"):
        theory.population_gap_bound(plus_minus(), epsilon=0.2, delta=0.1, criterion="poisson")
    found = theory.criterion_gap_bound(plus_minus(), (99, 99), epsilon=0.4, t=2, interval=(-4, 4))
    assert found.log_probability == pytest.approx(201 * math.log(2) - 40**2 * 0.5**2 / 4)
    with pytest.raises(AssumptionError, match="f′ is bounded"):
        theory.criterion_gap_bound(plus_minus(), (99, 99), epsilon=0.4, t=2, criterion="poisson")


def test_every_bound_prints_its_basis():
    derived = " ".join(str(theory.misclassification_bound(design_1(), (900, 900))).split())
    for part in (
        "Theorem E, closed form (derived for this project, not peer reviewed)",
        "least squares",
        "σ = 1",
        "the right K and L",
    ):
        assert part in derived
    paper = theory.finite_sample_bound(design_1(), (400, 400), epsilon=0.15, delta=0.001)
    assert "Theorem 2 (from the paper)" in paper._repr_html_()
    assert json.loads(json.dumps(paper.to_dict()))["vacuous"] is True


def test_a_required_size_is_the_first_that_passes():
    model = BlockModel([[2, 0], [0, 1]], [0.37, 0.63], [1 / 3, 2 / 3], sigma=0.8)
    n = theory.required_size(model, error=0.03, side="rows", alpha=0.01).shape[1]
    bounds = {k: theory.misclassification_bound(model, (k, k), alpha=0.01) for k in range(3, n + 1)}
    assert [k for k, bound in bounds.items() if bound.rows <= 0.03] == [n]


@pytest.mark.slow
def test_a_required_size_for_means_that_shrink():
    size = theory.required_size(
        lambda n: BlockModel.from_paper("bernoulli", 20, n), error=0, aspect=2
    )
    m, n = size.shape
    for columns, enough in ((n, True), (n - 10, False)):
        model = BlockModel.from_paper("bernoulli", 20, columns)
        assert (
            theory.exact_recovery_bound(model, (2 * columns, columns)).probability <= 0.05
        ) == enough
    assert m == 2 * n


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": 5}, "error must be at least 0 and below 1"),
        ({"alpha": 0}, "alpha must be above 0"),
        ({"side": "row"}, "side must be"),
        ({"method": "best"}, "method must be"),
        ({"method": "simulation", "replicates": 10}, "take at least 20"),
        ({"method": "paper", "error": 0}, "needs an error above 0"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        theory.required_size(design_1(), **{"error": 0.05} | options)


def test_error_curves_hold_the_calculators_figures():
    curves = theory.error_curves(design_1(), [100, 600], aspect=2, replicates=5, rng=0)
    at = curves.sel(n=600, side="columns")
    assert (at["m"], at["simulated"]) == (1200, 0)
    assert at["bound"] == theory.misclassification_bound(design_1(), (1200, 600)).columns
    assert at["oracle"] == theory.oracle_error(design_1(), (1200, 600)).columns
    again = theory.error_curves(design_1(), [100], aspect=2, replicates=5, rng=0)
    assert again["simulated"].equals(curves["simulated"].sel(n=[100]))
    assert at["prediction"] == theory.predict_error(design_1(), (1200, 600)).columns
    heavy = theory.error_curves(BlockModel.from_paper("student-t4"), [100], theorem="B")
    assert heavy["bound"].isnull().all()
    assert "sub-Gaussian" in heavy["bound"].attrs["refused"]


def test_theorem_2_is_vacuous_at_real_sizes_and_reaches_its_reference_sizes():
    paper = theory.error_curves(design_1(), [400, 3.9e21, 7.9e22])["paper"].values
    assert paper[0] == pytest.approx([1 / 2, 2 / 3])
    # The specification gives these two sizes, to two digits, for an error of 5%.
    assert (paper[1, 0], paper[2, 1]) == pytest.approx((0.05, 0.05), rel=0.007)
    for model, criterion, cause in (
        (design_2(), None, "τ = 0"),
        (design_1(), expfam.Custom(np.cosh), "least-squares"),
    ):
        refused = theory.error_curves(model, [400], criterion=criterion)["paper"]
        assert refused.isnull().all()
        assert cause in refused.attrs["refused"]


@pytest.mark.parametrize(
    ("family", "f", "low", "step"),
    [
        ("gaussian", lambda x: x * x / 2, 1e9, 1),
        ("poisson", lambda x: x * mpmath.log(x) - x, 1e12, 1e4),
        ("gamma", lambda x: -mpmath.log(x), 2, 2**-30),
    ],
)
def test_small_gaps_survive_cancellation(family, f, low, step):
    with mpmath.workdps(60):
        a, b = mpmath.mpf(low), mpmath.mpf(low + step)
        gap = float((f(a) + f(b)) / 2 - f((a + b) / 2))
    expected = pytest.approx(gap, rel=1e-9, abs=0)
    assert theory.jensen_gap(family, [low, low + step], HALVES).gap == expected
    merged = theory.self_consistency_gap([[0.5, 0], [0.5, 0]], [[1]], [[low], [low + step]], family)
    assert merged.gap == expected


def test_extreme_units_change_nothing_or_are_refused():
    def failure(unit):
        model = BlockModel(unit * plus_minus().means, HALVES, HALVES, sigma=1e28 * unit)
        return theory.exact_recovery_bound(model, (10**55, 10**55)).log_probability

    assert failure(1e-119) == pytest.approx(failure(1))
    assert failure(1e100) == pytest.approx(failure(1))
    with pytest.raises(ValueError, match="rescale the model"):
        failure(1e-155)


def test_a_bound_claims_no_more_than_it_shows():
    assert "100%" not in str(theory.misclassification_bound(design_1(), (900, 900), alpha=1e-9))
    delta = theory.smallest_delta(plus_minus(0), (10, 10), epsilon=0.3).delta
    assert theory.is_near_diagonal(np.diag(HALVES), delta)
    options = {"epsilon": 0.3, "criterion": expfam.Custom(np.cosh)}
    for bound in (
        theory.population_gap_bound(plus_minus(), delta=0.1, **options),
        theory.criterion_gap_bound(plus_minus(), (99, 99), t=1, interval=(-3, 3), **options),
    ):
        assert "grid" in bound.assumptions[-1]

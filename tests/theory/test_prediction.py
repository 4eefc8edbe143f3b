"""The predicted error, the population maximiser and the oracle, against simulated fits."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, confusion, expfam
from tests.support.cases import allow_warnings
from tests.theory.designs import HALVES, PLUS_MINUS, design_1, halves, plus_minus, words
from tests.theory.predicted_designs import DESIGNS, simulated
from theory import AssumptionError

pytestmark = allow_warnings

LARGE_COUNTS = halves([[0.1, 8], [0.6, 8]], "poisson")
SAMPLED = {
    "Gaussian, half missing",
    "Gaussian, effects",
    "σ by column class",
    "one noisy column class",
    "wild row scales",
    "t₃ noise",
    "Poisson, very sparse",
    "Poisson, degrees",
    "negative binomial by Poisson",
    "gamma by least squares",
}


@pytest.mark.slow
@pytest.mark.parametrize("design", [d for d in DESIGNS if d[0] in SAMPLED], ids=lambda d: d[0])
def test_the_prediction_is_near_simulated_fits(design):
    """The benchmark does this for all the designs, with more fits."""
    _, model, shape, criterion = design
    predicted = theory.predict_error(model, shape, criterion=criterion).rows
    observed = simulated(model, shape, criterion, 25)[:, 0]
    margin = 2 * stats.sem(observed)
    assert (observed.mean() - margin) / 1.5 < predicted < 1.5 * (observed.mean() + margin)


@pytest.mark.parametrize(
    ("model", "shape", "criterion", "observed"),
    [
        (LARGE_COUNTS, (120, 120), "gaussian", 0.41),
        (halves([[0.5, 20], [1.2, 20]], expfam.NegativeBinomial(1)), (200, 100), "poisson", 0.46),
    ],
)
def test_a_criterion_that_costs_is_named(model, shape, criterion, observed):
    report = theory.check_conditions(model, shape, criterion=criterion)
    assert report.prediction.rows == pytest.approx(observed, rel=0.25)
    assert report.prediction.better_criterion == model.family.name
    assert f"about {100 * report.prediction.rows:.0f}% of the rows" in report.answer[1]
    assert "The criterion is what costs" in words(report)


def test_the_right_criterion_is_not_blamed():
    found = theory.predict_error(LARGE_COUNTS, (40, 40))
    assert (found.better_criterion, found.noise_split < 0.01) == (None, True)
    assert "criterion is what costs" not in words(found)


def test_unequal_variances_are_blamed():
    noisy = halves([[0, 5], [0.8, 5]], sigma=[[3, 0.1], [3, 0.1]])
    assert "Unequal variances cost" in words(theory.predict_error(noisy, (300, 300)))


def test_min_proportion_guards_against_an_extreme_cell():
    model = halves(0.3 * PLUS_MINUS, noise=stats.t(3))
    free, guarded = (theory.predict_error(model, (100, 100), epsilon=e) for e in (None, 0.1))
    # One cell outscores the classes if Z²/2 exceeds about mn · 0.3²/2.
    assert free.isolation == pytest.approx(1 - (1 - 2 * stats.t(3).sf(31)) ** 10_000, rel=0.1)
    assert (guarded.isolation < 0.01, free.rows > 0.25, guarded.rows < 0.1) == (True, True, True)


@pytest.mark.parametrize("n", [20, 40])
def test_a_small_error_comes_from_the_normal_tail(n):
    found = theory.predict_error(plus_minus(), (n, n))
    assert found.rows == pytest.approx(stats.norm.sf(n**0.5), rel=1e-3)


@pytest.mark.parametrize(("unit", "shift"), [(1e-100, 0), (1e100, 0), (1, 1e9)])
def test_the_prediction_does_not_depend_on_units(unit, shift):
    plain = theory.predict_error(halves(PLUS_MINUS / 4), (60, 60))
    moved = theory.predict_error(halves(unit * PLUS_MINUS / 4 + shift, sigma=unit), (60, 60))
    assert moved.rows == pytest.approx(plain.rows, rel=0.02)


def test_a_size_by_prediction_is_the_first_that_is_predicted_to_do():
    model = halves(PLUS_MINUS / 2)
    n = theory.required_size(model, error=0.02, method="prediction").shape[1]
    before, at = (theory.predict_error(model, (k, k)) for k in (n - 2, n))
    assert max(at.rows, at.columns) <= 0.02 < max(before.rows, before.columns)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (plus_minus(noise=stats.t(2)), {}, "finite variance"),
        (plus_minus(), {"criterion": "poisson"}, "not finite at the mean -1"),
        (plus_minus(), {"epsilon": 0.5}, "below every class proportion"),
        (plus_minus(), {"n_clusters": 200}, "at least one row"),
        (
            halves([[1, 2], [2, 1]], "poisson", row_effects=stats.expon()),
            {"criterion": "gaussian"},
            "needs the poisson criterion",
        ),
    ],
)
def test_the_prediction_refuses_outside_its_assumptions(model, options, cause):
    with pytest.raises(AssumptionError, match=cause):
        theory.predict_error(model, (100, 100), **options)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
@pytest.mark.parametrize("seed", range(2))
def test_the_population_maximiser_is_the_best_of_all_groupings(family, seed):
    rng = np.random.default_rng(seed)
    M, p, q = rng.gamma(1, size=(4, 3)), rng.dirichlet([5] * 4), rng.dirichlet([5] * 3)

    def G(g, h):
        C, D = p[:, None] * np.eye(4)[list(g)], q[:, None] * np.eye(3)[list(h)]
        return expfam.population_criterion(C, D, M, family)

    found = theory.population_maximiser(BlockModel(M, p, q, family), 2)
    best = max(G(g, h) for g in product((0, 1), repeat=4) for h in product((0, 1), repeat=3))
    assert G(found.row_labels, found.column_labels) == pytest.approx(best)
    assert found.gap == pytest.approx(G(range(4), range(3)) - best)


@pytest.mark.parametrize(
    ("options", "criterion", "groups"),
    [
        ({}, None, ((0,), (1, 2))),
        ({}, "gaussian", ((0, 1), (2,))),
        ({"row_effects": stats.uniform(1, 1)}, None, ((0, 2), (1,))),
    ],
)
def test_a_large_fit_merges_the_classes_that_are_named(options, criterion, groups):
    model = BlockModel([[0.1, 0.2], [6, 4], [9, 13]], [0.3, 0.3, 0.4], HALVES, "poisson", **options)
    found = theory.population_maximiser(model, 2, criterion=criterion)
    X, c, _ = model.sample((300, 400), rng=0)
    fit = plbicl.fit(X, 2, family=criterion or "poisson", effects=model._effects, n_init=5, rng=0)
    assert found.row_groups == groups
    assert confusion.misclassification(found.row_labels[c], fit.row_labels) < 0.05


def test_ties_spare_clusters_and_many_classes():
    even = BlockModel(np.eye(3), [1 / 3] * 3, [1 / 3] * 3)
    assert not theory.population_maximiser(even, 2).is_unique
    more = theory.population_maximiser(design_1(), (4, 3))
    assert (more.spare, more.gap, more.rows) == ((2, 0), 0, 0)
    levels = np.arange(30)[:, None] // 10 * 5 + np.arange(30)[:, None] / 100
    many = theory.population_maximiser(BlockModel(levels, [1 / 30] * 30, [1]), (3, 1))
    assert (many.row_labels.tolist(), many.is_exhaustive) == ([k // 10 for k in range(30)], False)


def test_the_prediction_at_a_wrong_k_is_the_share_that_merges():
    found = theory.predict_error(design_1(), (300, 300), n_clusters=2)
    assert found.columns == pytest.approx(0.3, abs=0.001)


@pytest.mark.parametrize(
    "model",
    [
        halves(PLUS_MINUS / 3, missing=0.5),
        halves(PLUS_MINUS / 4, sigma=[[1, 1.5], [1.2, 1]]),
        halves([[0, 0], [0, 0.1]], sigma=[[1, 1], [1.4, 1.4]], missing=0.2),
        halves([[2, 1], [1, 2]], "poisson", missing=0.6),
        halves([[2, 1], [1, 2]], "gamma", missing=0.3),
    ],
)
def test_the_oracle_with_missing_cells_or_unequal_variances(model):
    X, c, d = model.sample((20_000, 40), rng=0)
    model = BlockModel(**model._stated | {"column_proportions": np.bincount(d) / 40})
    sigma = np.broadcast_to(model.sigma, (2, 2))
    laws = [
        stats.norm(M[d], s[d])
        if model.family.name == "gaussian"
        else model.family._sum_law(M[d], 1)
        for M, s in zip(model.means, sigma, strict=True)
    ]
    scores = [
        np.nansum((law.logpmf if hasattr(law, "pmf") else law.logpdf)(X), axis=1) for law in laws
    ]
    wrong = np.mean(np.argmax(scores, axis=0) != c)
    assert theory.oracle_error(model, (20_000, 40)).rows == pytest.approx(wrong, rel=0.1)

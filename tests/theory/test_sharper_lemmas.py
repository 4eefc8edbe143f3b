"""The sharper lemmas and bounds against brute force and simulation, each with a wrong variant."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, stirling2

import plbicl
import theory
from plbicl import BlockModel, confusion, expfam
from tests.support.cases import allow_warnings
from tests.theory.designs import (
    assert_rate_at_most,
    design_1,
    draws,
    halves,
    plus_minus,
)
from tests.theory.exhaustive import AllLabellings
from theory._core.cumulants import cell_laws
from theory._lemmas.any_law import chance_within
from theory._lemmas.census import fine_census
from theory._lemmas.chances import log_gaussian_chance, log_stable_chance
from theory._lemmas.distances import class_distances
from theory._theorems.one_labelling import labelling_chance
from theory._theorems.theorem_e import closed_form_sum, fine_sum
from theory._theorems.wrong_clusters import approximation_bound

pytestmark = allow_warnings

TINY, SQUARE = AllLabellings((2, 3), (2, 1, 3)), AllLabellings((3, 3), (3, 3), bundle=2)
FREEDOM = TINY.freedom()
means = st.lists(st.integers(-9, 9), min_size=6, max_size=6, unique=True).map(
    lambda values: np.reshape(values, (2, 3)) * 1.0
)


def assert_gap_lemmas(M, factor=1.0, overlap=1.0):
    rows, columns = class_distances(M, TINY.shares, TINY.shape)
    gaps, (r, s) = TINY.gaps(M) + 1e-9, TINY.wrong
    by_rows, by_columns = gaps[:, [TINY.truth[1]]], gaps[TINY.truth[0]]
    assert (by_columns >= factor * columns.least_gap(s)).all()
    assert (by_rows[:, 0] >= factor * rows.least_gap(r)).all()
    kept = (1 - overlap * r[:, None] * columns.overlap).clip(min=0)
    assert (gaps + 1e-8 >= by_rows + kept * by_columns).all()
    for gap, wrong in zip(by_columns, s, strict=True):
        assert wrong / 6 <= columns.share_within(gap)


@given(means)
def test_the_gap_lemmas_hold_for_every_labelling(M):
    assert_gap_lemmas(M)


@pytest.mark.parametrize("variant", [{"factor": 1.01}, {"overlap": 0.25}])
def test_the_gap_lemmas_fail_with_a_wrong_constant(variant):
    with pytest.raises(AssertionError):
        assert_gap_lemmas(design_1().means, **variant)


@given(means, st.floats(0.2, 3))
def test_theorem_e_is_at_least_the_sum_over_all_labellings(M, sigma):
    chance = labelling_chance(BlockModel(M, *TINY.shares, sigma=sigma), expfam.Gaussian())
    sides = class_distances(chance.means, TINY.shares, TINY.shape)
    terms, (r, s) = log_gaussian_chance(TINY.gaps(M / sigma), FREEDOM), TINY.wrong
    for total in closed_form_sum(chance, sides), fine_sum(chance, sides, stable=False):
        for error, chosen, event in (
            (0, (0, 1), (r[:, None] > 0) | (s > 0)),
            (0.2, (0,), (r[:, None] > 1) | (s < 0)),
            (0.2, (1,), (r[:, None] < 0) | (s > 1)),
        ):
            assert total.log_chance(error, chosen) >= logsumexp(terms[event]) - 1e-6


@pytest.mark.parametrize("widths", [(3, 4), (2, 3, 4), (1, 2, 2, 3)])
def test_a_fine_census_counts_each_partition_once(widths):
    M, n = 1e-3 * np.arange(len(widths))[None], sum(widths)
    tables, closed = fine_census(class_distances(M, (np.ones(1), np.divide(widths, n)), (1, n))[1])
    assert not len(closed.gaps)
    assert np.exp(tables.log_counts).sum() == pytest.approx(stirling2(n, len(widths)))


def exceeds(events, log_chances):
    """Whether some labelling is competitive clearly more often than its bound allows."""
    pvalues = stats.binom.sf(events.sum(axis=0) - 1, len(events), np.exp(log_chances))
    return pvalues.min() < 1e-4 / pvalues.size


def test_lemma_3_and_its_constant():
    M = 0.25 * np.array([[4, 1, -5], [-2, 7, 6]])
    X = np.random.default_rng(0).normal(TINY.cells(M), size=(1000, *TINY.shape))
    events = TINY.competitive(X, np.square)
    assert not exceeds(events, log_gaussian_chance(TINY.gaps(M), FREEDOM))
    assert exceeds(events, log_gaussian_chance(2 * TINY.gaps(M), FREEDOM))


def test_lemma_4_and_its_constant():
    centres, table = np.array([[0.0], [4.0]]), np.array([[[30, 0], [1, 29]]])
    classes, labels = np.repeat([0, 1], 30), np.repeat([0, 1], [31, 29])
    x = np.random.default_rng(0).normal(centres[classes, 0], size=(20_000, 60))
    fitted = np.stack([x[:, labels == label].mean(axis=1) for label in (0, 1)], axis=1)
    # The lemma concerns the one column that is away from home, so this is the most that is stable.
    is_stable = (abs(x[:, 30, None] - fitted).argmin(axis=1) == 0)[:, None]
    assert not exceeds(is_stable, log_stable_chance(table, centres))
    assert exceeds(is_stable, log_stable_chance(table, 1.5 * centres))


COUNTS, SIZES = np.array([[6, 2], [2, 6]]), np.array([[1, 4], [4, 1]])
ANY_LAW = [
    (plus_minus(missing=0.3), None),
    (plus_minus(), expfam.Custom(np.cosh)),
    (plus_minus([[0.6, 1], [1, 0.8]], missing=0.1), None),
    (plus_minus(noise=stats.laplace(0, 0.6)), None),
    (plus_minus(noise=stats.expon(-0.6, 0.6), missing=0.1), None),
    (plus_minus(0.5, row_scales=stats.lognorm(0.2)), None),
    (halves(COUNTS, "poisson", missing=0.2), None),
    (halves(COUNTS, "poisson"), "gaussian"),
    (halves(COUNTS, expfam.Binomial(10), missing=0.1), None),
    (halves(COUNTS, expfam.NegativeBinomial(20)), "poisson"),
    (halves(SIZES, expfam.Gamma(3), missing=0.1), None),
    (halves(SIZES, expfam.InverseGaussian(20)), "gamma"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "criterion"), ANY_LAW)
def test_lemma_5_holds_for_every_labelling(model, criterion):
    family, low, high = (
        expfam.family(criterion or model.family),
        model.means.min(),
        model.means.max(),
    )
    interval = (low / 2, 1.3 * high) if low > 0 else (1.7 * low, 1.7 * high)
    chance = chance_within(model, family, SQUARE.shape, interval, 0.001)
    X = np.array([X for X, _, _ in draws(model, SQUARE.shape, 1000)])
    events, gaps = SQUARE.competitive(X, family.conjugate, interval), SQUARE.gaps(chance.means)
    bounds = np.minimum(np.exp(chance.log_chance(gaps, 0)) + chance.excluded, 1)
    assert bounds.min() < 0.5
    assert not exceeds(events, np.log(bounds))


@pytest.mark.parametrize(("model", "criterion"), ANY_LAW[2:5] + ANY_LAW[6:])
def test_the_cumulant_functions_are_those_of_a_sample(model, criterion):
    cells = cell_laws(model, (10**3, 10**3), 0.001)
    X, c, d = next(draws(model, (400, 400), 1))
    for mean, block in ((model.means[0, b], X[np.ix_(c == 0, d == b)]) for b in (0, 1)):
        seen = block[~np.isnan(block)] - mean
        kind = np.lexsort(
            (abs(cells.variances - seen.var())[:, 0], abs(cells.means - mean).round(3)[:, 0])
        )[0]
        for t in np.array([-0.3, 0.3]) / seen.std():
            found = cells.cumulant(np.full(cells.means.shape, t))[kind, 0]
            tilted = np.exp(t * seen)
            assert math.exp(found) == pytest.approx(tilted.mean(), abs=5 * stats.sem(tilted))


def test_lemma_5_fails_if_the_missing_cells_are_forgotten():
    model, family, interval = plus_minus(0.5, missing=0.9), expfam.Gaussian(), (-2, 2)
    X = np.array([X for X, _, _ in draws(model, SQUARE.shape, 500)])
    events = SQUARE.competitive(X, family.conjugate, interval)
    for assumed, is_wrong in ((model, False), (plus_minus(0.5), True)):
        chance = chance_within(assumed, family, SQUARE.shape, interval, 0.0)
        assert exceeds(events, chance.log_chance(SQUARE.gaps(chance.means), 0)) == is_wrong


@pytest.mark.slow
@pytest.mark.parametrize(("b", "frequency"), [(4, 0.154), (5, 0.051), (6, 0.007)])
def test_exhaustive_search_misses_the_truth_less_often_than_the_bound(b, frequency):
    tiny, rng = AllLabellings((2, 3), (2, 2, 3)), np.random.default_rng(b)
    M = b * design_1().means
    batches = (rng.normal(tiny.cells(M), size=(200, 5, 7)) for _ in range(10))
    missed = np.concatenate([tiny.competitive(X, np.square).sum(axis=(1, 2)) > 1 for X in batches])
    assert (
        stats.fisher_exact([[k, 2000 - k] for k in (missed.sum(), round(2000 * frequency))]).pvalue
        > 1e-3
    )
    assert_rate_at_most(
        missed, theory.exact_recovery_bound(BlockModel(M, *tiny.shares), (5, 7)).probability
    )
    halved = BlockModel(M, *tiny.shares, sigma=0.5**0.5)  # as if the lemmas had Γ/4 for Γ/8
    with pytest.raises(AssertionError):
        assert_rate_at_most(missed, theory.exact_recovery_bound(halved, (5, 7)).probability)


WEAK = np.array([[2, 1], [1, 2]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "criterion"),
    [
        (design_1(2), None),
        (plus_minus(2, row_effects=stats.norm(), column_effects=stats.norm(0, 5)), None),
        (plus_minus(2, row_effects=stats.norm()), None),
        (plus_minus([[1, 2], [2, 1.5]]), None),
        (plus_minus(1.5, missing=0.5), None),
        (plus_minus(noise=stats.t(5)), None),
        (plus_minus(1.5), expfam.Custom(np.cosh)),
        (halves(2 * WEAK, "poisson", missing=0.2), None),
        (halves(2 * WEAK, "poisson"), "gaussian"),
        (halves(WEAK**2 / 6, "bernoulli", missing=0.3), None),
        (halves(WEAK**2, expfam.NegativeBinomial(2), missing=0.1), "poisson"),
        (halves(WEAK, expfam.Gamma(2)), None),
    ],
)
def test_fits_stay_within_the_bound_at_the_size_that_it_asks_for(model, criterion):
    shape = theory.required_size(model, error=0.1, criterion=criterion).shape
    options, found = {"family": criterion or model.family, "effects": model._effects}, []
    for X, c, d in draws(model, shape, 40):
        # The better of these two scores at least as high as the truth, so the bound covers it.
        fits = [
            plbicl.fit(X, model.means.shape, rng=0, **options, **start)
            for start in ({"init": (c, d)}, {"n_init": 2})
        ]
        fit = max(fits, key=lambda fit: fit.loglik)
        found.append(
            max(map(confusion.misclassification, (c, d), (fit.row_labels, fit.column_labels)))
        )
    assert_rate_at_most(np.array(found) > 0.1, 0.05)


def test_the_finite_variance_bound_is_its_formula():
    n, model = 10**8, plus_minus(noise=stats.t(3))
    V = 3.0 * n * n
    gap = 2 * 4 * 2 * (3 * math.sqrt(n * V) + math.sqrt(V / 0.05))
    found = theory.misclassification_bound(
        model, (n, n), interval=(-2, 2), theorem="finite variance"
    )
    assert found.rows == pytest.approx(1 / (4 * n / gap - 2 / n) / n, abs=1 / n)


def test_the_bound_for_a_wrong_k_holds_and_is_not_idle():
    model, shape = design_1(2), (100, 100)
    bound = approximation_bound(model, shape, (2, 2), model.family, 0.05)
    # Merging the last two column classes leaves their variance about their common mean.
    assert bound.best**2 == pytest.approx(4 * 0.16903 * 0.3 * 0.5 / 0.8)
    for X, c, d in draws(model, shape, 3):
        fit = plbicl.fit(X, 2, rng=0, n_init=5)
        fitted = fit.means[np.ix_(fit.row_labels, fit.column_labels)]
        distance = np.sqrt(np.mean((fitted - model.means[np.ix_(c, d)]) ** 2))
        assert bound.best <= distance <= bound.distance < 3 * distance


@pytest.mark.parametrize("cut", [2.0, 30.0])
def test_the_bernstein_bound_is_its_formula(cut):
    n, T = 2000, 801**2
    found = theory.bernstein_bound(
        plus_minus(noise=stats.laplace()), (n, n), epsilon=0.4, t=0.9, truncation=cut
    )
    W = n * n * (cut**2 + 2 * cut + 2) * math.exp(-cut)
    x = max(T * 0.9 - W / cut, 0)
    second = (2 * n + 3) * math.log(2) - x * x / (4 * n * n + 4 * cut * x / 3)
    assert found.log_probability == pytest.approx(np.logaddexp(math.log(W / cut**2), second))


def test_the_bernstein_bound_holds_and_needs_its_lindeberg_term():
    model, options = plus_minus(noise=stats.t(2.5)), {"epsilon": 0.4, "t": 15}
    best = theory.bernstein_bound(model, (6, 6), **options)
    cuts = [theory.bernstein_bound(model, (6, 6), truncation=c, **options) for c in (1, 3, 9, 27)]
    assert best.log_probability <= min(bound.log_probability for bound in cuts) + 1e-3
    Z = model.noise.rvs((200_000, 6, 6), random_state=0)
    # In J_ε a block is three rows by three columns. This one holds the largest cell, at least.
    largest = abs(Z).reshape(len(Z), -1).argmax(axis=1)
    rows, columns = ((place[:, None] + np.arange(3)) % 6 for place in np.divmod(largest, 6))
    block = Z[np.arange(len(Z))[:, None, None], rows[:, :, None], columns[:, None]]
    events = abs(block.mean(axis=(1, 2))) > 15
    assert_rate_at_most(events, best.probability)
    with pytest.raises(AssertionError):
        assert_rate_at_most(events, math.exp(cuts[0].log_bernstein_term))

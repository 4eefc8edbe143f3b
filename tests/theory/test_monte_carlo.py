"""The bounds, the certificate, the oracle and the lack-of-fit test, against simulation."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import plbicl
import theory
from plbicl import BlockModel, confusion, expfam
from tests.support.cases import allow_warnings
from tests.theory.designs import (
    HALVES,
    TRUE_MODELS,
    assert_rate_at_most,
    design_1,
    design_2,
    draws,
    is_rejected,
    isolate_extreme_cell,
    plus_minus,
)
from theory._lemmas.chernoff import item_laws, pair_errors

pytestmark = allow_warnings


def errors(result, c, d):
    rows = confusion.misclassification(c, result.row_labels)
    return rows, confusion.misclassification(d, result.column_labels)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "criterion"),
    [
        (plus_minus(0.7), None),
        (BlockModel([[12, 2], [2, 12]], HALVES, HALVES, "poisson"), None),
    ],
)
def test_exact_recovery_of_the_true_maximiser(model, criterion):
    bound = theory.exact_recovery_bound(model, (6, 6), criterion=criterion)
    assert 0.01 < bound.probability < 1
    failures = [
        errors(theory.exact_fit(X, 2, family=model.family), c, d) != (0, 0)
        for X, c, d in draws(model, (6, 6), 200)
    ]
    assert_rate_at_most(failures, bound.probability)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "shape", "criterion"),
    [
        (design_2(), (160, 80), None),
        (design_2(family="bernoulli"), (160, 80), "gaussian"),
        (design_2(family="bernoulli"), (160, 80), None),
        (design_2(family="poisson"), (260, 130), None),
    ],
)
def test_the_misclassification_bound_holds_at_its_level(model, shape, criterion):
    bound = theory.misclassification_bound(model, shape, criterion=criterion)
    assert not bound.rows_vacuous
    assert not bound.columns_vacuous
    family = criterion or model.family
    # A climb from the truth scores at least as high as the truth, so the bound covers it.
    found = np.array(
        [
            errors(plbicl.fit(X, 2, family=family, init=(c, d)), c, d)
            for X, c, d in draws(model, shape, 100)
        ]
    )
    assert_rate_at_most(found[:, 0] > bound.rows, 0.05)
    assert_rate_at_most(found[:, 1] > bound.columns, 0.05)


def test_the_papers_three_probability_bounds_hold():
    model, shape, epsilon = plus_minus(0.0005), (6, 6), 0.4
    residual = theory.concentration_bound(model, shape, epsilon=epsilon, t=0.003)
    gap = theory.criterion_gap_bound(model, shape, epsilon=epsilon, t=0.003)
    maximiser = theory.smallest_delta(model, shape, epsilon=epsilon)
    assert not any(bound.vacuous for bound in (residual, gap, maximiser))
    halves = np.array([g for g in product((0, 1), repeat=6) if sum(g) == 3]) / 3
    events = []
    for X, c, d in draws(model, shape, 200):
        means, expected = (halves @ values @ halves.T for values in (X, model.means[c][:, d]))
        change = (means**2 - expected**2) / 8  # complementary halves lie at mirrored places
        F_minus_G = change + change[::-1] + change[:, ::-1] + change[::-1, ::-1]
        best = theory.exact_fit(X, 2, family="gaussian", min_proportion=epsilon)
        C, D = confusion.matrix(c, best.row_labels), confusion.matrix(d, best.column_labels)
        outside = max(theory.mixing(C), theory.mixing(D)) >= maximiser.delta
        events.append((abs(means - expected).max() > 0.003, abs(F_minus_G).max() > 0.003, outside))
    for happened, bound in zip(np.transpose(events), (residual, gap, maximiser), strict=True):
        assert_rate_at_most(happened, bound.probability)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "missing"), [("gaussian", 0), ("bernoulli", 0), ("bernoulli", 0.03)]
)
def test_the_certificate_holds_for_spoiled_labels(family, missing):
    model = BlockModel(
        [[0.9, 0.1], [0.1, 0.9]],
        HALVES,
        HALVES,
        family,
        sigma=0.5 if family == "gaussian" else 1,
    )
    rng, missed = np.random.default_rng(1), []
    for X, c, d in draws(model, (120, 120), 60):
        g, h = (truth ^ (np.arange(120) < rng.integers(4)) for truth in (c, d))
        X = np.where(rng.random(X.shape) < 2 * missing * X, np.nan, X) if missing else X
        found = theory.certify((g, h), X, sigma=0.5)
        assert max(found.rows, found.columns) < 0.5
        missed.append(np.mean(g != c) > found.rows or np.mean(h != d) > found.columns)
    assert_rate_at_most(missed, 0.05)


THREE = [[1.0, 2.0], [1.3, 1.6], [1.1, 1.5]], [0.2, 0.3, 0.5], HALVES


@pytest.mark.parametrize(
    "family", ["gaussian", "poisson", expfam.Binomial(3), expfam.NegativeBinomial(2)], ids=repr
)
def test_the_oracle_rate_is_that_of_a_simulated_oracle(family):
    model, rng, count = BlockModel(*THREE, family), np.random.default_rng(0), 200_000
    M, p = model.means, model.row_proportions

    def law(means):
        return (
            stats.norm(10 * means, 10**0.5)
            if family == "gaussian"
            else model.family._sum_law(means, 10)
        )

    classes = rng.choice(3, count, p=p)
    sums = law(M[classes]).rvs(random_state=rng)
    eta = model.family.conjugate(M, 1)
    guesses = (np.log(p) + sums @ eta.T - 10 * model.family.cumulant(eta).sum(axis=1)).argmax(
        axis=1
    )
    found = theory.oracle_error(model, (20, 20)).row_details
    assert found.lower < found.error < found.upper
    assert stats.binomtest(int((guesses != classes).sum()), count, found.error).pvalue > 1e-4


@pytest.mark.parametrize("design", ["poisson", "bernoulli"])
def test_the_saddlepoint_approximation_is_near_the_exact_rate(design):
    model = BlockModel.from_paper(design, 5, 200)
    (approximate,) = pair_errors(item_laws(model, (200, 200))[0])[0]
    assert approximate == pytest.approx(theory.oracle_error(model, (200, 200)).rows, rel=0.02)


@pytest.mark.slow
def test_a_simulated_size_lies_between_the_oracle_and_the_bound():
    found = theory.required_size(design_1(), error=0.05, method="simulation", replicates=100, rng=0)
    assert 60 < found.shape[1] < 150
    assert found.size_range[0] < found.shape[1]
    assert found.failure_rate <= 0.05
    assert "Monte Carlo standard error" in " ".join(str(found).split())


@pytest.mark.parametrize("has_classes", [True, False])
@pytest.mark.parametrize("harm", ["a wrong row", "a block of its own"])
def test_an_extreme_cell_that_misleads_the_fit_is_not_held_against_the_model(harm, has_classes):
    (X, c, d), rng = next(draws(plus_minus(0.1), (40, 40), 1)), np.random.default_rng(0)
    if not has_classes:
        X *= np.outer(*rng.uniform(0, 3, (2, 40)))
    X[3, 5] = -2 * abs(X).max() if not has_classes else -8
    labels = (c ^ (np.arange(40) == 3), d) if harm == "a wrong row" else isolate_extreme_cell(X)
    found = theory.certify(labels, X, sigma=9).lack_of_fit
    assert (found.rejected, found.refitted) == (not has_classes, has_classes)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUE_MODELS)
def test_true_block_models_are_seldom_rejected(name):
    assert_rate_at_most(
        [is_rejected(TRUE_MODELS[name], (60, 50), seed) for seed in range(50)], 0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_rank_one_data_get_a_certificate_that_says_it_is_void(seed):
    rng = np.random.default_rng(seed)
    X = 3 * np.outer(*rng.uniform(-1, 1, (2, 160))) + rng.normal(0, 0.1, (160, 160))
    with pytest.warns(plbicl.BiclusteringWarning, match="rejects the block model"):
        found = theory.certify(plbicl.fit(X, 2, search="kl", n_init=10, rng=0), X, sigma=1)
    assert found.lack_of_fit.pvalue < 1e-10
    assert str(found).startswith("Not certified")


@pytest.mark.parametrize(
    ("family", "K", "L", "level", "step", "cells"),
    [
        ("gamma", 4, 3, 1, 0.02, 3000),
        ("gamma", 5, 3, 1, 1, 10),
        ("gamma", 4, 2, 1, 10, 3),
        ("poisson", 6, 10, 0.05, 0.1, 40),
        ("gaussian", 15, 6, 0, 1, 8),
    ],
)
def test_the_oracle_counts_an_item_once_however_many_rivals_win(family, K, L, level, step, cells):
    rng, count = np.random.default_rng(0), 100_000
    M = level + step * rng.random((K, L))
    model, classes = BlockModel(M, [1 / K] * K, [1 / L] * L, family), rng.integers(K, size=count)
    if family == "gaussian":
        sums = rng.normal(cells * M[classes], cells**0.5)
        scores = [stats.norm.logpdf(sums, cells * row, cells**0.5) for row in M]
    elif family == "gamma":
        sums = rng.gamma(cells, M[classes])
        scores = [-sums / row - cells * np.log(row) for row in M]
    else:
        sums = rng.poisson(cells * M[classes])
        scores = [sums * np.log(row) - cells * row for row in M]
    wrong = np.mean(np.sum(scores, axis=2).argmax(axis=0) != classes)
    found = theory.oracle_error(model, (10**4, cells * L)).row_details
    assert found.error == pytest.approx(wrong, rel=0.05)
    assert found.upper > 1.1 * wrong

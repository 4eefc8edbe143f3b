"""Theorems G and G′: the reference values, the coverage of their limits, and their refusals."""

import json

import numpy as np
import pytest
from scipy import sparse, stats

import plbicl
import theory
from plbicl import BiclusteringWarning, BlockModel, confusion
from tests.theory.designs import design_1, shown, sorted_classes, words
from theory._lemmas.held_out import gaussian_gap, poisson_gap
from theory._theorems import theorem_g

COUNTS = BlockModel.from_paper("poisson", n=1)
# The test of lack of fit rejects up to 5% of true models, which is not what these tests are about.
pytestmark = pytest.mark.filterwarnings("ignore:.*lack-of-fit test rejects the block model$")


def test_the_reference_values():
    (c, d), i = sorted_classes(design_1(), (200, 200)), np.arange(1, 201)
    Y = design_1().means[c][:, d] + np.sin(np.outer(i, i))
    limit = gaussian_gap(Y, c, np.where(i > 190, 1, d), 0.05)
    assert limit.gap == shown("659.354")
    assert limit.classes.share_within(limit.gap) == 21 / 200


@pytest.mark.parametrize("wrong", [0, 6])
@pytest.mark.parametrize("level", [0.3, 40])
def test_the_limit_for_counts_covers_the_gap(wrong, level):
    rng, d = np.random.default_rng(0), np.arange(60) % 3
    means, h = level * COUNTS.means, np.where(np.arange(60) < wrong, (d + 1) % 3, d)
    centres = means * rng.uniform(0.9, 1.1, means.shape)
    gap = ((means[:, d] - centres[:, h]) ** 2 / (centres.max(axis=1)[:, None] + 1)).sum()
    limits = [poisson_gap(rng.poisson(means[:, d]), centres, h, 0.2) for _ in range(200)]
    assert np.mean([limit.gap >= gap for limit in limits]) >= 0.8
    assert limits[0].classes.least_gap(wrong) <= gap


def test_the_moments_in_the_proof_for_counts():
    mean, y = 2.5, 4.0
    S = np.arange(80)
    T, chances = (S - y) ** 2 - S, stats.poisson.pmf(S, mean)
    assert chances @ T == pytest.approx((mean - y) ** 2)
    assert chances @ (T - chances @ T) ** 2 == pytest.approx(
        2 * mean**2 + 4 * mean * (mean - y) ** 2
    )


def errors(found, c, d):
    sides = (
        (c, found.row_labels, found.covered_rows),
        (d, found.column_labels, found.covered_columns),
    )
    return [confusion.misclassification(true[kept], labels[kept]) for true, labels, kept in sides]


def test_gaussian_data_need_no_sigma():
    X, c, d = design_1(2).sample((120, 120), rng=0)
    found = theory.certify_holdout(X, (2, 3))
    assert (found.theorem, found.covered_rows.sum()) == ("Theorem G", 60)
    assert np.less_equal(errors(found, c, d), [found.rows, found.columns]).all()
    assert max(found.rows, found.columns) <= 0.1
    assert "held-out rows" in words(found)
    assert json.loads(json.dumps(found.to_dict()))["rows"] == found.rows
    rescaled = theory.certify_holdout(1e60 * X, (2, 3))
    assert rescaled.column_details == pytest.approx(found.column_details)


def test_counts_are_certified_on_all_rows_and_columns():
    X, c, d = COUNTS.sample((200, 200), rng=0)
    found = theory.certify_holdout(X, (2, 3))
    assert (found.theorem, found.covered_columns.all()) == ("Theorem G′", True)
    assert np.less_equal(errors(found, c, d), [found.rows, found.columns]).all()
    assert (found.rows_vacuous, found.columns_vacuous) == (False, False)
    assert theory.certify_holdout(sparse.csr_array(X), (2, 3)).columns == found.columns


def test_a_short_side_needs_only_to_outnumber_its_own_clusters():
    rng, c, d = np.random.default_rng(0), np.arange(16) % 2, np.arange(400) % 9
    X = rng.normal(20 * rng.normal(size=(2, 9))[c][:, d])
    found = theory.certify_holdout(X, (2, 9))
    assert (found.rows, found.rows_vacuous, errors(found, c, d)[0]) == (0, False, 0)


def test_the_labels_have_not_seen_the_hidden_cells():
    X = design_1(0.5).sample((40, 40), rng=0).X
    first = theory.certify_holdout(X, 2)
    X[np.ix_(first.covered_rows, first.covered_columns)] *= -30
    with pytest.warns(BiclusteringWarning):
        second = theory.certify_holdout(X, 2)
    np.testing.assert_array_equal(first.row_labels, second.row_labels)
    np.testing.assert_array_equal(first.column_labels, second.column_labels)


def test_a_cluster_without_hidden_members_gives_no_certificate(monkeypatch):
    monkeypatch.setattr(theorem_g, "against_gaussian", lambda data: None)
    X = np.random.default_rng(0).normal(size=(30, 30))
    shown_row = np.flatnonzero(~theory.certify_holdout(X, 1).covered_rows)[0]
    X[shown_row] += 50
    found = theory.certify_holdout(X, (2, 1))
    assert found.rows_vacuous
    assert found.row_details.obstacle == "a cluster has no member in the hidden cells"


@pytest.mark.parametrize(
    ("draw", "doubt"),
    [
        (lambda rng, mu: mu + rng.normal(size=mu.shape) * rng.uniform(0.3, 2, 60), "the columns"),
        (lambda rng, mu: mu + rng.uniform(-1, 1, mu.shape), "not Gaussian"),
        (lambda rng, mu: rng.normal(mu + np.outer(*rng.normal(size=(2, 60)))), "lack-of-fit"),
        (lambda rng, mu: rng.poisson(mu * rng.exponential(size=mu.shape)), "times the variance"),
    ],
)
def test_data_that_contradict_the_model_are_not_certified(draw, doubt):
    X = draw(np.random.default_rng(0), np.kron([[1.0, 5], [5, 1]], np.ones((30, 30))))
    with pytest.warns(BiclusteringWarning, match=doubt):
        assert words(theory.certify_holdout(X, 2)).startswith("Not certified")


@pytest.mark.parametrize(
    ("X", "keywords", "message"),
    [
        (np.where(np.eye(9), np.nan, 0.5), {}, "no cell is missing"),
        (np.eye(9), {}, "for 0/1 data use theory.certify"),
        (np.eye(9) / 2, {"family": "poisson"}, "whole counts"),
        (np.eye(5) / 2, {}, "at least 6 × 6"),
    ],
)
def test_refusals(X, keywords, message):
    with pytest.raises(theory.AssumptionError, match=message):
        theory.certify_holdout(X, 2, **keywords)


def test_a_fit_is_refused_with_the_right_call():
    with pytest.raises(TypeError, match="takes no fit"):
        theory.certify_holdout(plbicl.fit(np.eye(9), 1), np.eye(9))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the certificate guarantees nothing")
@pytest.mark.parametrize("model", [design_1(), COUNTS], ids=["gaussian", "poisson"])
def test_the_bounds_hold_where_labels_are_wrong(model):
    runs = []
    for seed in range(20):
        X, c, d = model.sample((180, 300), rng=seed)
        found = theory.certify_holdout(X, (2, 3), rng=1000 + seed)
        rows, columns = errors(found, c, d)
        false = rows > found.rows or columns > found.columns
        runs.append((false, columns > 0 and not found.columns_vacuous))
    false, tested = np.sum(runs, axis=0)
    assert false <= 1
    assert tested >= 5

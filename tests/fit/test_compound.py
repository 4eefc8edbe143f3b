"""Categorical cells, block variances and mixed tables, against likelihoods taken cell by cell."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import plbicl
from plbicl import expfam
from plbicl.confusion import misclassification
from tests.support import models
from tests.support.naive import same_partition

pytestmark = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")


def blocks(X, g, h):
    for k, l in product(set(g), set(h)):
        cells = X[np.ix_(np.equal(g, k), np.equal(h, l))]
        if len(cells := cells[~np.isnan(cells)]):
            yield cells


def categorical(X, g, h):
    return sum(np.log((x[:, None] == x).mean(axis=1)).sum() for x in blocks(X, g, h))


def unequal(X, g, h, floor=0.0):
    """Less the constant −(log 2π + 1) / 2 of each cell."""
    return sum(
        (stats.norm.logpdf(x, x.mean(), max(x.var(), floor) ** 0.5) + stats.norm.entropy()).sum()
        for x in blocks(X, g, h)
    )


def gaussian(X, g, h):
    residuals = np.concatenate([x - x.mean() for x in blocks(X, g, h)])
    return (stats.norm.logpdf(residuals, 0, residuals.std()) + stats.norm.entropy()).sum()


def poisson(X, g, h):
    """Less the terms of the data alone."""
    return sum(
        (stats.poisson.logpmf(x, x.mean()) - stats.poisson.logpmf(x, 1) - 1).sum()
        for x in blocks(X, g, h)
    )


def halvings(n):
    return [(0, *rest) for rest in product((0, 1), repeat=n - 1) if any(rest)]


def with_gaps(X, rng):
    return np.where(rng.random(X.shape) < 0.1, np.nan, X)


def test_the_categorical_loglik_and_probabilities_are_those_of_the_cells():
    X = with_gaps(models.likert((20, 15), 0).X, np.random.default_rng(0))
    result = plbicl.fit(X, (3, 2), family="categorical", n_init=1, rng=0)
    g, h = result.row_labels, result.column_labels
    assert result.loglik == pytest.approx(categorical(X, g, h))
    assert result.deviance == pytest.approx(-2 * result.loglik)
    assert expfam.criterion(X, g, h, "categorical") == pytest.approx(result.criterion)
    shares = [[(x == r).mean() for r in range(5)] for x in blocks(X, g, h)]
    np.testing.assert_allclose(result.probabilities.reshape(6, 5), shares)


@pytest.mark.parametrize(("shift", "unit"), [(0, 1), (1e9, 1), (0, 1e-40)])
def test_the_block_variances_are_those_of_the_cells_at_any_scale(shift, unit):
    X = shift + unit * with_gaps(models.unequal((20, 15), 0).X, np.random.default_rng(0))
    result = plbicl.fit(X, 2, family="gaussian-unequal", n_init=1, rng=0)
    g, h = result.row_labels, result.column_labels
    assert result.loglik == pytest.approx(unequal(X - shift, g, h))
    np.testing.assert_allclose(result.variances.ravel(), [x.var() for x in blocks(X - shift, g, h)])


def test_the_logliks_of_a_mixed_table_add():
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(20, 5)), rng.poisson(3, (20, 4)), rng.integers(3, size=(20, 6))
    X, order = with_gaps(np.hstack(parts), rng), rng.permutation(15)
    rules = np.repeat([gaussian, poisson, categorical], [5, 4, 6])[order]
    families = {j: rule.__name__ for j, rule in enumerate(rules)}
    counts = {"gaussian": 2, "poisson": 1, "categorical": 3}
    result = plbicl.fit(X := X[:, order], (3, counts), family=families, n_init=1, rng=0)
    g, h = result.row_labels, result.column_labels
    expected = sum(rule(X[:, rules == rule], g, h[rules == rule]) for rule in set(rules))
    assert result.loglik == pytest.approx(expected)
    assert [result.cluster_families[l].name for l in h] == list(families.values())
    assert result.n_clusters == (3, 6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_the_search_finds_the_exhaustive_maximiser(seed):
    rng = np.random.default_rng(seed)
    codes, numbers = with_gaps(rng.integers(3, size=(6, 5)), rng), rng.normal(0, 9, (6, 5)).round()
    pairs = list(product(halvings(6), halvings(5)))
    found = plbicl.fit(codes, 2, family="categorical", rng=0).loglik
    assert found == pytest.approx(max(categorical(codes, *pair) for pair in pairs))

    floor = np.diff(np.unique(numbers)).min() ** 2 / 12
    found = plbicl.fit(numbers, 2, family="gaussian-unequal", rng=0).loglik
    assert found == pytest.approx(max(unequal(numbers, *pair, floor) for pair in pairs))

    families = dict(enumerate(["categorical"] * 5 + ["gaussian"] * 5))
    found = plbicl.fit(np.hstack([codes, numbers]), 2, family=families, rng=0).loglik
    best = max(
        sum(
            max(rule(X, g, h) for h in halvings(5))
            for rule, X in ((categorical, codes), (gaussian, numbers))
        )
        for g in halvings(6)
    )
    assert found == pytest.approx(best)


def test_two_categories_are_bernoulli():
    X = plbicl.BlockModel.from_paper("bernoulli", b=12, n=40).sample((50, 40), rng=0).X
    words = plbicl.fit(np.where(X, "yea", "nay"), (2, 3), family="categorical", rng=0)
    plain = plbicl.fit(X, (2, 3), rng=0)
    assert words.loglik == pytest.approx(plain.loglik)
    np.testing.assert_allclose(words.probabilities[..., 1], plain.means)


def test_a_mixed_table_of_one_type_is_the_plain_fit():
    X = pd.DataFrame(np.random.default_rng(0).poisson(3, (12, 8)))
    result = plbicl.fit(X, 2, family=dict.fromkeys(X, "poisson"), rng=0)
    assert result.summary() == plbicl.fit(X, 2, family="poisson", rng=0).summary()


def test_text_categoricals_codes_and_sparse_codes_give_one_fit():
    codes = models.likert((30, 20), 0).X.astype(int)
    words = pd.DataFrame(models.WORDS[codes])
    ordered = words.astype(pd.CategoricalDtype(models.WORDS))
    first, *others = (
        plbicl.fit(X, 2, family="categorical", n_init=2, rng=0)
        for X in (ordered, codes, sparse.csr_array(codes), words, " " + words)
    )
    assert first.levels == tuple(models.WORDS)
    np.testing.assert_allclose(first.probabilities, others[1].probabilities)
    for other in others:
        assert other.loglik == pytest.approx(first.loglik)
        assert same_partition(other.row_labels, first.row_labels)


def test_a_block_of_tied_cells_is_held_at_the_floor():
    X = np.vstack([np.full((4, 6), 3.0), np.random.default_rng(0).integers(10, size=(4, 6))])
    with pytest.warns(plbicl.BiclusteringWarning, match="held at a floor"):
        result = plbicl.fit(X, (2, 1), family="gaussian-unequal", rng=0)
    assert result.variances[0, 0] == pytest.approx(1 / 12)
    assert result.loglik == pytest.approx(unequal(X, [0] * 4 + [1] * 4, [0] * 6, 1 / 12))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("draw", "family"), [(models.likert, "categorical"), (models.unequal, "gaussian-unequal")]
)
def test_blocks_with_one_mean_are_found_by_their_spreads(draw, family, seed):
    X, rows, columns = draw((80, 60), seed)
    result = plbicl.select(X, range(1, 6), range(1, 6), family=family, rng=0).best
    assert same_partition(result.row_labels, rows)
    assert same_partition(result.column_labels, columns)
    assert misclassification(rows, plbicl.fit(X, 2, family="gaussian", rng=0).row_labels) > 0.2


@pytest.mark.slow
def test_classes_that_need_both_numbers_and_words_are_found():
    table, classes = models.mixed(120, 0)
    result = plbicl.select(table, range(1, 7), range(1, 4), family="mixed", rng=0).best
    assert same_partition(result.row_labels, classes)
    assert sorted(x.name for x in result.cluster_families) == [*["categorical"] * 2, "gaussian"]
    for part, family in ((table.filter(like="x"), "gaussian"), (table.filter(like="q"), "mixed")):
        alone = plbicl.fit(part, (4, 2), family=family, rng=0)
        assert misclassification(classes, alone.row_labels) > 0.25


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_icl_finds_one_cluster_in_noise(seed):
    rng = np.random.default_rng(seed)
    codes, numbers = rng.integers(4, size=(60, 30)), rng.normal(size=(60, 30))
    both = dict(enumerate(["categorical"] * 30 + ["gaussian"] * 30))
    for X, family, L in (
        (codes, "categorical", 1),
        (numbers, "gaussian-unequal", 1),
        (np.hstack([codes, numbers]), both, 2),
    ):
        found = plbicl.select(X, range(1, 6), range(1, 6), family=family, rng=0)
        assert found.best.n_clusters == (1, L)


def test_columns_with_answers_of_their_own_pay_for_no_others():
    codes = models.likert((40, 4), 0).X
    shared, own = (
        plbicl.select(X, [1, 2], [4], family="categorical", rng=0)
        for X in (codes, codes + 10 * np.arange(4))
    )
    np.testing.assert_allclose(own.table["icl"][0], shared.table["icl"][0])
    expected = categorical(codes, [0] * 40, range(4)) - 4 * np.log(4)
    expected -= (3 * np.log(4) + sum(len(set(x)) - 1 for x in codes.T) * np.log(160)) / 2
    assert own.table["icl"][0].item() == pytest.approx(expected)

"""Soft labels against the exact evidence, and robust fits against SciPy's t."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse, stats
from scipy.special import betaln, gammaln, logsumexp, softmax

import plbicl
from plbicl.confusion import misclassification
from tests.support.naive import same_partition

pytestmark = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
STRENGTHS = {"bernoulli": 5, "poisson": 3, "gaussian": 0.5, "student-t4": 0.5}


def weak_sample(design, shape, seed):
    return plbicl.BlockModel.from_paper(design, STRENGTHS[design], shape[1]).sample(shape, seed)


def log_joint(X, g, h, family):
    """log p(X, g, h) for two clusters on each side, with all the parameters integrated out."""
    total, rate = 0.0, 0.5 / X.mean()
    for labels in (g, h):
        total += betaln(*(4 + np.bincount(labels, minlength=2))) - betaln(4, 4)
    for k, l in product((0, 1), repeat=2):
        x = X[np.ix_(np.equal(g, k), np.equal(h, l))]
        if family == "bernoulli":
            total += betaln(0.5 + x.sum(), 0.5 + (1 - x).sum()) - betaln(0.5, 0.5)
        else:
            total += gammaln(0.5 + x.sum()) - gammaln(0.5) - gammaln(x + 1).sum()
            total += 0.5 * np.log(rate) - (0.5 + x.sum()) * np.log(rate + x.size)
    return total


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_the_bound_lies_between_its_start_and_the_exact_evidence(family):
    X = np.kron(np.eye(2), np.ones((3, 2))) * (1 if family == "bernoulli" else 4)
    X[0, 3] = 1
    soft, hard = (
        plbicl.fit(X, 2, family=family, assign=x, n_init=1, rng=0) for x in ("soft", "hard")
    )
    start = log_joint(X, hard.row_labels, hard.column_labels, family)
    labellings = product(product((0, 1), repeat=6), product((0, 1), repeat=4))
    evidence = logsumexp([log_joint(X, g, h, family) for g, h in labellings])
    assert soft.evidence_bounds[0] == pytest.approx(start)
    # The bound covers one of the four ways to number the clusters.
    assert start < soft.evidence_bound < evidence - np.log(4) + 0.01


def test_the_gaussian_bound_of_one_block_is_its_evidence():
    x = np.random.default_rng(0).normal(7, 2, 20)

    def loss(log_variance):
        covariance = np.exp(log_variance) * np.eye(20) + x.var()
        return -stats.multivariate_normal.logpdf(x - x.mean(), cov=covariance)

    bound = plbicl.fit(x.reshape(5, 4), 1, assign="soft").evidence_bound
    assert bound == pytest.approx(-optimize.minimize_scalar(loss).fun)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in range(1, 8))]
)
@pytest.mark.parametrize("design", STRENGTHS)
def test_the_bound_never_falls(design, seed):
    X = weak_sample(design, (40, 36), seed).X
    X = np.where(np.random.default_rng(seed).random(X.shape) < 0.1, np.nan, X)
    result = plbicl.fit(X, (2, 3), assign="soft", robust=design == "student-t4", n_init=1, rng=0)
    assert len(result.evidence_bounds) > 2
    assert np.diff(result.evidence_bounds).min() > -1e-9


def test_a_sparse_matrix_gets_the_same_soft_fit():
    X = weak_sample("poisson", (40, 36), 0).X
    dense, stored = (
        plbicl.fit(Y, 2, assign="soft", n_init=1, rng=0) for Y in (X, sparse.csr_array(X))
    )
    assert stored.evidence_bound == pytest.approx(dense.evidence_bound)
    np.testing.assert_allclose(stored.memberships(X), dense.memberships(X), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("design", STRENGTHS)
def test_the_memberships_are_calibrated(design):
    shape, robust = (200, 150), design == "student-t4"
    chances, right = [], []
    for seed in range(10):
        X, _, classes = weak_sample(design, shape, seed)
        result = plbicl.fit(X, (2, 3), assign="soft", robust=robust, rng=0)
        labels, counts = result.column_labels, np.eye(3)[classes].T
        _, matched = optimize.linear_sum_assignment((counts @ np.eye(3)[labels]).T, maximize=True)
        chances.append(result.memberships(X, "columns").max(axis=1))
        right.append(matched[labels] == classes)
    chances, right = np.concatenate(chances), np.concatenate(right)
    for group in (chances < 0.9, chances >= 0.9):
        assert group.sum() > 100
        assert abs(right[group].mean() - chances[group].mean()) < 3 * stats.sem(right[group]) + 0.01


def t_loglik(X, g, h):
    """The highest t log-likelihood of these labels, with its scale and degrees of freedom."""
    K, L, seen = max(g) + 1, max(h) + 1, ~np.isnan(X)
    x, block = X[seen], np.add.outer(np.multiply(g, L), h)[seen]

    def loss(p):
        df, squares = np.exp(p[1]), ((x - p[2:][block]) / np.exp(p[0])) ** 2
        return x.size * (betaln(df / 2, 0.5) + p[1] / 2 + p[0]) + (
            (df + 1) / 2 * np.log1p(squares / df).sum()
        )

    start = [0, 1, *(np.median(x[block == b]) for b in range(K * L))]
    limits = [(None, None), (0, np.log(200)), *[(None, None)] * (K * L)]
    p = optimize.minimize(loss, start, bounds=limits, tol=1e-13).x
    scale, df = np.exp(p[:2])
    return stats.t.logpdf(x, df, p[2:][block], scale).sum(), scale, df, p[2:].reshape(K, L)


def test_the_robust_fit_maximises_the_t_likelihood():
    X = plbicl.BlockModel.from_paper("student-t4", b=2).sample((30, 30), rng=0).X
    X[np.eye(30) > 0] = np.nan
    result = plbicl.fit(X, (2, 3), robust=True, n_init=1, rng=0)
    loglik, scale, df, means = t_loglik(X, result.row_labels, result.column_labels)
    assert result.loglik == pytest.approx(loglik, rel=1e-8)
    assert (result.scale, result.degrees_of_freedom) == pytest.approx((scale, df), rel=1e-3)
    np.testing.assert_allclose(result.means, means, atol=1e-4)

    cells = stats.t.logpdf(X[:2, None] + 0.5, df, means[:, result.column_labels], scale)
    odds = np.nansum(cells, axis=2) + np.log(np.bincount(result.row_labels) + 1)
    np.testing.assert_allclose(result.memberships(X[:2] + 0.5), softmax(odds, axis=1), rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_robust_search_finds_the_exhaustive_maximiser(seed):
    X = plbicl.BlockModel.from_paper("student-t4", b=2).sample((5, 4), rng=seed).X
    rows, columns = ([(0, *x) for x in product((0, 1), repeat=n - 1) if any(x)] for n in X.shape)
    best = max(t_loglik(X, g, h)[0] for g, h in product(rows, columns))
    assert plbicl.fit(X, 2, robust=True, rng=0).loglik > best - 1e-5


@pytest.mark.slow
def test_wild_cells_upset_only_the_plain_fit():
    X, rows, _ = plbicl.BlockModel.from_paper("gaussian", b=2).sample((80, 60), rng=0)
    X[np.random.default_rng(0).random(X.shape) < 0.01] = 999
    result = plbicl.fit(X, robust=True, rng=0)
    assert result.n_clusters == (2, 3)
    assert same_partition(result.row_labels, rows)
    assert misclassification(rows, plbicl.fit(X, (2, 3), rng=0).row_labels) > 0.2


@pytest.mark.slow
@pytest.mark.parametrize("df", [1.5, 4])
def test_heavy_tailed_noise_is_one_cluster(df):
    X = np.random.default_rng(0).standard_t(df, (80, 60))
    result = plbicl.fit(X, robust=True, rng=0)
    assert result.n_clusters == (1, 1)
    assert result.degrees_of_freedom == pytest.approx(stats.t.fit(X.ravel())[0], rel=1e-3)

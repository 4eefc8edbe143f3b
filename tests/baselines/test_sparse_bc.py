"""Sparse biclustering, against its formulas written out cell by cell."""

import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import plbicl
import theory
from plbicl import BlockModel, baselines, confusion, expfam
from plbicl.baselines._sparse import choose_pair


def shrunken_means(Z, g, h, penalty):
    blocks = [[Z[np.ix_(g == k, h == l)] for l in range(h.max() + 1)] for k in range(g.max() + 1)]
    return np.array(
        [[np.sign(B.mean()) * max(abs(B.mean()) - penalty / B.size, 0) for B in b] for b in blocks]
    )


def relabelled(Z, g, h, penalty):
    fitted = shrunken_means(Z, g, h, penalty)[:, h]
    best = [np.argmin([((row - line) ** 2).sum() for line in fitted]) for row in Z]
    return np.unique(best, return_inverse=True)[1]


def naive_bic(Z, g, h, means):
    blocks = np.where(means != 0, np.arange(means.size).reshape(means.shape), -1)[g][:, h]
    rss = sum(Z[blocks == block].var() * np.sum(blocks == block) for block in np.unique(blocks))
    return Z.size * np.log(rss) + np.count_nonzero(means) * np.log(Z.size)


@pytest.mark.parametrize(
    "X",
    [
        BlockModel.from_paper("gaussian", 0.5).sample((30, 40), rng=0).X + 100,
        sparse.random_array((40, 50), density=0.1, rng=0).toarray(),  # kept as CSR
    ],
)
def test_the_path_follows_the_formulas(X):
    Z, start = X - X.mean(), baselines.kmeans(X, (3, 4), rng=0)
    result = baselines.sparse_bc(X, (3, 4), rng=0)
    for penalty in result.path["penalty"].values[:-1]:
        g, h = start.row_labels, start.column_labels
        for _ in range(15):
            g = relabelled(Z, g, h, penalty)
            h = relabelled(Z.T, h, g, penalty)
        means, found = shrunken_means(Z, g, h, penalty), result.path.sel(penalty=penalty)
        assert confusion.cell_misclassification(g, found.row_labels, h, found.column_labels) == 0
        objective = ((Z - means[g][:, h]) ** 2).sum() / 2 + penalty * abs(means).sum()
        assert found["objective"] == pytest.approx(objective)
        assert found["bic"] == pytest.approx(naive_bic(Z, g, h, means))
    last = result.path.isel(penalty=-1)
    assert (last["row_clusters"], last["column_clusters"], last["nonzero"]) == (1, 1, 0)
    assert result.penalty == result.path["bic"].idxmin()
    expected = shrunken_means(Z, result.row_labels, result.column_labels, result.penalty)
    assert result.means == pytest.approx(expected + X.mean())


@pytest.mark.parametrize("seed", range(5))
def test_without_a_penalty_it_maximises_the_gaussian_criterion(seed):
    X = np.kron([[2, 0], [-1, 1]], np.ones((4, 4))) + np.random.default_rng(seed).normal(
        size=(8, 8)
    )
    result = baselines.sparse_bc(X, 2, penalty=0, rng=0)
    F = expfam.criterion(X, result.row_labels, result.column_labels, "gaussian")
    assert result.path["objective"].item() == pytest.approx((X**2).sum() / 2 - X.size * F)
    assert theory.exact_fit(X, (2, 2), family="gaussian").criterion == pytest.approx(F)


def test_without_a_penalty_it_improves_on_its_start_and_meets_fit():
    X = BlockModel.from_paper("gaussian", 1).sample((100, 100), rng=0).X
    start, end = (
        expfam.criterion(X, result.row_labels, result.column_labels, "gaussian")
        for result in (
            baselines.kmeans(X, (2, 3), rng=0),
            baselines.sparse_bc(X, (2, 3), penalty=0, rng=0),
        )
    )
    assert start < end == pytest.approx(plbicl.fit(X, (2, 3), rng=0).criterion)


def test_bic_sets_the_empty_blocks_to_the_overall_mean():
    means = np.array([[2, 0, -2], [0, 0, 0], [-2, 0, 2]])
    X = np.kron(means, np.ones((20, 20))) + np.random.default_rng(0).normal(5, 1, (60, 60))
    assert np.array_equal(baselines.sparse_bc(X, 3, rng=0).means == X.mean(), means == 0)


@pytest.mark.parametrize(("b", "expected"), [(2, (2, 3)), (1e-9, (1, 1))])
def test_cross_validation_finds_the_numbers_of_clusters(b, expected):
    X = BlockModel.from_paper("gaussian", b).sample((60, 60), rng=0).X
    result = baselines.sparse_bc(X, (range(1, 5), range(1, 6)), penalty=0, n_init=5, rng=0)
    assert result.n_clusters == expected
    # A fold's sum of squares about the mean of the rest is a tenth of the whole, and a bit more.
    assert result.grid["error"].sel(K=1, L=1) == pytest.approx(X.var() * X.size / 10, rel=0.01)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([[9, 7, 7], [8, 5, 4.5], [8, 4.5, 4.4]], (2, 2)),
        ([[9, 5.4, 7], [8, 5, 4.5], [8, 4.5, 4.4]], (1, 2)),
        ([[9, 8, 7], [8, 6, 5], [7, 5, 3]], (3, 3)),
        ([[9, 5, 4.5]], (1, 2)),
    ],
)
def test_the_rule_of_one_standard_error(errors, expected):
    K, L = np.shape(errors)
    grid = xr.Dataset(
        {"error": (("K", "L"), errors), "stderr": 1}, {"K": range(1, K + 1), "L": range(1, L + 1)}
    )
    assert choose_pair(grid) == expected

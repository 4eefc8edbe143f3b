"""Markers, trees, coarsening and the order of items, against direct computation."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.special import xlogy

import plbicl
from tests.support.cases import allow_warnings


@pytest.fixture(scope="module")
def X():
    rng = np.random.default_rng(0)
    means = np.kron(rng.gamma(2, 3, (5, 4)), np.ones((6, 5)))
    X = rng.poisson(means).astype(float)
    X[rng.random(X.shape) < 0.05] = np.nan
    return X


@pytest.fixture(scope="module")
def result(X):
    return plbicl.fit(X, (5, 4), rng=0)


def poisson_deviance(X, g, h):
    i, j = np.nonzero(~np.isnan(X))
    cells = pd.Series(X[i, j])
    ratios = cells / cells.groupby([g[i], h[j]]).transform("mean")
    return 2 * xlogy(X[i, j], ratios.fillna(1).to_numpy()).sum()


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("axis", ["rows", "columns"])
def test_a_score_is_the_correlation_with_membership(X, result, axis, container):
    table = pd.DataFrame(X if axis == "rows" else X.T)
    labels = result.row_labels if axis == "rows" else result.column_labels
    for k, found in result.markers(container(X), axis, count=4).groupby("cluster"):
        scores = table.corrwith(pd.Series(labels == k, dtype=float))
        best = np.maximum(scores, -scores / 2).nlargest(4).index
        assert found["name"].tolist() == best.tolist()
        np.testing.assert_allclose(found["score"], scores[best])
        np.testing.assert_allclose(found["mean"], table.loc[labels == k, best].mean())
        np.testing.assert_allclose(found["elsewhere"], table.loc[labels != k, best].mean())


def test_depth_makes_no_marker():
    # The second group is sequenced ten times as deeply, and differs only in the last two genes.
    shares = np.repeat([[50, 30, 15, 5], [50, 30, 5, 15]], 10, axis=0)
    X = np.random.default_rng(0).poisson(shares * np.repeat([[3], [30]], 10, axis=0))
    result = plbicl.fit(X, (2, 3), effects="both", rng=0)
    assert result.markers(X, count=1)["name"].tolist() == [2, 3]


def test_one_cluster_has_no_markers_and_no_merges(X):
    result = plbicl.fit(X, (1, 2), rng=0)
    assert result.markers(X).empty
    assert result.linkage().shape == (0, 4)


def test_each_merge_adds_the_least_deviance(X, result):
    tree, g, h = result.linkage(), result.row_labels, result.column_labels
    assert hierarchy.is_valid_linkage(tree)
    for step, (a, b, height, _) in enumerate(tree):
        pairs = combinations(np.unique(g), 2)
        least = min(poisson_deviance(X, np.where(g == k, l, g), h) for k, l in pairs)
        g = np.where((g == a) | (g == b), 5 + step, g)
        assert poisson_deviance(X, g, h) == pytest.approx(least)
        assert height == pytest.approx(least - result.deviance)


def test_coarsening_cuts_the_trees(X, result, tmp_path):
    result.coarsen(X, (3, 2)).save(tmp_path / "coarse.nc")
    coarse = plbicl.load(tmp_path / "coarse.nc")
    for axis, count in (("rows", 3), ("columns", 2)):
        fine, found = (getattr(fit, f"{axis[:-1]}_labels") for fit in (result, coarse))
        expected = hierarchy.fcluster(result.linkage(axis), count, "maxclust")[fine]
        assert plbicl.confusion.misclassification(expected, found) == 0
    assert coarse.deviance == pytest.approx(
        poisson_deviance(X, coarse.row_labels, coarse.column_labels)
    )
    assert result.coarsen(X, (None, 2)).n_clusters == (5, 2)


def test_coarsening_fits_the_effects_again(X):
    coarse = plbicl.fit(X, (5, 4), effects="both", transform="sqrt", rng=0).coarsen(X, 2)
    # These are the likelihood equations of the effects.
    residuals = np.sqrt(X) - coarse.fitted()
    assert abs(np.nansum(residuals, axis=0)).max() < 1e-3
    assert abs(np.nansum(residuals, axis=1)).max() < 1e-3


def test_coarsen_refuses_more_clusters_and_another_matrix(X, result):
    with pytest.raises(ValueError, match="6 row clusters, but the fit has only 5"):
        result.coarsen(X, (6, 2))
    with pytest.raises(ValueError, match="give the fitted one"):
        result.coarsen(X + 1, 2)


def test_the_order_follows_the_tree(result):
    assert sorted(result.row_order) == list(range(30))
    clusters = result.row_labels[result.row_order]
    runs = clusters[np.diff(clusters, prepend=-1) != 0]
    assert runs.tolist() == hierarchy.leaves_list(result.linkage()).tolist()


@allow_warnings
def test_a_gradient_is_drawn_in_its_order():
    levels = np.append(np.random.default_rng(0).permutation(30), np.nan)
    result = plbicl.fit(np.outer(levels, [1.5, 1.5]), (3, 1), rng=0)
    assert result.row_order[-1] == 30
    assert np.diff(levels[result.row_order[:-1]]).tolist() in ([1] * 29, [-1] * 29)

"""`select` with weights, exposure and effects."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

import plbicl
from plbicl import confusion

GRID = range(1, 5)
PATTERN = np.array([[1.0, 0, -1], [-1, 0, 1]])


def planted(family, strength, rng, shape=(80, 90), missing=0.0):
    """Data whose lines differ in level far more than their blocks do, and the row classes."""
    g, h = rng.integers(2, size=shape[0]), rng.integers(3, size=shape[1])
    eta = strength * PATTERN[g][:, h] + rng.normal(size=(shape[0], 1)) + rng.normal(size=shape[1])
    X = rng.poisson(3 * np.exp(eta)) if family == "poisson" else rng.normal(eta)
    return np.where(rng.random(shape) < missing, np.nan, X), g


@pytest.mark.slow
@pytest.mark.parametrize("method", ["icl", pytest.param("cv", marks=pytest.mark.slow)])
@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_with_effects_the_pattern_is_found_and_levels_are_not(family, missing, method):
    rng = np.random.default_rng(0)
    options = {"method": method, "family": family, "effects": "both", "rng": rng}
    X, classes = planted(family, 0.7, rng, missing=missing)
    best = plbicl.select(X, GRID, GRID, **options).best
    assert best.n_clusters == (2, 3)
    assert confusion.misclassification(classes, best.row_labels) < 0.05
    levels_only, _ = planted(family, 0, rng, missing=missing)
    assert plbicl.select(levels_only, GRID, GRID, **options).n_clusters == (1, 1)


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_effects_that_depend_on_the_labels_keep_the_table_true(family):
    rng = np.random.default_rng(1)
    X, _ = planted(family, 1.5, rng, (14, 12))
    X[(np.median(X) < X) & (rng.random(X.shape) < 0.5)] = np.nan
    selection = plbicl.select(X, GRID, GRID, family=family, effects="rows", rng=rng)
    table, best = selection.table["deviance"], selection.best
    assert (table.diff("K") <= 0).all()
    assert (table.diff("L") <= 0).all()

    i, j = np.nonzero(~np.isnan(X))
    K, L = best.n_clusters
    blocks = np.eye(K * L)[best.row_labels[i] * L + best.column_labels[j]]
    law = sm.families.Poisson() if family == "poisson" else sm.families.Gaussian()
    rows = np.eye(len(X))[i]
    for pair, design in (((1, 1), rows), ((K, L), np.hstack([rows, blocks]))):
        u, s, _ = np.linalg.svd(design, full_matrices=False)  # a GLM needs full rank
        expected = sm.GLM(X[i, j], u[:, s > 1e-9], law).fit().deviance
        assert table.sel(K=pair[0], L=pair[1]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["icl", "cv"])
def test_an_exposure_is_not_taken_for_structure(method):
    rng = np.random.default_rng(2)
    exposure = rng.choice([1, 20], (80, 1))
    X = rng.poisson(exposure * np.ones(70))
    assert plbicl.select(X, GRID, GRID, method=method, rng=0).n_clusters == (2, 1)
    selection = plbicl.select(X, GRID, GRID, method=method, exposure=exposure, rng=0)
    assert selection.n_clusters == (1, 1)
    assert selection.table.attrs["dispersion"] == pytest.approx(1, abs=0.07)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["bernoulli", "poisson", "gaussian"])
def test_the_unit_of_the_weights_does_not_matter(family):
    rng = np.random.default_rng(3)
    X = rng.binomial(1, 0.5 + 0.3 * PATTERN[rng.integers(2, size=90)][:, rng.integers(3, size=80)])
    weights = rng.uniform(1, 2, X.shape)
    small, large = (
        plbicl.select(X, GRID, GRID, method="cv", family=family, weights=weights * unit, rng=0)
        for unit in (2.0**-10, 2.0**10)
    )
    assert small.picks["icl"] == large.picks["icl"] == (2, 3)
    assert small.table["cv"][1, 2] == pytest.approx(large.table["cv"][1, 2].item())


@pytest.mark.slow
def test_columns_of_zeros_do_not_sway_icl():
    X, _ = planted("poisson", 0.7, np.random.default_rng(4))
    padded = sparse.hstack([sparse.csr_array(X), sparse.csr_array((len(X), 2000))])
    plain = plbicl.select(X, GRID, GRID, effects="both", rng=0)
    with pytest.warns(plbicl.BiclusteringWarning, match="zero"):
        selection = plbicl.select(padded, GRID, GRID, effects="both", rng=0)
    assert selection.table["icl"][1, 2] == pytest.approx(plain.table["icl"][1, 2].item())

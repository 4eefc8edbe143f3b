"""Thinning: the laws of its two parts, its estimates, and its guards."""

import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import plbicl
from plbicl import expfam
from plbicl._analysis.infer.thinning import thin, thinning_share
from plbicl._matrix import as_matrix

QUICK = {"method": "thinning", "search": "kl", "n_init": 3, "rng": 0}


def parts(X, family, share):
    """The training and the held-out part that the seed 0 gives, and the share held out."""
    matrix = as_matrix(X)
    split = thin(matrix, family, thinning_share(family, matrix, share), np.random.default_rng(0))
    return split.training.toarray(), split.held.csr.toarray(), split.share


@pytest.mark.parametrize(
    ("family", "law"),  # the law of a part with the share e
    [
        (expfam.Poisson(), lambda e: stats.poisson(4 * e)),
        (expfam.NegativeBinomial(size=2), lambda e: stats.nbinom(2 * e, 0.3)),
        (expfam.Binomial(trials=7), lambda e: stats.binom(round(7 * e), 0.6)),
        (expfam.Gamma(shape=3), lambda e: stats.gamma(3 * e)),
    ],
)
def test_the_parts_are_independent_with_the_right_laws(family, law):
    X = law(1).rvs((150, 150), random_state=1)
    training, held, share = parts(X, family, 0.3)
    assert share == (2 / 7 if family.name == "binomial" else 0.3)
    assert_allclose((1 - share) * training + share * held, X)
    assert stats.spearmanr(training.ravel(), held.ravel()).pvalue > 0.001
    for part, e in ((training, 1 - share), (held, share)):
        expected = law(e).rvs(100_000, random_state=2)
        assert stats.ks_2samp((e * part).ravel().round(9), expected).pvalue > 0.001


@pytest.mark.parametrize(("rate", "missing"), [(5, 0.1), (0.05, 0), (2, 0.95)])  # each layout
@pytest.mark.parametrize("errors", ["cells", "rows", "columns"])
def test_each_block_agrees_with_statsmodels(errors, rate, missing):
    rng = np.random.default_rng(1)
    X = np.where(rng.random((200, 180)) < missing, np.nan, rng.poisson(rate, (200, 180)))
    inference = plbicl.infer(X, 2, errors=errors, holdout=0.4, **QUICK)
    (training, held, _), result = parts(X, expfam.Poisson(), 0.4), inference.result
    for k, l in np.ndindex(2, 2):
        inside = np.outer(result.row_labels == k, result.column_labels == l) & ~np.isnan(X)
        groups = {"groups": np.nonzero(inside)[errors == "columns"]}
        robust = ("HC2", None) if errors == "cells" else ("cluster", groups)
        ols = sm.OLS(held[inside], np.ones(inside.sum())).fit("pinv", *robust, use_t=True)
        assert_allclose([inference.lower[k, l], inference.upper[k, l]], ols.conf_int()[0])
        assert_allclose(result.means[k, l], training[inside].mean())
    assert_array_equal(inference.sizes, result.sizes)


@pytest.mark.parametrize(
    ("law", "family", "word"),
    [
        (stats.nbinom(6, 2 / 3), "poisson", "more"),
        (stats.binom(8, 0.5), "poisson", "less"),
        (stats.gamma(4), "gamma", "less"),
    ],
)
def test_a_wrong_dispersion_gets_a_warning(law, family, word):
    X = law.rvs((60, 60), random_state=1)
    with pytest.warns(plbicl.BiclusteringWarning, match=f"varies {word} than the {family} family"):
        inference = plbicl.infer(X, 2, family=family, **QUICK)
    assert "the intervals are not valid" in " ".join(inference.summary().split())


def test_the_summary_states_the_assumption():
    X = stats.nbinom(6, 2 / 3).rvs((60, 60), random_state=1)
    text = " ".join(
        plbicl.infer(X, 2, family=expfam.NegativeBinomial(6), **QUICK).summary().split()
    )
    assert "50% of each of 3600 observed cells" in text
    assert "assumes that each cell follows NegativeBinomial(size=6.0) exactly" in text
    assert "Warning" not in text


def test_a_large_sparse_matrix_stays_sparse():
    counts = np.random.default_rng(0).poisson(4e-5 * 20_000**2)
    cells = np.random.default_rng(1).integers(20_000, size=(2, counts))
    X = sparse.coo_array((np.ones(counts), cells), (20_000, 20_000)).tocsr()
    options = {**QUICK, "n_init": 1, "family": "poisson"}
    plbicl.infer(X[:900, :900], 1, **options)  # loads the kernels
    tracemalloc.start()
    inference = plbicl.infer(X, 1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 20_000**2
    assert abs(inference.means.item() - 4e-5) < 4 * inference.stderr.item()


@pytest.mark.parametrize(
    ("X", "family", "message"),
    [
        ([[0, 1]], "auto", "0 or 1 cannot be thinned"),
        ([[0.5, 1]], "auto", "not the gaussian family"),
        ([[1, 2.5]], "poisson", "needs whole counts .* 2.5 at row 0, column 1"),
        ([[1, 1e30]], "poisson", r"needs whole counts .* 1e\+30 at row 0, column 1"),
    ],
)
def test_what_cannot_be_thinned_is_refused(X, family, message):
    with pytest.raises(ValueError, match=f'{message}.*method="holdout"'):
        plbicl.infer(X, 1, family=family, **QUICK)

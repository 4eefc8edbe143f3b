"""Weights and exposure, against repeated observations, brute force and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import sparse

import plbicl
import theory
from plbicl import expfam
from plbicl._fit.problem import FitProblem
from plbicl._fit.spec import read_and_specify
from plbicl._matrix import Sparse
from tests.support import naive
from tests.support.cases import KINDS, make_case

pytestmark = pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")

SHAPES = {"rows": (12, 1), "columns": (1, 9), "cells": (12, 9)}


def weighted_loglik(sums, sizes, g, h, f):
    total = 0.0
    for block in (np.outer(g == k, h == l) for k in set(g) - {-1} for l in set(h) - {-1}):
        if (size := np.nansum(sizes[block & ~np.isnan(sums)])) > 0:
            highest = np.nanmax((sums / sizes)[block]).round(13)  # a mean must not round past it
            total += size * f(min(np.nansum(sums[block]) / size, highest))
    return total


def assert_local_optimum(result, sums, sizes, f):
    labels = result.row_labels, result.column_labels
    value = weighted_loglik(sums, sizes, *labels, f)
    assert result.converged
    assert result.loglik == pytest.approx(value, rel=1e-10, abs=1e-10)
    for side, count in enumerate(result.n_clusters):
        for i in np.flatnonzero(labels[side] >= 0):
            for k in range(count):
                moved = weighted_loglik(sums, sizes, *naive.relabel(labels, side, i, k), f)
                assert moved <= value + 1e-9 * max(1, abs(value))


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["none", "few", "most"])
@pytest.mark.parametrize("name", KINDS)
def test_a_weighted_fit_is_a_local_optimum(name, missing):
    for seed, shape in enumerate(SHAPES.values()):
        X, kind, n_clusters, _ = make_case(name, seed, missing=missing)
        w = np.random.default_rng(seed).lognormal(size=shape) * np.ones(X.shape)
        given = w[: shape[0], : shape[1]]
        result = plbicl.fit(X, n_clusters, family=kind.family, weights=given, n_init=2, rng=0)
        assert_local_optimum(result, w * X, w, kind.f)


@pytest.mark.parametrize("missing", ["none", "few", "most"])
@pytest.mark.parametrize("shape", SHAPES.values())
def test_a_fit_with_exposure_is_a_local_optimum(shape, missing):
    X, kind, n_clusters, _ = make_case("poisson", 1, missing=missing)
    rng = np.random.default_rng(0)
    e, w = rng.lognormal(size=shape), rng.lognormal(size=(1, 9))
    result = plbicl.fit(X, n_clusters, weights=w, exposure=e, search="kl", n_init=3, rng=0)
    assert_local_optimum(result, w * X, w * e * np.ones(X.shape), kind.f)


@pytest.mark.parametrize("unstored", ["zero", "missing"])
def test_sparse_data_stay_sparse_and_reach_a_local_optimum(unstored):
    rng = np.random.default_rng(0)
    X = sparse.random_array((40, 50), density=0.05, rng=rng, format="csr")
    X.data = rng.integers(1, 6, X.nnz).astype(float)
    w, e = rng.lognormal(size=(40, 1)), rng.lognormal(size=(1, 50))
    model = read_and_specify(X, "auto", unstored=unstored, weights=w, exposure=e, effects="both")
    assert isinstance(FitProblem(*model, min_proportion=0).searched.cells, Sparse)
    result = plbicl.fit(X, 2, weights=w, exposure=e, unstored=unstored, rng=0)
    dense = np.where(X.toarray() == 0, 0 if unstored == "zero" else np.nan, X.toarray())
    assert_local_optimum(result, w * dense, w * e, KINDS["poisson"].f)


@pytest.mark.parametrize("name", ["bernoulli", "poisson", "gaussian", "gamma", "custom"])
def test_whole_weights_equal_repeated_rows(name):
    X, kind, _, _ = make_case(name, 2, shape=(7, 6), missing="few")
    times = np.array([1, 3, 2, 1, 4, 1, 2])
    weighted = plbicl.fit(X, 2, family=kind.family, weights=times[:, None], n_init=20, rng=0)
    repeated = plbicl.fit(X.repeat(times, axis=0), 2, family=kind.family, n_init=20, rng=0)
    assert weighted.row_labels.repeat(times).tolist() == repeated.row_labels.tolist()
    for figure in ("loglik", "criterion", "deviance", "means", "sums", "sizes"):
        np.testing.assert_allclose(getattr(weighted, figure), getattr(repeated, figure), 1e-11)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shape", SHAPES.values())
def test_no_weight_equals_missing(shape, store):
    X, _, n_clusters, start = make_case("poisson", 3)
    kept = np.random.default_rng(0).random(shape) < 0.7
    weighted = plbicl.fit(store(X), n_clusters, weights=store(kept * 1.0), init=start)
    holed = plbicl.fit(np.where(kept, X, np.nan), n_clusters, init=start)
    assert weighted.row_labels.tolist() == holed.row_labels.tolist()
    assert weighted.column_labels.tolist() == holed.column_labels.tolist()
    for figure in ("loglik", "criterion", "deviance", "means", "sizes"):
        np.testing.assert_allclose(getattr(weighted, figure), getattr(holed, figure), 1e-12)
    assert str(weighted.summary()).splitlines()[2] == str(holed.summary()).splitlines()[2]


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1e20])
def test_the_unit_of_weights_and_exposure_does_not_matter(scale):
    X, rng = make_case("poisson", 4, shape=(30, 20)).X, np.random.default_rng(0)
    w = rng.lognormal(size=X.shape)
    for name in ("weights", "exposure"):
        one, other = (plbicl.fit(X, 3, rng=0, **{name: w * unit}) for unit in (1, scale))
        assert one.row_labels.tolist() == other.row_labels.tolist()
        assert other.deviance == pytest.approx(one.deviance * (scale if name == "weights" else 1))


def block_design(result):
    blocks = result.row_labels[:, None] * result.n_clusters[1] + result.column_labels
    return np.eye(result.means.size)[blocks.ravel()]


@pytest.mark.parametrize("model", ["trials", "exposure"])
def test_figures_and_residuals_agree_with_a_glm(model):
    rng = np.random.default_rng(0)
    size, rate = rng.integers(1, 30, (14, 10)), rng.uniform(0.2, 0.8, (14, 1))
    if model == "trials":
        X = rng.binomial(size, rate) / size
        result = plbicl.fit(X, 2, family="bernoulli", weights=size, rng=0)
        options = {"family": sm.families.Binomial(), "var_weights": size.ravel()}
    else:
        X = rng.poisson(size * rate)
        result = plbicl.fit(X, 2, exposure=size, rng=0)
        options = {"family": sm.families.Poisson(), "exposure": size.ravel()}
    glm = sm.GLM(X.ravel(), block_design(result), **options).fit(tol=1e-13)
    np.testing.assert_allclose(result.means.ravel(), glm.family.link.inverse(glm.params))
    np.testing.assert_allclose(result.fitted().ravel(), glm.fittedvalues)
    np.testing.assert_allclose(result.residuals(X, kind="pearson").ravel(), glm.resid_pearson)
    np.testing.assert_allclose(result.residuals(X, kind="deviance").ravel(), glm.resid_deviance)
    assert result.deviance == pytest.approx(glm.deviance)
    cells = block_design(result)
    expected = glm.resid_pearson**2 @ cells / (cells.sum(axis=0) - 1)
    np.testing.assert_allclose(result.dispersion(X).ravel(), expected)


def test_new_lines_are_judged_with_their_own_exposure():
    rng = np.random.default_rng(0)
    classes, depth = np.arange(60) % 2, rng.choice([1, 30], (60, 1))
    X = rng.poisson(depth * np.where(classes, 4, 1)[:, None], (60, 30))
    result = plbicl.fit(X[:40], (2, 1), exposure=depth[:40], rng=0)
    assert result.predict(X[40:], exposure=depth[40:]).tolist() == classes[40:].tolist()
    assert result.memberships(X[:40]).idxmax(axis=1).tolist() == classes[:40].tolist()
    assert result.stability(X[:40], n_resamples=3, rng=0).rows.min() == 1
    assert (result.predict(X[:40, :5], axis="columns") == 0).all()
    for other in (X[40:], X[20:]):
        with pytest.raises(ValueError, match=r"rows differ in exposure.*give theirs"):
            result.predict(other)
    with pytest.raises(ValueError, match="the fit has no exposure"):
        plbicl.fit(X, 2, rng=0).predict(X, exposure=depth)


def test_the_theory_says_that_it_does_not_apply():
    X = make_case("bernoulli", 0).X
    for keywords in ({"weights": np.arange(1, 13)[:, None]}, {"effects": "rows"}):
        result = plbicl.fit(X, 2, family="poisson", rng=0, **keywords)
        report = theory.check_fit(result, X)
        assert (report.covered, report.certificate) == (False, None)
        assert (report.lack_of_fit is None) == ("weights" in keywords)
        assert f"do not cover {next(iter(keywords))}" in " ".join(str(report).split())
        with pytest.raises(theory.AssumptionError, match=next(iter(keywords))):
            theory.certify(result, X)


NAMED = pd.DataFrame([[1, 0, 2], [3, 4, 5]], index=["a", "b"], columns=["u", "v", "w"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"weights": [[1], [-2]]}, "weights must be 0, or between .* but has -2 at row 'b'"),
        ({"exposure": [[1, -1, 1]]}, "exposure must be .* -1 at column 'v'"),
        ({"weights": [[1], [np.inf]]}, "weights must be .* inf at row 'b'"),
        ({"weights": [1, 2]}, r"not \(2,\); for a 1-D array v, write v\[:, None\]"),
        ({"weights": np.ones((3, 2))}, r"weights must have shape \(2, 1\)"),
        ({"weights": [[1], [np.nan]]}, "3 at row 'b', column 'u', but its weight is missing"),
        ({"weights": [["x"], ["y"]]}, "weights"),
        ({"weights": np.zeros((2, 3))}, "no observed cell of X has a weight"),
        ({"weights": NAMED.iloc[::-1]}, "weights has the row 'b' where X has 'a'"),
        ({"exposure": [[0, 1, 1]]}, "1 at row 'a', column 'u', but its exposure is 0"),
        ({"exposure": [[1], [2]], "family": "gaussian"}, "exposure is for the poisson family"),
        ({"effects": "both", "family": expfam.Binomial(5)}, "effects are for the poisson and"),
        ({"effects": True}, "effects must be"),
    ],
)
def test_bad_adjustments_are_refused(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plbicl.fit(NAMED, 1, **keywords)


def test_the_result_does_not_follow_later_changes_to_the_input():
    exposure = np.ones((2, 3))
    result = plbicl.fit(NAMED, 1, exposure=exposure)
    exposure *= 2
    np.testing.assert_allclose(result.fitted(), np.full((2, 3), 2.5))

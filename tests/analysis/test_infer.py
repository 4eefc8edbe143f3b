"""`infer` against statsmodels on the held-out cells, and the independence of its two parts."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

import plbicl
from plbicl._analysis.infer import split as infer_split
from plbicl._analysis.infer.errors import estimate
from plbicl._analysis.infer.record import matched
from plbicl._api import infer as infer_api
from plbicl._matrix import as_matrix
from tests.support import real_data
from tests.support.cases import allow_warnings, assert_same_fit

QUICK = {"search": "kl", "n_init": 5, "rng": 0}


def noisy_blocks(missing=0.1, shape=(50, 40)):
    rng = np.random.default_rng(1)
    X = plbicl.BlockModel.from_paper("gaussian", b=2).sample(shape, rng=rng).X
    return np.where(rng.random(shape) < missing, np.nan, X)


def sparse_counts(shape=(60, 50)):
    X = np.random.default_rng(2).poisson(0.06, shape).astype(float)
    X[:20, :20] *= 3
    X[3] = X[5, :7] = np.nan
    return X


@pytest.fixture
def all_sparse(monkeypatch):
    monkeypatch.setattr(infer_split, "_SMALL", 0)


def held_mask(X):
    """Which stored cells the seed 0 holds out."""
    split = infer_split.split_cells(as_matrix(X), 0.5, np.random.default_rng(0))
    return ~np.isnan(np.vstack([band.values for band in split.held.full_bands()]))


def held_cells(X, inference):
    i, j = np.nonzero(held_mask(X))
    k, l = inference.result.row_labels[i], inference.result.column_labels[j]
    block = k * inference.result.n_clusters[1] + l
    return pd.DataFrame({"rows": i, "columns": j, "block": block, "x": X[i, j]})


def summary(inference):
    return " ".join(inference.summary().split())


@pytest.mark.parametrize("missing", [0.1, 0.6])  # stored as dense, and as sparse
@pytest.mark.parametrize("errors", ["cells", "rows", "columns"])
def test_each_block_agrees_with_statsmodels(errors, missing):
    X = noisy_blocks(missing)
    inference = plbicl.infer(X, (2, 3), alpha=0.1, errors=errors, **QUICK)
    found = np.dstack([getattr(inference, a) for a in ("means", "stderr", "lower", "upper")])
    for block, cells in held_cells(X, inference).groupby("block"):
        robust = {"cov_type": "HC2"}
        if errors != "cells":
            robust = {"cov_type": "cluster", "cov_kwds": {"groups": cells[errors].to_numpy()}}
        ols = sm.OLS(cells["x"].to_numpy(), np.ones(len(cells))).fit(use_t=True, **robust)
        assert_allclose(found.reshape(6, 4)[block], [*ols.params, *ols.bse, *ols.conf_int(0.1)[0]])
        assert inference.sizes.flat[block] == len(cells)
    assert inference.sizes.sum() + inference.result.sizes.sum() == np.isfinite(X).sum()


def test_a_difference_of_two_blocks_is_welchs_test():
    X = noisy_blocks()
    inference = plbicl.infer(X, (2, 3), weights=None, **QUICK)
    x = held_cells(X, inference).groupby("block")["x"]
    welch = stats.ttest_ind(x.get_group(1), x.get_group(5), equal_var=False)
    found = inference.contrast([[0, 1, 0], [0, 0, -1]])
    assert_allclose([found.lower, found.upper], welch.confidence_interval())
    assert_allclose([found.estimate / found.stderr, found.pvalue], welch)


@pytest.mark.parametrize("errors", ["rows", "columns"])
def test_a_clustered_contrast_allows_for_blocks_that_share_lines(errors):
    X = noisy_blocks() + np.random.default_rng(3).normal(scale=0.4, size=(50, 1))
    inference = plbicl.infer(X, (2, 3), errors=errors, **QUICK)
    cells = held_cells(X, inference)
    clusters = {"groups": cells[errors].to_numpy(), "use_correction": False}
    ols = sm.OLS(cells["x"].to_numpy(), np.eye(6)[cells["block"]])
    ols = ols.fit(cov_type="cluster", cov_kwds=clusters)
    G = cells.groupby("block")[errors].nunique().to_numpy()
    w = np.array([1, -1, 0.5, -2, 0, 3])
    found = inference.contrast(w.reshape(2, 3))
    assert_allclose(found.estimate, w @ ols.params)
    assert_allclose(found.stderr, ols.t_test(w * np.sqrt(G / (G - 1))).sd.item())
    single = inference.contrast([[0, 0, 0], [0, 1, 0]])
    assert_allclose([single.lower, single.upper], [inference.lower[1, 1], inference.upper[1, 1]])


@allow_warnings
@pytest.mark.usefixtures("all_sparse")
@pytest.mark.parametrize("X", [noisy_blocks(0.1), noisy_blocks(0.8), sparse_counts()])
def test_the_fit_does_not_see_the_held_out_cells(X):
    changed = np.where(held_mask(X), X + np.arange(1, X.shape[1] + 1) % 3, X)
    one, other = (plbicl.infer(data, 2, **QUICK) for data in (X, changed))
    assert_same_fit(one.result, other.result)
    assert (one.means < other.means).all()


@pytest.mark.slow
def test_auto_chooses_from_the_training_cells_alone():
    X = np.random.default_rng(0).normal(size=(24, 12))
    signal = 9.0 * (np.arange(24) % 2)[:, None]
    hidden, shown = (X + signal * where for where in (held_mask(X), ~held_mask(X)))
    plain, found, seen = (plbicl.infer(x, "auto", **QUICK).result for x in (X, hidden, shown))
    assert_same_fit(plain, found)
    assert (found.n_clusters, seen.n_clusters) == ((1, 1), (2, 1))


def test_n_clusters_and_the_keywords_go_to_the_fit_of_the_training_cells(monkeypatch):
    X, fit, calls = noisy_blocks(), infer_api.fit_or_choose, []

    def choose(matrix, spec, n_clusters, options):
        calls.append((matrix, n_clusters, options.search, options.n_init))
        return fit(matrix, spec, (2, 4 - len(calls)), options)

    monkeypatch.setattr(infer_api, "fit_or_choose", choose)
    inference = plbicl.infer(X, "auto", n_splits=2, **QUICK)
    assert calls[0][1:] == ((None, None), "kl", 5)
    training = np.concatenate([band.values for band in calls[0][0].cells.full_bands()])
    assert_array_equal(training, np.where(held_mask(X), np.nan, X))
    assert "Splits chose 2 × 2, 2 × 3" in summary(inference)
    assert np.isnan(inference.splits["means"]).sum(["row_cluster", "column_cluster"])[1] == 2


@pytest.mark.parametrize("X", [noisy_blocks(0.1), noisy_blocks(0.9), sparse_counts()])
@allow_warnings
def test_every_observed_line_gets_a_label(X):
    result = plbicl.infer(X, 2, holdout=0.97, **QUICK).result
    assert_array_equal(result.row_labels < 0, np.isnan(X).all(axis=1))
    assert_array_equal(result.column_labels < 0, np.isnan(X).all(axis=0))


def test_the_container_does_not_matter_and_names_are_kept():
    X = noisy_blocks()
    X[7] = np.nan
    frame = pd.DataFrame(X).rename(index="r{}".format, columns="c{}".format)
    i, j = np.nonzero(~np.isnan(X))
    with pytest.warns(plbicl.BiclusteringWarning, match="row 7 has no observed cell"):
        expected = plbicl.infer(sparse.coo_array((X[i, j], (i, j))), 2, unstored="missing", **QUICK)
    for data in (frame, frame.astype(pd.SparseDtype(float)), xr.DataArray(frame)):
        with pytest.warns(plbicl.BiclusteringWarning, match="row 'r7' has no observed cell"):
            found = plbicl.infer(data, 2, **QUICK)
        assert_array_equal([found.lower, found.upper], [expected.lower, expected.upper])
        assert found.result.columns.index.equals(frame.columns)
    with pytest.warns(plbicl.BiclusteringWarning):
        found = plbicl.infer(np.ma.masked_array(np.nan_to_num(X), np.isnan(X)), 2, **QUICK)
    assert_array_equal(found.lower, expected.lower)


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (1e110, 0), (1e-110, 0)])
def test_the_scale_and_the_origin_do_not_matter(scale, shift):
    X = noisy_blocks()
    plain, moved = (plbicl.infer(x, (2, 3), errors="rows", **QUICK) for x in (X, X * scale + shift))
    assert_allclose(moved.stderr / scale, plain.stderr, rtol=1e-5)
    w = [[1, -1, 0], [-1, 1, 0]]
    assert_allclose(moved.contrast(w).lower / scale, plain.contrast(w).lower, rtol=1e-5)
    shown = summary(moved).partition("(0, 0)")[2].split()[1]
    assert abs(float(shown) - moved.means[0, 0]) < moved.stderr[0, 0] / 10


@allow_warnings
@pytest.mark.usefixtures("all_sparse")
def test_holding_out_every_sparse_cell_gives_the_figures_of_the_whole_matrix():
    X, rng = sparse_counts(), np.random.default_rng(0)
    matrix, result = as_matrix(X), plbicl.fit(X, (2, 3), **QUICK)
    split = infer_split.split_cells(matrix, 1.0, rng)
    assert split.zeroed
    found = estimate(infer_split.HeldOut(split, result, rng))
    for block, (k, l) in enumerate(np.ndindex(2, 3)):
        inside = np.outer(result.row_labels == k, result.column_labels == l) & ~np.isnan(X)
        x = X[inside]
        assert (found.sizes[block], found.means[block]) == (len(x), pytest.approx(x.mean()))
        for errors, groups in zip(("rows", "columns"), np.nonzero(inside), strict=True):
            ols = sm.OLS(x, np.ones(len(x))).fit(cov_type="cluster", cov_kwds={"groups": groups})
            assert_allclose(np.nan_to_num(found.errors[errors].stderr[block]), ols.bse[0])


@allow_warnings
@pytest.mark.usefixtures("all_sparse")
def test_rows_and_columns_count_the_same_held_out_zeros():
    X, rng = sparse_counts(), np.random.default_rng(0)
    matrix, result = as_matrix(X), plbicl.fit(X, (2, 3), **QUICK)
    held = infer_split.HeldOut(infer_split.split_cells(matrix, 0.3, rng), result, rng)
    by_row, by_column = (list(held.cells(axis))[-1] for axis in (0, 1))
    assert_array_equal(*(np.bincount(c.block, c.times) for c in (by_row, by_column)))
    assert stats.binomtest(by_row.times.sum(), (X == 0).sum(), 0.3).pvalue > 0.001


def test_fixing_the_total_gives_a_hypergeometric_draw():
    rng, available = np.random.default_rng(0), np.array([3, 0, 5])
    draws = [
        infer_split._with_total(rng.binomial(available, 0.5), available, 4, rng)[0]
        for _ in range(2000)
    ]
    expected = 2000 * stats.hypergeom.pmf(range(4), 8, 3, 4)
    assert stats.chisquare(np.bincount(draws), expected).pvalue > 0.001


def test_a_large_sparse_matrix_stays_sparse():
    X = sparse.random_array((20_000, 20_000), density=1e-4, rng=0)
    options = {"search": "kl", "n_init": 1, "rng": 0}
    plbicl.infer(noisy_blocks(0.6), 1, **options)  # loads the kernels
    tracemalloc.start()
    inference = plbicl.infer(X, 1, errors="columns", **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 20_000**2  # a tenth of a byte for each cell
    assert abs(inference.means.item() - X.mean()) < 4 * inference.stderr.item()
    assert "which the search saw as zeros" in summary(inference)


@allow_warnings
@pytest.mark.usefixtures("all_sparse")
@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_the_fit_of_sparse_data_does_not_count_held_out_cells_as_zeros(family):
    X = sparse_counts()
    inference = plbicl.infer(X, 2, family=family, **QUICK)
    result, kept = inference.result, np.where(held_mask(X), 0, X)
    x, mu = [], []
    for k, l in np.ndindex(2, 2):
        cells = kept[np.outer(result.row_labels == k, result.column_labels == l) & ~np.isnan(X)]
        x.append(np.sort(cells)[inference.sizes[k, l] :])  # less a zero for each held-out cell
        mu.append(np.full(len(x[-1]), x[-1].mean()))
        assert_allclose([result.sizes[k, l], result.means[k, l]], [len(x[-1]), x[-1].mean()])
    x, mu = np.concatenate(x), np.concatenate(mu)
    assert_allclose(
        result.deviance, getattr(sm.families, family.title())().deviance(x, mu + 1e-300)
    )
    assert_allclose(result.loglik, result.family.conjugate(mu).sum())


def test_further_splits_leave_the_answer_alone_and_are_matched_to_it():
    X = noisy_blocks(shape=(90, 90))
    one, many = (plbicl.infer(X, (2, 3), n_splits=n, **QUICK) for n in (1, 4))
    assert_array_equal(one.lower, many.lower)
    means = many.splits["means"].to_numpy()
    assert_array_equal(means[0], one.means)
    assert (abs(means[1:] - one.means) < 5 * one.stderr).all()
    assert (means[1:] != one.means).all()
    assert f"{means[:, 0, 0].min():.3f} to {means[:, 0, 0].max():.3f}" in summary(many)


def test_clusters_are_matched_by_their_members():
    first = plbicl.fit([[0], [0], [0], [9], [9]], (2, 1), **QUICK)
    other = plbicl.fit([[9], [0], [0], [9], [9]], (2, 1), **QUICK)
    answer = matched(first, other, other.means)
    assert answer.means.tolist() == [[0], [9]]
    assert answer[1:] == pytest.approx((0.2, 0, 2, 1))


@pytest.mark.parametrize(("side", "shape"), [("rows", (90, 1)), ("columns", (1, 90))])
def test_the_summary_points_to_clustered_errors_and_splits_on_misfit(side, shape):
    X = noisy_blocks(shape=(90, 90))
    text = summary(plbicl.infer(X, (2, 3), **QUICK))
    assert "assumes independent cells" in text
    assert "Warning" not in text
    X += np.random.default_rng(3).normal(scale=0.5, size=shape)
    text = summary(plbicl.infer(X, (2, 3), **QUICK))
    assert f"does not fit, or the labels are poor: {side} of one cluster differ" in text
    assert f'errors="{side}"' in text
    assert "n_splits=10" in text


def test_a_constant_block_gets_no_interval_of_width_zero():
    X = noisy_blocks(0)
    X[:20] = 100.1
    with pytest.warns(plbicl.BiclusteringWarning, match=r"block \(0, 0\) has no standard error"):
        inference = plbicl.infer(X, (2, 1), **QUICK)
    assert inference.means[0, 0] == 100.1
    assert np.isnan(inference.lower).tolist() == [[True], [False]]
    assert inference.contrast([[0], [1]]).lower == pytest.approx(inference.lower[1, 0])
    with pytest.raises(ValueError, match=r"w uses block \(0, 0\)"):
        inference.contrast([[1], [-1]])


@pytest.mark.parametrize(("X", "errors"), [([[1.5]], "cells"), ([np.arange(30.0) / 7], "rows")])
def test_one_unit_or_none_gives_no_standard_error(X, errors):
    with pytest.warns(plbicl.BiclusteringWarning, match=f"held-out {errors} there are fewer"):
        inference = plbicl.infer(X, 1, errors=errors, **QUICK)
    assert np.isnan(inference.stderr).all()
    assert "no standard error" in summary(inference)


@allow_warnings
@pytest.mark.parametrize("X", [noisy_blocks(0.1, (50, 50)), sparse_counts((60, 60))])
def test_cells_that_give_each_other_away_get_a_warning(X):
    totals = np.nansum(X + np.eye(len(X)), axis=0) / np.isfinite(X).sum(axis=0)
    shares = (X + np.eye(len(X))) / totals
    for message, data in {
        "X is symmetric": X + X.T,
        "all columns of X have the same mean": plbicl.residualize(X, np.arange(len(X))).round(4),
        "all rows of X have the same mean": shares.T,
    }.items():
        with pytest.warns(plbicl.BiclusteringWarning, match=message):
            assert message in summary(plbicl.infer(data, 2, **QUICK))
    assert "not valid" not in summary(plbicl.infer((X + X.T)[::2, 1::2], 2, **QUICK))


def test_rare_events_are_called_rough():
    X = np.random.default_rng(0).random((40, 40)) < 0.01
    assert "may cover less often" in summary(plbicl.infer(X, 1, **QUICK))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"alpha": 95}, ValueError, "alpha must lie strictly between 0 and 1"),
        ({"holdout": 1}, ValueError, "holdout must lie strictly between 0 and 1"),
        ({"errors": "row"}, ValueError, "errors must be one of"),
        ({"n_splits": 0}, ValueError, "n_splits must be at least 1"),
        ({"init": ([0], [0])}, ValueError, "labels that have seen the held-out cells"),
        ({"weights": [[1, 2]]}, ValueError, "does not take weights: .* every cell once"),
        ({"exposure": [[1, 2]]}, ValueError, "does not take exposure: .* not for rates"),
        ({"effects": "rows"}, ValueError, "does not take effects: .* plain block means"),
        ({"method": "thin"}, ValueError, "method must be one of"),
        ({"splits": 3}, TypeError, "infer has no keyword 'splits'"),
        ({"n_init": 0}, ValueError, "n_init must be at least 1"),
        ({"family": "poisson"}, ValueError, "-1 at row 'b', column 'v'"),
    ],
)
def test_bad_input_is_refused_with_the_cause(options, error, message):
    X = pd.DataFrame({"u": [1, 2, 3], "v": [4, -1, 6]}, index=list("abc"))
    with pytest.raises(error, match=message):
        plbicl.infer(X, 2, **options)


@pytest.mark.parametrize(
    ("w", "message"),
    [
        ([[1, -1]], r"shape \(2, 1\)"),
        ([[0], [0]], "0 for every block"),
        ([[np.nan], [1]], "finite"),
    ],
)
def test_bad_weights_are_refused(w, message):
    with pytest.raises(ValueError, match=message):
        plbicl.infer(noisy_blocks(), (2, 1), **QUICK).contrast(w)


@pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)
def test_the_house_votes_are_no_block_model():
    inference = plbicl.infer(real_data.load("house-113"), (2, 4), **QUICK)
    assert "rows and columns of one cluster differ" in summary(inference)

"""Predictions, memberships, residuals, stability and profiles."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from hypothesis import given
from scipy import sparse, stats

import plbicl
from plbicl import BiclusteringWarning, confusion, expfam
from tests.support import naive, real_data
from tests.support.cases import allow_warnings, cases, make_case

needs_data = pytest.mark.skipif(bool(real_data.ABSENT), reason=real_data.ABSENT)


def climb(case):
    return plbicl.fit(case.X, case.n_clusters, family=case.kind.family, init=case.start)


@pytest.fixture(scope="module")
def named():
    X = make_case("poisson", 1, (30, 12), missing="few").X
    X = pd.DataFrame(X, [f"r{i}" for i in range(30)], list("abcdefghijkl"))
    return X, plbicl.fit(X, (3, 2), n_init=2, rng=0)


@pytest.fixture(scope="module")
def ratings():
    """Sparse with stored zeros, and the same as a dense matrix."""
    rng = np.random.default_rng(0)
    dense = np.where(rng.random((60, 400)) < 0.05, rng.integers(3, size=(60, 400)), np.nan)
    dense[0] = dense[:, 0] = 1
    i, j = np.nonzero(~np.isnan(dense))
    X = sparse.coo_array((dense[i, j], (i, j)))
    return X, dense, plbicl.fit(X, 2, unstored="missing", n_init=1, rng=0)


@allow_warnings
@given(cases())
def test_a_new_line_goes_where_the_loglik_is_highest_with_it(case):
    result, new = climb(case), case.X[:, ::-1]
    g, h = result.row_labels, result.column_labels
    for line, label in zip(new, result.predict(new), strict=True):
        if np.isnan(line[h >= 0]).all():
            assert label == -1
            continue
        X, clusters = np.vstack([case.X, line]), range(case.n_clusters[0])
        logliks = [naive.loglik(X, np.append(g, k), h, case.kind.f) for k in clusters]
        assert logliks[label] == pytest.approx(max(logliks), rel=1e-11)


def test_the_fitted_lines_are_predicted_by_name_in_any_order(named):
    X, result = named
    assert result.predict(X.iloc[:5, ::-1]).tolist() == result.row_labels[:5].tolist()
    assert result.predict(X.iloc[::-1], "columns").tolist() == result.column_labels.tolist()
    assert result.predict(X.to_numpy()).tolist() == result.row_labels.tolist()
    pd.testing.assert_frame_equal(
        result.memberships(X.iloc[::-1, ::-1]).loc[X.index], result.memberships(X)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X.drop(columns="c"), "lacks 1 of the fit's columns, first 'c'"),
        (lambda X: X.assign(z=1), "has the column 'z', which the fit does not know"),
        (lambda X: X.rename(columns={"b": "a"}), "has the name 'a' more than once"),
        (lambda X: X.to_numpy().T, "is for 30 columns, but the fit has 12"),
        (lambda X: -X, "poisson family needs values that are at least 0"),
    ],
)
def test_new_lines_that_do_not_match_are_refused(named, change, message):
    X, result = named
    with pytest.raises(ValueError, match=message):
        result.predict(change(X))


def test_a_line_without_cells_gets_no_cluster(named):
    X, result = named
    new = X.reindex(["r0", "nobody"])
    with pytest.warns(BiclusteringWarning, match="1 of the rows of X_new, first 'nobody'"):
        assert result.predict(new).tolist() == [0, -1]
    with pytest.warns(BiclusteringWarning, match="get no cluster"):
        assert result.memberships(new).loc["nobody"].isna().all()


def test_gaussian_memberships_are_the_posterior_with_the_line_left_out():
    X = np.random.default_rng(0).normal(size=(14, 8)) + 1e6
    result = plbicl.fit(X, 2, n_init=1, rng=0)
    g, h, variance = result.row_labels, result.column_labels, result.deviance / (X.size - 4)
    expected = np.ones((14, 2))
    for i, k, l in np.ndindex(14, 2, 2):
        others = X[(g == k) & (np.arange(14) != i)][:, h == l]
        n = others.shape[1]
        law = stats.multivariate_normal(
            [others.mean()] * n, variance * (np.eye(n) + 1 / others.size)
        )
        expected[i, k] *= law.pdf(X[i, h == l]) * (len(others) + 1) ** 0.5
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(result.memberships(X), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "means"),
    [
        ("gaussian", [[0, 2.0], [0.5, 1.5]]),
        ("poisson", [[1, 3.0], [1.6, 2.2]]),
        ("bernoulli", [[0.1, 0.9], [0.3, 0.7]]),
    ],
)
def test_memberships_are_calibrated(family, means):
    rng, sure, right = np.random.default_rng(0), [], []
    for _ in range(20):
        X, g, _ = plbicl.BlockModel(means, [0.4, 0.6], [0.5, 0.5], family).sample((200, 40), rng)
        result = plbicl.fit(X, 2, search="kl", n_init=5, rng=rng)
        chances = result.memberships(X).to_numpy()
        sure += chances.max(axis=1).tolist()
        right += (confusion.align(g, chances.argmax(axis=1)) == g).tolist()
    sure, right = np.array(sure), np.array(right)
    for low, high in ((0.5, 0.8), (0.8, 0.95), (0.95, 1)):
        chosen = sure[(low < sure) & (sure <= high)]
        error = np.sqrt((chosen * (1 - chosen)).sum())
        assert len(chosen) > 200
        assert abs(right[(low < sure) & (sure <= high)].sum() - chosen.sum()) < 3.5 * error


def test_memberships_are_refused_without_a_likelihood():
    X = np.array([[0.5, 1], [2, 3.5], [0.6, 1.2]])
    with pytest.raises(ValueError, match="a Custom f gives none"):
        plbicl.fit(X, (2, 1), family=expfam.Custom(np.cosh), n_init=1).memberships(X)
    with pytest.raises(ValueError, match="the blocks fit every cell exactly"):
        plbicl.fit(X, (3, 2), n_init=1).memberships(X)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("poisson", sm.families.Poisson()),
        ("gaussian", sm.families.Gaussian()),
        ("negative binomial", sm.families.NegativeBinomial(alpha=1 / 3)),
    ],
)
def test_fitted_values_residuals_and_dispersion_are_those_of_a_glm(name, family):
    case = make_case(name, 4, (20, 14), (2, 2), "few")
    case.X[:] += np.random.default_rng(0).poisson(1, case.X.shape)  # no block of zeros alone
    result, cells = climb(case), np.nonzero(~np.isnan(case.X))
    block = result.row_labels[cells[0]] * 2 + result.column_labels[cells[1]]
    glm = sm.GLM(case.X[cells], np.eye(4)[block], family).fit(tol=1e-13)
    np.testing.assert_allclose(result.fitted(cells), glm.fittedvalues, rtol=1e-7)
    for kind in ("response", "pearson", "deviance"):
        found = result.residuals(case.X, kind=kind)
        np.testing.assert_allclose(found[cells], getattr(glm, f"resid_{kind}"), atol=1e-6)
        assert (np.isnan(found) == np.isnan(case.X)).all()
    expected = np.bincount(block, glm.resid_pearson**2) / (np.bincount(block) - 1)
    np.testing.assert_allclose(result.dispersion(case.X).ravel(), expected, rtol=1e-6)


def test_a_custom_f_has_the_residuals_of_its_named_twin():
    case = make_case("gaussian", 0)
    twin = plbicl.fit(case.X, (3, 2), family=expfam.Custom(lambda x: x * x / 2), init=case.start)
    for kind in ("pearson", "deviance"):
        np.testing.assert_allclose(
            twin.residuals(case.X, kind=kind), case.X - twin.fitted(), atol=1e-6
        )


def test_a_block_of_zeros_has_no_residual_and_no_dispersion():
    X = np.array([[0, 0], [5, 7]])
    result = plbicl.fit(X, (2, 1), n_init=1)
    assert result.residuals(X, kind="pearson")[0].tolist() == [0, 0]
    np.testing.assert_allclose(result.dispersion(X).ravel(), [np.nan, 2 / 6])


def test_impute_fills_only_the_missing_cells_and_keeps_the_names(named):
    X, result = named
    means = result.means[result.row_labels][:, result.column_labels]
    expected = X.where(X.notna(), means)
    pd.testing.assert_frame_equal(result.impute(X), expected)
    xr.testing.assert_identical(result.impute(xr.DataArray(X)), xr.DataArray(expected))
    assert X.isna().any(axis=None)


def test_an_unlabelled_line_has_no_fitted_value():
    X = np.array([[1, 2], [np.nan, np.nan], [8, 9]])
    with warnings.catch_warnings(action="ignore"):
        result = plbicl.fit(X, (2, 1), n_init=1)
    np.testing.assert_array_equal(result.fitted()[:, 0], [1.5, np.nan, 8.5])
    with pytest.warns(BiclusteringWarning, match="2 of the cells stay missing"):
        result.impute(X)


@pytest.mark.parametrize("unstored", ["zero", "missing"])
def test_sparse_matrices_give_what_their_dense_twins_do(ratings, unstored):
    X, dense, result = ratings
    if unstored == "zero":
        dense, result = X.toarray(), plbicl.fit(X, 2, n_init=1, rng=0)
    means = result.means[result.row_labels][:, result.column_labels]
    np.testing.assert_array_equal(result.impute(X), np.where(np.isnan(dense), means, dense))
    np.testing.assert_array_equal(result.residuals(X, (3, range(9))), (dense - means)[3, :9])
    assert result.predict(X).tolist() == result.row_labels.tolist()
    top = result.heaviest(X, "columns", count=2)
    for l in range(2):
        totals = np.nansum(dense, axis=0)[result.column_labels == l]
        assert top.loc[l, "total"].tolist() == sorted(totals)[:-3:-1]
    assert top["observed"].tolist() == (~np.isnan(dense)).sum(axis=0)[top["name"]].tolist()


def test_a_dense_answer_that_is_too_large_is_refused():
    X = sparse.eye_array(10**6, format="csr")
    result = plbicl.fit(X, 1, search="kl", n_init=1)
    with pytest.raises(ValueError, match=r"takes 8,000.0 GB.*cells=\(i, j\)"):
        result.impute(X)
    assert result.impute(X, ([5, 5], [5, 6])).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("cells", "error", "message"),
    [
        ([[0, 1], [2, 3]], TypeError, "must be a tuple"),
        ((["r0"], [0]), TypeError, "whole row positions"),
        (([0], [12]), ValueError, "has the column 12, but columns go from 0 to 11"),
        (([-1], [0]), ValueError, "has the row -1"),
        (([0, 1], [0, 1, 2]), ValueError, "must pair up"),
    ],
)
def test_bad_cells_are_refused(named, cells, error, message):
    with pytest.raises(error, match=message):
        named[1].fitted(cells)


@needs_data
def test_imputing_held_out_house_votes_beats_row_means_and_column_means():
    votes = real_data.load("house-113").to_numpy()
    cells = np.nonzero(~np.isnan(votes) & (np.random.default_rng(0).random(votes.shape) < 0.1))
    X = votes.copy()
    X[cells] = np.nan
    ours = plbicl.fit(X, (2, 4), rng=0).impute(X, cells)
    rivals = np.nanmean(X, axis=1)[cells[0]], np.nanmean(X, axis=0)[cells[1]]
    errors = [np.mean((guess - votes[cells]) ** 2) for guess in (ours, *rivals)]
    assert errors[0] < min(errors[1:]) / 2


def test_stability_singles_out_the_row_between_two_classes():
    rng = np.random.default_rng(0)
    sides = np.repeat([1, -1, 0], [10, 10, 1])
    X = 2 * np.outer(sides, np.arange(40) % 2 * 2 - 1) + rng.normal(size=(21, 40))
    X[-1] = np.repeat([1, -1], 20) * (np.arange(40) % 2 * 2 - 1)  # half its cells say each
    rows, columns = plbicl.fit(X, 2, rng=0).stability(X, n_resamples=30, rng=0)
    assert (rows.iloc[:-1] == 1).all()
    assert (columns == 1).all()
    assert 0.2 < rows.iloc[-1] < 0.85


def test_labels_of_pure_noise_are_unstable():
    X = np.random.default_rng(0).normal(size=(40, 40))
    assert plbicl.fit(X, 2, n_init=3, rng=0).stability(X, n_resamples=10, rng=0).rows.mean() < 0.8


def test_stability_follows_the_seed_and_not_the_container(ratings):
    X, dense, result = ratings
    first, second = (result.stability(data, n_resamples=2, rng=1) for data in (X, dense))
    assert first.rows.equals(second.rows)
    assert first.columns.equals(second.columns)


def test_a_profile_matches_by_name_and_counts_what_is_missing():
    X = pd.DataFrame([[9, 9], [0, 1], [8, 9], [1, 0], [9, 8]], index=list("abcde"))
    table = pd.DataFrame(
        {
            "age": [99, 50, np.nan, 30, 20, 10],
            "party": ["X", "D", "R", None, "R", "R"],
            "since": pd.to_datetime(["2000", "2001", "2002", "2003", "2004", "2005"]),
        },
        index=list("zedcba"),
    )
    profile = plbicl.fit(X, (2, 1), n_init=1).profile(table)
    assert profile["members", "count"].tolist() == [3, 2]
    assert profile["age"].loc[0].tolist() == [30, 20, 30, 40, 0]
    assert profile["age", "missing"].tolist() == [0, 1]
    assert profile["party"].to_dict("list") == {
        "share R": [0.5, 1],
        "share D": [0.5, 0],
        "missing": [1, 0],
    }
    assert profile["since", "median"][0] == pd.Timestamp("2003")


def test_a_profile_pools_rare_values_and_refuses_other_names(named):
    X, result = named
    shares = result.profile(pd.Series(X.index, X.index))["value"]
    assert shares.shape[1] == 11
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    with pytest.raises(ValueError, match="the table lacks 30 of the fit's rows, first 'r0'"):
        result.profile(pd.DataFrame({"age": range(30)}))
    with pytest.raises(ValueError, match="axis must be one of 'rows', 'columns'"):
        result.profile(X, 0)


def test_a_default_index_is_not_matched_to_repeated_names_in_silence():
    X = pd.DataFrame([[9, 8, 0, 1], [0, 1, 5, 6]], columns=[0, 0, 1, 1])
    result, doses = plbicl.fit(X, 2, rng=0), pd.Series([1.0, 2, 10, 20], name="dose")
    with pytest.warns(BiclusteringWarning, match=r"default index.*names repeat.*set_axis"):
        result.plot(X, column_annotations=doses)
    by_position = result.profile(doses.set_axis(X.columns), axis="columns")
    assert by_position["dose", "mean"].tolist() == [1.5, 15]
    # With one value for each name, there is only one reading.
    assert result.profile(doses[:2], axis="columns")["dose", "mean"].tolist() == [1, 2]

"""``transform`` and ``text``, against fits of matrices that NumPy and pandas transformed."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import plbicl
import theory

BY_HAND = {
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "center": lambda X: X - np.nanmean(X, axis=0),
    "standardize": lambda X: (X - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0),
    "center-rows": lambda X: X - np.nanmean(X, axis=1, keepdims=True),
    "standardize-rows": lambda X: BY_HAND["standardize"](X.T).T,
}
SURVEY = pd.DataFrame(
    {
        "pet": ["cat", "dog", "cat ", "dog", None, "dog"],
        "age": [1.0, 0.0, 1.0, 0.0, 1.0, np.nan],
        "size": pd.Categorical([1, 2, 1, 2, 1, 2]),
    }
)


@pytest.fixture
def X():
    means = np.kron([[9, 1, 4], [1, 9, 2]], np.ones((10, 4)))
    X = np.random.default_rng(0).poisson(means).astype(float)
    X[0, 1] = X[15, 7] = np.nan
    return X


def fit(X, **keywords):
    return plbicl.fit(X, (2, 3), family="gaussian", rng=0, **keywords)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize("name", BY_HAND)
def test_the_fit_is_that_of_the_transformed_matrix(X, name, container):
    result, expected = fit(container(X), transform=name), fit(BY_HAND[name](X))
    assert result.transform == name
    np.testing.assert_array_equal(result.row_labels, expected.row_labels)
    np.testing.assert_allclose(result.means, expected.means, atol=1e-12)
    np.testing.assert_allclose(
        result.residuals(container(X)), expected.residuals(BY_HAND[name](X)), atol=1e-12
    )
    g, h = result.row_labels, result.column_labels
    original = [[np.nanmean(X[g == k][:, h == l]) for l in range(3)] for k in range(2)]
    np.testing.assert_allclose(result.original_means, original)


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_HAND)
def test_a_dask_array_is_transformed_alike(X, name):
    result, expected = fit(da.from_array(X, (7, 5)), transform=name), fit(X, transform=name)
    np.testing.assert_allclose(result.means, expected.means, atol=1e-12)
    np.testing.assert_allclose(result.original_means, expected.original_means)


def test_new_rows_are_scaled_as_the_fitted_ones_were(X, tmp_path):
    fit(X, transform="standardize").save(tmp_path / "fit.nc")
    result, expected = plbicl.load(tmp_path / "fit.nc"), fit(BY_HAND["standardize"](X))
    new = X[:3] + 1  # all of one cluster, so that their own means would mislead
    scaled = (new - np.nanmean(X, axis=0)) / np.nanstd(X, axis=0)
    np.testing.assert_array_equal(result.predict(new), expected.predict(scaled))
    assert result.predict(new).tolist() == [0, 0, 0]


def test_impute_undoes_the_transform(X):
    result = fit(X, transform="sqrt")
    filled = result.impute(X)
    assert filled[0, 1] == pytest.approx(np.nanmean(np.sqrt(X[:10, :4])) ** 2)
    np.testing.assert_array_equal(filled[~np.isnan(X)], X[~np.isnan(X)])


def test_select_and_the_estimator_take_a_transform(X):
    expected = fit(np.sqrt(X))
    best = plbicl.select(X, 2, 3, family="gaussian", transform="sqrt", rng=0).best
    estimator = clone(plbicl.ProfileBiclustering((2, 3), "gaussian", 0, transform="sqrt")).fit(X)
    np.testing.assert_allclose(best.means, expected.means)
    np.testing.assert_allclose(estimator.result_.means, expected.means)


def test_a_huge_sparse_matrix_is_not_filled_in():
    X = sparse.coo_array(([4.0, 9.0], ([0, 1], [0, 1])), (300_000, 300_000))
    with pytest.raises(ValueError, match=r'would fill in the zeros.*effects="columns"'):
        plbicl.fit(X, 1, transform="center")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"transform": "sqrt"}, "needs values of 0 or more, but X has -1"),
        ({"transform": "log1p"}, "needs values above -1"),
        ({"transform": "log"}, "transform must be"),
        ({"text": "keep"}, "text must be"),
    ],
)
def test_a_transform_that_cannot_apply_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        plbicl.fit([[1, -1], [2, 3]], 1, **keywords)


def test_text_becomes_a_column_for_each_answer(tmp_path):
    expected = {
        "pet=cat": [1, 0, 1, 0, np.nan, 0],
        "pet=dog": [0, 1, 0, 1, np.nan, 1],
        "age": SURVEY["age"],
        "size=1": [1, 0] * 3,
        "size=2": [0, 1] * 3,
    }
    plbicl.fit(SURVEY, 2, text="code", rng=0).save(tmp_path / "fit.nc")
    result = plbicl.load(tmp_path / "fit.nc")
    assert list(result.columns.index) == list(expected)
    assert result.loglik == plbicl.fit(pd.DataFrame(expected), 2, rng=0).loglik
    assert result.predict(SURVEY.iloc[:2, ::-1]).tolist() == [0, 1]
    with pytest.warns(UserWarning, match="'fish', which the fit has not seen"):
        assert result.predict(SURVEY[:1].assign(pet="fish")).tolist() == [0]


def test_a_word_among_measurements_is_refused():
    table = pd.DataFrame({"dose": [*map(str, range(20)), "n/a"], "pet": "cat"})
    with pytest.raises(ValueError, match="'dose' holds numbers, but has the text 'n/a' at row 20"):
        plbicl.fit(table, 1, text="code")


@pytest.mark.parametrize("keywords", [{"transform": "center-rows"}, {"text": "code"}])
def test_no_guarantee_is_given_for_cells_that_the_fit_made_dependent(keywords):
    X = np.random.default_rng(0).choice([0, 1, 2], (20, 6))
    X = np.array(list("abc"))[X] if "text" in keywords else X
    result = plbicl.fit(X, 2, rng=0, **keywords)
    assert theory.check_fit(result, X).certificate is None
    with pytest.raises(theory.AssumptionError, match="independent cells"):
        theory.certify(result, X)


def test_answers_that_look_the_same_are_one_and_near_ones_are_named():
    towns = ["São Paulo", "Sa\u0303o Paulo", "São\u00a0 Paulo ", "Köln", "KÖLN"]
    with pytest.warns(UserWarning, match="both 'Köln' and 'KÖLN'"):
        result = plbicl.fit(pd.DataFrame({"town": towns}), 1, text="code")
    assert list(result.to_xarray()["column"].values) == ["town=KÖLN", "town=Köln", "town=São Paulo"]

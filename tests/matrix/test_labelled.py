"""Whatever takes a matrix takes a LabelledSparse and an AnnData."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, train_test_split

import plbicl
import theory

MODEL = plbicl.BlockModel([[9, 1], [2, 6]], [0.5, 0.5], [0.5, 0.5], "poisson", missing=0.2)
FRAME = (
    pd.DataFrame(MODEL.sample((24, 20), rng=0).X).add_prefix("r", axis=0).add_prefix("c", axis=1)
)
STORED = np.nonzero(FRAME.notna().to_numpy())
CSR = sparse.csr_array((FRAME.to_numpy()[STORED], STORED), FRAME.shape)
RATINGS = plbicl.LabelledSparse(CSR, list(FRAME.index), FRAME.columns, "missing")


class Annotated:
    """What plbicl uses of an AnnData, whose package cannot be installed beside pandas 3."""

    X, obs_names, var_names, shape = FRAME.to_numpy(), FRAME.index, FRAME.columns, FRAME.shape


def real_anndata():
    anndata = pytest.importorskip("anndata")
    return anndata.AnnData(FRAME)


@pytest.mark.parametrize("make", [lambda: RATINGS, Annotated, real_anndata])
def test_every_use_agrees_with_that_of_a_frame(make):
    X, result = make(), plbicl.fit(FRAME, 2, rng=0)
    pd.testing.assert_series_equal(plbicl.fit(X, 2, rng=0).rows, result.rows)
    for use in (result.impute, result.residuals, result.memberships):
        pd.testing.assert_frame_equal(use(X), use(FRAME))
    labels = result.row_labels, result.column_labels
    for use in (
        result.predict,
        lambda X: plbicl.fit(FRAME, 2, weights=X, rng=0).loglik,
        lambda X: plbicl.select(X, [1, 2], [2], method="icl", rng=0).best.loglik,
        lambda X: plbicl.infer(X, 2, rng=0).result.n_clusters,
        lambda X: plbicl.expfam.criterion(X, *labels, "poisson"),
        lambda X: theory.check_fit(result, X).failed,
        lambda X: result.plot(X).get_title(),
    ):
        np.testing.assert_array_equal(use(X), use(FRAME))


def test_residuals_keep_their_names_and_their_gaps():
    age = pd.Series(np.arange(24.0), FRAME.index, name="age")
    expected, found = (plbicl.residualize(X, age) for X in (FRAME, RATINGS))
    assert (found.unstored, found.values.nnz) == ("missing", CSR.nnz)
    assert found.row_names.equals(FRAME.index)
    np.testing.assert_allclose(found.values[STORED], expected.to_numpy()[STORED], atol=1e-12)
    pd.testing.assert_frame_equal(plbicl.residualize(Annotated(), age), expected)


def test_the_estimator_keeps_names_and_gaps():
    model = plbicl.ProfileBiclustering(random_state=0).fit(RATINGS)
    assert model.score(RATINGS) == pytest.approx(model.score(FRAME.to_numpy()))
    found, expected = (model.get_submatrix(1, X) for X in (RATINGS, FRAME))
    assert (found.unstored, found.values.nnz) == ("missing", expected.count().sum())
    assert found.column_names.equals(expected.columns)
    np.testing.assert_array_equal(found.values.toarray(), expected.fillna(0))


def test_the_keyword_overrules_the_container():
    expected = plbicl.fit(FRAME.fillna(0), 2, rng=0).loglik
    assert plbicl.fit(RATINGS, 2, unstored="zero", rng=0).loglik == expected


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((np.eye(2),), TypeError, "2-D SciPy sparse matrix, not ndarray"),
        ((CSR, ["a"]), ValueError, "row_names has 1 names, but values has 24 rows"),
        ((CSR, None, "abc"), TypeError, "column_names must be a sequence"),
        ((CSR, None, None, "nan"), ValueError, "unstored must be one of"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        plbicl.LabelledSparse(*arguments)


def as_frame(X):
    stored, cells = X.values.tocoo(), np.full(X.shape, np.nan)
    cells[stored.coords] = stored.data
    return pd.DataFrame(cells, X.row_names, X.column_names)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_a_part_keeps_its_names_and_its_stored_zeros(layout):
    X = plbicl.LabelledSparse(CSR.asformat(layout), *FRAME.axes, "missing")
    for key in ([3, 1], slice(2, 9), np.arange(24) % 3 == 0, ([5, -1], [0, 7, 2]), np.s_[:, :4]):
        pd.testing.assert_frame_equal(as_frame(X[key]), FRAME.iloc[key])
    assert (X[2].shape, X[2].unstored) == ((1, 20), "missing")
    for key in (24, (0, 0, 0), None):
        with pytest.raises(IndexError):
            X[key]


def test_cross_validation_gives_what_it_gives_for_the_frame():
    model = plbicl.ProfileBiclustering(family="poisson", random_state=0, n_init=1)
    search = GridSearchCV(model, {"n_clusters": [1, 2]}, cv=KFold(2), error_score="raise")
    scores = [search.fit(X).cv_results_["mean_test_score"] for X in (RATINGS, FRAME)]
    np.testing.assert_allclose(*scores)
    np.testing.assert_array_equal(*(cross_val_predict(model, X, cv=2) for X in (RATINGS, FRAME)))
    parts = (train_test_split(X, random_state=0)[1] for X in (RATINGS, FRAME))
    pd.testing.assert_frame_equal(as_frame(next(parts)), next(parts))

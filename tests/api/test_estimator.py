"""`ProfileBiclustering` among scikit-learn's tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.special import xlogy
from sklearn.base import clone
from sklearn.datasets import make_checkerboard
from sklearn.exceptions import NotFittedError
from sklearn.metrics import consensus_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

import plbicl
from plbicl import ProfileBiclustering, expfam


def counts(shape=(60, 40), seed=0):
    means = [[1, 4, 2], [5, 1, 2]]
    return plbicl.BlockModel(means, [0.5, 0.5], [0.3, 0.3, 0.4], "poisson").sample(shape, seed).X


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::plbicl.BiclusteringWarning")
def test_no_check_of_scikit_learn_fails():
    results = check_estimator(ProfileBiclustering(), on_skip=None)
    # That one is skipped for every estimator unless SCIPY_ARRAY_API is set.
    assert {r["check_name"] for r in results if r["status"] != "passed"} <= {
        "check_array_api_input"
    }
    assert len(results) > 30


def test_it_is_the_fit_of_the_same_seed_also_when_cloned_or_pickled():
    X = np.random.default_rng(0).normal(size=(40, 30))
    model = ProfileBiclustering((3, 4), random_state=5, search="kl", n_init=2)
    expected = plbicl.fit(X, (3, 4), rng=5, search="kl", n_init=2)
    for other in (clone(model).fit(X), pickle.loads(pickle.dumps(model.fit(X)))):
        assert other.row_labels_.tolist() == expected.row_labels.tolist()
        assert other.predict(X).tolist() == expected.predict(X).tolist()


@pytest.mark.parametrize("state", [None, np.random.RandomState(0), np.random.default_rng(0)])
def test_a_checkerboard_has_full_consensus(state):
    X, rows, columns = make_checkerboard((60, 50), (3, 2), noise=1, random_state=0)
    model = ProfileBiclustering((3, 2), random_state=state).fit(X)
    assert consensus_score(model.biclusters_, (rows, columns)) == 1
    for i, mean in enumerate(model.result_.means.flat):
        assert model.get_submatrix(i, X).shape == model.get_shape(i)
        assert model.get_submatrix(i, X).mean() == pytest.approx(mean)


def test_a_submatrix_keeps_names_masks_and_formats():
    X = counts().astype(float)
    X[::7, ::3] = np.nan
    frame = pd.DataFrame(X).add_prefix("c").add_prefix("r", axis=0)
    model = ProfileBiclustering((2, 3), random_state=0).fit(np.ma.masked_invalid(X))
    i, j = model.get_indices(4)
    expected = frame.iloc[i, j]
    assert model.get_submatrix(4, frame).equals(expected)
    assert model.get_submatrix(4, xr.DataArray(frame)).to_pandas().equals(expected)
    assert (model.get_submatrix(4, np.ma.masked_invalid(X)).mask == expected.isna()).all(axis=None)
    part = model.get_submatrix(4, sparse.coo_array(X))
    assert part.format == "coo"
    np.testing.assert_array_equal(part.toarray(), expected)
    with pytest.raises(ValueError, match="X has shape"):
        model.get_submatrix(4, X[1:])


def test_a_mask_is_not_dropped():
    X = np.ma.masked_array(counts(), np.random.default_rng(0).random((60, 40)) < 0.2)
    for given in (X, list(X)):
        assert ProfileBiclustering(random_state=0).fit(given).result_.sizes.sum() == X.count()


@pytest.mark.slow
def test_a_grid_search_in_a_pipeline_finds_the_numbers_of_clusters():
    X = plbicl.BlockModel.from_paper("gaussian", b=1).sample((150, 90), rng=0).X
    steps = FunctionTransformer(np.negative), ProfileBiclustering(random_state=0)
    grid = {"profilebiclustering__n_clusters": [(1, 1), (2, 2), (2, 3), (6, 3), (2, 12), (6, 12)]}
    search = GridSearchCV(make_pipeline(*steps), grid, cv=3).fit(X)
    assert search.best_estimator_[-1].n_clusters == (2, 3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"effects": "rows"},
        {"effects": "both"},
        {"family": expfam.Custom(lambda x: x * np.log(x) - x, (0, np.inf))},
    ],
    ids=str,
)
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_the_score_is_the_deviance_of_cells_that_did_not_choose_their_label(options, container):
    X = counts((80, 40)).astype(float)
    model = ProfileBiclustering((2, 3), random_state=0, **options).fit(X[:60])
    result, new = model.result_, X[60:]
    new[::3, ::5] = np.nan
    h, deviances = result.column_labels, np.empty(new.shape)
    first = np.isin(np.arange(40), np.argsort(h, kind="stable")[::2])
    for half in (first, ~first):
        x, g = new[:, half], result.predict(np.where(half, np.nan, new))
        mu = np.where(np.isnan(x), np.nan, result.means[g][:, h[half]])
        if result.column_effects is not None:
            mu *= result.column_effects[half]
        if result.row_effects is not None:
            mu *= (np.nansum(x, axis=1) / np.nansum(mu, axis=1))[:, None]
        deviances[:, half] = 2 * (xlogy(x, x / mu) - x + mu)
    assert model.score(container(new)) == pytest.approx(-np.nanmean(deviances))


def test_a_value_that_a_block_rules_out_has_a_finite_score():
    X = np.kron(np.eye(2), np.ones((5, 4)))
    new = X.copy()
    new[0, -1] = 1
    model = ProfileBiclustering(random_state=0).fit(X)
    assert -np.inf < model.score(new) < model.score(X)


def test_an_unfitted_estimator_says_so():
    for use in (lambda m: m.rows_, lambda m: m.score([[1]]), lambda m: m.get_submatrix(0, [[1]])):
        with pytest.raises(NotFittedError):
            use(ProfileBiclustering())

"""The same numbers give the same fit in any container, and odd matrices work."""

import copy
import pickle
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import plbicl
from plbicl import BiclusteringWarning
from plbicl._matrix import Dense, as_matrix
from tests.support import naive
from tests.support.cases import allow_warnings, assert_same_fit

FORMATS = ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"]


def fit(X, n_clusters=(3, 2), **options):
    return plbicl.fit(X, n_clusters, n_init=4, rng=0, **options)


def counts(density=0.7, missing=0.0, real=False, shape=(40, 50)):
    rng = np.random.default_rng(1)
    X = (1.0 + rng.poisson(2, shape)) * (rng.random(shape) < density)
    X *= rng.integers(1, 64, shape) / 16 if real else 1  # exact in float32 too
    X[rng.random(shape) < missing] = np.nan
    return X


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def scrambled(X, kind):
    """Unsorted entries, each split in two, with 64-bit indices."""
    X = sparse.coo_array(X)
    i, j, values = np.tile(X.row, 2), np.tile(X.col, 2), np.append(X.data - 1, np.ones(X.nnz))
    order = np.random.default_rng(0).permutation(len(i))
    i, j, values = i[order].astype(np.int64), j[order].astype(np.int64), values[order]
    if kind == "coo":
        return sparse.coo_array((values, (i, j)), shape=X.shape)
    order = np.argsort(i, kind="stable")
    indptr = np.searchsorted(i[order], np.arange(X.shape[0] + 1))
    return sparse.csr_array((values[order], j[order], indptr), shape=X.shape)


CONTAINERS = {
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "read-only": read_only,
    "float32": lambda X: X.astype(np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "objects": lambda X: np.where(np.isnan(X), None, X),
    "masked": lambda X: np.ma.array(np.nan_to_num(X, nan=np.inf), mask=np.isnan(X)),
    "masked rows": lambda X: list(np.ma.array(np.nan_to_num(X), mask=np.isnan(X))),
    "frame": pd.DataFrame,
    "nullable frame": lambda X: pd.DataFrame(X).convert_dtypes(),
    "mixed frame": lambda X: pd.DataFrame(X).astype({0: object, 1: "Float32", 2: "category"}),
    "sparse frame": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "sparse frame of NaN": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float)),
    "xarray": xr.DataArray,
    "csr_matrix": sparse.csr_matrix,
    "scrambled coo": lambda X: scrambled(X, "coo"),
    "scrambled csr": lambda X: scrambled(X, "csr"),
    "scrambled csc": lambda X: scrambled(X.T, "csr").T,
    **{name: getattr(sparse, f"{name}_array") for name in FORMATS},
}


@cache
def fit_of_the_array(*recipe):
    return fit(counts(*recipe), search="kl")


@allow_warnings
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("density", "missing"), [(0.9, 0), (0.9, 0.1), (0.05, 0.01), (1, 0.93)])
def test_the_container_changes_nothing(container, real, density, missing):
    X = CONTAINERS[container](counts(density, missing, real))
    assert_same_fit(fit(X, search="kl"), fit_of_the_array(density, missing, real))


@allow_warnings
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("density", "missing"), [(0.9, 0), (0.9, 0.1), (0.05, 0.01), (1, 0.93)])
def test_the_default_search_ignores_the_container_too(real, density, missing):
    X = counts(density, missing, real)
    assert_same_fit(fit(scrambled(X, "coo")), fit(X))


@pytest.mark.parametrize("container", ["masked", "mixed frame", "scrambled coo", "scrambled csr"])
def test_the_input_is_not_modified(container):
    X = CONTAINERS[container](counts(missing=0.1))
    before = pickle.dumps(copy.deepcopy(X))
    fit(X)
    assert pickle.dumps(copy.deepcopy(X)) == before


def test_an_array_used_without_a_copy_stays_as_it_was():
    X = np.random.default_rng(0).normal(5, size=(20, 10))
    before = X.copy()
    fit(X)
    assert X.flags.writeable
    np.testing.assert_array_equal(X, before)


@allow_warnings
@pytest.mark.parametrize("name", ["csr", "csc", "coo", "lil", "dok", "bsr"])
@pytest.mark.parametrize(("density", "missing"), [(0.7, 0.95), (0.7, 0.3), (0.02, 0.02)])
def test_a_stored_zero_is_an_observed_rating(name, density, missing):
    X = counts(density, missing)
    seen = np.nonzero(~np.isnan(X))
    ratings = sparse.coo_array((X[seen], seen), shape=X.shape)
    ratings = ratings.tobsr((1, 1)) if name == "bsr" else ratings.asformat(name)
    assert_same_fit(fit(ratings, unstored="missing"), fit(X))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda X: scrambled(X, "coo"), "repeats were added up"),
        (sparse.dia_array, "DIA format cannot tell .* read as missing"),
        (lambda X: sparse.bsr_array(X, blocksize=(2, 2)), "BSR format .* read as observed"),
        (np.array, "does nothing for a dense X"),
    ],
)
def test_unclear_ratings_get_a_warning(make, message):
    with pytest.warns(BiclusteringWarning, match=message):
        fit(make(counts()), unstored="missing")


def test_storage_follows_the_values():
    assert isinstance(as_matrix(sparse.csr_array(counts(0.1))).cells, Dense)
    assert not isinstance(as_matrix(counts(0.05)).cells, Dense)
    assert isinstance(as_matrix(sparse.csr_array(counts(0.8, real=True))).cells, Dense)
    assert not isinstance(as_matrix(counts(0.6, real=True)).cells, Dense)


@allow_warnings
def test_a_matrix_far_too_large_to_be_dense():
    model = plbicl.BlockModel([[1e-6, 3e-6]], [1], [0.5, 0.5], "poisson")
    X = model.sample((300_000, 200_000), rng=0, sparse=True).X
    result = plbicl.fit(X, 2, family="poisson", n_init=1, rng=0)
    assert (result.sizes.sum(), result.sums.sum()) == (300_000 * 200_000, X.sum())


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "uint16", "int32", "uint64"])
@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_sums_of_small_integers_do_not_overflow(dtype, family):
    top = min(np.iinfo(dtype).max, 2**31)
    X = np.full((4, 70_000), top, dtype)
    X[2:] = top // 2
    result = fit(X, (2, 1), family=family)
    assert result.sums.ravel().tolist() == [140_000 * top, 140_000 * (top // 2)]


def test_the_lowest_integer_is_not_taken_for_a_missing_cell():
    assert fit(np.int8([[-128, -128], [127, 127]]), (2, 1)).means.tolist() == [[-128], [127]]


def test_duplicate_small_integers_do_not_overflow():
    X = sparse.coo_array((np.int8([100, 100, 1]), ([0, 0, 1], [0, 0, 0])))
    assert fit(X, (2, 1)).sums.tolist() == [[200], [1]]
    X = sparse.csr_array((np.int8([100, 100, 1]), [0, 0, 0], [0, 2, 3]))
    assert fit(X, (2, 1)).sums.tolist() == [[200], [1]]


def test_booleans_and_decimals():
    X = counts() > 2
    assert_same_fit(fit(X), fit(X.astype(float)))
    assert_same_fit(fit(sparse.csr_array(X)), fit(X))
    assert_same_fit(fit([[Decimal(int(x)) for x in row] for row in X]), fit(X))
    frame = pd.DataFrame(X).astype("boolean")
    frame.iloc[0, 0] = pd.NA
    assert fit(frame).sizes.sum() == X.size - 1


@pytest.mark.parametrize(
    ("value", "name"),
    [(1, "bernoulli"), (2, "poisson"), (1e6, "poisson"), (0.5, "gaussian"), (-1, "gaussian")],
)
def test_auto_chooses_the_family_from_the_values(value, name):
    assert fit([[0, value], [1, np.nan]], 1).family.name == name


@pytest.mark.parametrize("family", ["bernoulli", "poisson", "gaussian"])
def test_rows_columns_and_blocks_of_zeros(family):
    X = np.zeros((9, 9))
    X[:3, :3] = X[3:6, 3:6] = 1
    result = plbicl.fit(X, 3, family=family, rng=0)
    assert result.means.tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 0]]
    assert result.deviance == 0


@pytest.mark.parametrize(
    ("value", "family"), [(0, "auto"), (1, "auto"), (3, "auto"), (0.1, "auto"), (0.1, "gamma")]
)
def test_a_constant_matrix(value, family):
    with pytest.warns(BiclusteringWarning, match="have the same means"):
        result = fit(np.full((7, 5), value), family=family)
    assert (result.means == value).all()
    assert result.sizes.min() > 0
    assert (result.deviance, result.converged) == (0, True)
    assert "Warning" not in result.summary()


def test_one_row_one_column_and_one_cell():
    assert fit([[1, 9, 1, 9]], (1, 2)).column_labels.tolist() == [0, 1, 0, 1]
    assert fit([[1], [9], [1]], (2, 1)).row_labels.tolist() == [0, 1, 0]
    assert fit([[2.0]], 1, family="gaussian").loglik == 2


def test_one_cluster_and_as_many_clusters_as_rows():
    X = np.random.default_rng(0).normal(size=(30, 6))
    assert fit(X, 1).deviance == pytest.approx(X.var() * X.size)
    np.testing.assert_allclose(fit(X, X.shape).means, X, rtol=1e-15)


def test_duplicate_rows_stay_together_until_clusters_outnumber_them():
    X = np.random.default_rng(0).normal(size=(3, 8))[[0, 1, 2] * 4]
    assert naive.same_partition(plbicl.fit(X, (3, 8), rng=0).row_labels, [0, 1, 2] * 4)
    with pytest.warns(BiclusteringWarning, match=r"row clusters \d+ and \d+ have the same means"):
        assert fit(X, (12, 8)).row_labels.tolist() == list(range(12))


@pytest.mark.parametrize("container", ["frame", "csr", "masked"])
def test_lines_with_nothing_observed_get_no_label_and_change_nothing(container):
    X = counts()
    padded = np.insert(np.insert(X, [0, 7], np.nan, axis=0), 3, np.nan, axis=1)
    with pytest.warns(BiclusteringWarning) as caught:
        result = fit(CONTAINERS[container](padded))
    assert [str(w.message) for w in caught] == [
        "row 0 and 1 more have no observed cell, and got the label -1",
        "column 3 has no observed cell, and got the label -1",
    ]
    assert caught[0].filename == __file__
    assert result.row_labels.tolist() == np.insert(fit(X).row_labels, [0, 7], -1).tolist()
    assert result.loglik == pytest.approx(fit(X).loglik, rel=1e-14)


def test_a_block_with_nothing_observed_has_no_mean():
    result = fit([[1, np.nan], [5, 9]], 2)
    np.testing.assert_array_equal(result.means, [[1, np.nan], [5, 9]])
    assert (result.sums[0, 1], result.sizes[0, 1]) == (0, 0)


def test_running_out_of_sweeps_gets_a_warning():
    with pytest.warns(BiclusteringWarning, match="reached max_iter=1"):
        result = fit(counts(), max_iter=1)
    assert not result.converged
    assert "ran out of sweeps" in result.summary()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_variation_near_the_rounding_gets_a_warning(family):
    rng, halves = np.random.default_rng(0), np.arange(1000) % 2
    X = rng.normal(size=(1000, 1000)) + 3e4 * halves[:, None]
    X = X if family == "gaussian" else rng.poisson(1e7 + 1600 * np.outer(halves, halves))
    with pytest.warns(BiclusteringWarning, match="rounding may have hidden better labels"):
        result = fit(X, 2, family=family)
    assert "rounding" in result.summary()

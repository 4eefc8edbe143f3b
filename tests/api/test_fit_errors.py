"""Bad input gets a message that names the cause and the first bad cell."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import plbicl
from plbicl import expfam

ONES = np.ones((4, 3))


def refused(text, X, n_clusters=2, **options):
    with pytest.raises((ValueError, TypeError), match=re.escape(text)):
        plbicl.fit(X, n_clusters, **options)


def named(X):
    return pd.DataFrame(X, index=list("abcd"), columns=list("xyz"))


@pytest.mark.parametrize(
    ("value", "family", "cause"),
    [
        (np.inf, "auto", "X has an infinite value, inf"),
        (-np.inf, "gaussian", "X has an infinite value, -inf"),
        (2, "bernoulli", "at least 0 and at most 1, but X has 2"),
        (11, expfam.Binomial(10), "at most 10, but X has 11"),
        (-1, "poisson", "poisson family needs values that are at least 0, but X has -1"),
        (-0.5, expfam.NegativeBinomial(2), "at least 0, but X has -0.5"),
        (0, "gamma", "gamma family needs values that are above 0, but X has 0"),
        (0, "inverse-gaussian", "above 0, but X has 0"),
        (0, expfam.Custom(lambda x: -np.log(x), (0, np.inf)), "where f is finite, but X has 0"),
        (1e200, "auto", "farthest from 0 is 1e+200"),
    ],
)
def test_a_bad_cell_is_named(value, family, cause):
    X = ONES.copy()
    X[0, 0], X[1, 2], X[2, 0] = np.nan, value, value
    for container in (np.array, np.asfortranarray, sparse.csc_array):
        refused(f"{cause} at row 1, column 2", container(X), family=family)
    for container in (named, lambda X: xr.DataArray(named(X))):
        refused(f"{cause} at row 'b', column 'z'", container(X), family=family)


def test_a_bad_cell_is_found_in_a_large_sparse_matrix():
    X = sparse.coo_array(([1.0, -3.0], ([0, 99_999], [0, 5])), shape=(10**5, 10**5))
    refused("-3 at row 99999, column 5", X, family="poisson")
    refused("0 at row 0, column 1", X, family="gamma")


def test_text_is_named():
    refused("the text 'x' at row 1, column 0", [[1, 2], ["x", 3]])
    refused("the text '1' at row 0, column 0", np.array([["1", "2"], ["3", "4"]]))
    refused("'n/a' at row 'c', column 'y'", named(ONES).assign(y=["1", "2", "n/a", "4"]))
    refused("Timestamp", named(ONES).assign(y=pd.Timestamp(2020, 1, 1)))


@pytest.mark.parametrize(
    ("X", "cause"),
    [
        (np.empty((0, 3)), "X is empty: it has 0 rows and 3 columns"),
        (pd.DataFrame(), "X is empty"),
        (sparse.csr_array((3, 0)), "X is empty"),
        (np.ones((2, 2, 2)), "is 3-D with shape (2, 2, 2)"),
        (xr.DataArray(np.ones((2, 2, 2))), "is 3-D"),
        (pd.Series([1, 2]), "is 1-D"),
        ([[1, 2], [3]], "rows differ in length"),
        ("votes.csv", "not str"),
        (None, "not NoneType"),
        (ONES + 1j, "real numbers, but its type is complex128"),
        (sparse.csr_array(ONES + 1j), "real numbers"),
        (ONES.astype("datetime64[s]"), "real numbers"),
        (ONES * np.nan, "every cell is missing"),
        (ONES * 1e-200, "rescale X"),
        (sparse.csr_array(([1.0], [7], [0, 1, 1]), shape=(2, 2)), "not a valid sparse matrix"),
    ],
)
def test_what_is_not_a_matrix_of_numbers(X, cause):
    refused(cause, X)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_clusters": (5, 1)}, "5 row clusters, but X has only 4 rows"),
        ({"n_clusters": 4}, "4 column clusters, but X has only 3 columns"),
        ({"n_clusters": (0, 1)}, "n_clusters must be at least 1"),
        ({"n_clusters": (2.5, 1)}, "whole number, not 2.5"),
        ({"n_clusters": (1, 2, 3)}, "two whole numbers"),
        ({"n_clusters": True}, "whole number, not True"),
        ({"min_proportion": 0.5}, "needs 3 or more rows in each of 2 clusters"),
        ({"min_proportion": 0.34}, "X has only 3 columns; it must be below 1/3"),
        ({"min_proportion": -0.1}, "at least 0 and less than 1"),
        ({"min_proportion": np.nan}, "must be finite"),
        ({"family": "normal"}, "unknown family 'normal'; the names are bernoulli"),
        ({"family": "binomial"}, "Binomial(trials=...)"),
        ({"family": np.square}, "expfam.Custom(f)"),
        ({"search": "best"}, "search must be one of 'auto', 'kl'"),
        ({"unstored": "nan"}, "unstored must be one of"),
        ({"n_init": 0}, "n_init must be at least 1"),
        ({"max_iter": 0}, "max_iter must be at least 1"),
        ({"rng": -1}, "rng must be a seed"),
        ({"n_clusters": ((1, 2), 3)}, "n_clusters must be a whole number"),
        ({"n_clusters": (1, 3), "min_proportion": 1 / 3}, "2 or more columns in each of 3"),
        ({"n_jobs": 0}, "n_jobs cannot be 0"),
        ({"init": [0, 1, 0, 1]}, "init must be a pair"),
        ({"init": ([0, 1], [0, 1, 0])}, "init: the row labels must be 4"),
        ({"init": ([1, 2, 1, 2], [0, 1, 0])}, "hold 2 at position 1, but labels are counted"),
        ({"init": ([0, 1, 0, 1], [0, 0.5, 0])}, "column labels must be whole numbers"),
        ({"init": ([0, -1, 0, 1], [0, 1, 0])}, "row 'b' has observed cells"),
        ({"init": ([0, 1, 0, 1], [0, 1, 0]), "n_init": 5}, "give only one of them"),
        ({"init": ([0, 0, 0, 1], [0, 1, 0]), "min_proportion": 0.3}, "cluster 1 holds 1 row"),
        ({"init": (pd.Series([0, 0, 1, 1], list("dcba")), [0, 1, 0])}, "different orders"),
    ],
)
def test_a_bad_argument_is_named(options, cause):
    refused(cause, named(ONES), **options)


def test_rows_without_observed_cells_make_no_room_for_clusters():
    refused("only 1 row with an observed cell", [[1, 2], [np.nan, np.nan]])

"""Sufficient statistics against sums written out cell by cell."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from plbicl._matrix import Memberships, Statistics, as_matrix
from plbicl._matrix.adjust import adjust
from plbicl._matrix.chunked import as_chunked

SHAPE = (14, 11)


def counts(zeros, missing):
    rng = np.random.default_rng(0)
    X = rng.integers(1, 9, SHAPE) * (rng.random(SHAPE) >= zeros)
    return np.where(rng.random(SHAPE) < missing, np.nan, X)


def memberships(kind, count, K=3):
    """The memberships, and the same as an array of shares."""
    rng = np.random.default_rng(count)
    if kind == "fractional":
        shares = rng.dirichlet(np.ones(K), count)
        return Memberships(shares, K), shares
    labels = np.arange(count) % (K + 1) - 1
    return Memberships(labels, K), 1.0 * (labels[:, None] == np.arange(K))


MATRICES = {
    "complete": counts(0.1, 0),
    "gaps": counts(0.1, 0.2),
    "mostly zero": counts(0.95, 0.03),
    "mostly missing": counts(0, 0.9),
}
CONTAINERS = {
    "array": as_matrix,
    "sparse": lambda X: as_matrix(sparse.csr_array(X)),
    "chunked": lambda X: as_chunked(da.from_array(X, chunks=(5, 4)), None),
}


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("kind", ["hard", "fractional"])
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", MATRICES)
def test_the_statistics_of_items_and_of_blocks(name, container, kind, axis):
    X = MATRICES[name]
    (own, U), (other, V) = (memberships(kind, SHAPE[side]) for side in (axis, 1 - axis))
    items = CONTAINERS[container](X).line_stats(axis, other)
    blocks = items.pooled(own)
    X = X.T if axis else X
    values, observed = np.nan_to_num(X), 1.0 * ~np.isnan(X)
    assert_allclose([items.sums, items.sizes], [values @ V, observed @ V], atol=1e-12)
    assert_allclose([blocks.sums, blocks.sizes], [U.T @ values @ V, U.T @ observed @ V], atol=1e-12)


@pytest.mark.parametrize("kind", ["hard", "fractional"])
@pytest.mark.parametrize("name", MATRICES)
def test_weights_and_exposure_change_what_a_cell_adds(name, kind):
    X, rng = MATRICES[name], np.random.default_rng(1)
    weights, exposure = rng.uniform(0.5, 2, SHAPE), rng.uniform(0.5, 2, (SHAPE[0], 1))
    columns, V = memberships(kind, SHAPE[1])
    rows = adjust(as_matrix(X), weights, exposure).line_stats(0, columns)
    assert_allclose(rows.sums, (weights * np.nan_to_num(X)) @ V, atol=1e-12)
    assert_allclose(rows.sizes, (weights * exposure * ~np.isnan(X)) @ V, atol=1e-12)


@pytest.mark.parametrize("kind", ["hard", "fractional"])
def test_several_statistics_are_pooled_together(kind):
    X = MATRICES["complete"]
    (rows, U), (_, V) = (memberships(kind, count) for count in SHAPE)
    powers = np.stack([X, X**2], axis=-1)
    items = Statistics(np.einsum("ijs,jl->ils", powers, V), np.ones_like(X) @ V)
    blocks = items.pooled(rows)
    assert_allclose(blocks.totals, np.einsum("ik,ijs,jl->kls", U, powers, V))
    assert_allclose(blocks.means, (U.T @ X @ V) / np.outer(U.sum(0), V.sum(0)))
    assert_allclose(blocks.transposed().totals[..., 1], V.T @ (X**2).T @ U)


def test_an_empty_block_has_no_mean():
    blocks = Statistics(np.array([[6.0, 0.0]]), np.array([[3, 0]]))
    assert_allclose(blocks.means, [[2, np.nan]])

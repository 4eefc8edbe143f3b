"""The cells that cross-validation holds out, and its standard errors."""

import copy

import numpy as np
import pytest
from scipy import sparse, stats

from plbicl._analysis.select.cv import CrossValidation
from plbicl._analysis.select.folds import N_FOLDS, split
from plbicl._matrix import Dense, Sparse, as_matrix


def splits(matrix, rng):
    return [split(matrix, fold, copy.deepcopy(rng)) for fold in range(N_FOLDS)]


def as_array(matrix):
    return np.concatenate([band.values for band in matrix.cells.full_bands()])


@pytest.mark.parametrize("unit", [1, 0.5])
@pytest.mark.parametrize(("usual", "share"), [(0, 0.3), (0, 0.97), (np.nan, 0.95)])
def test_each_cell_is_hidden_once_and_nothing_else_changes(usual, share, unit):
    rng = np.random.default_rng(0)
    X = rng.integers(1, 9, (300, 280)) * float(unit)
    X[rng.random(X.shape) < share] = usual
    X[::9, ::11] = np.nan
    matrix, times = as_matrix(X), np.zeros(X.shape, int)
    assert isinstance(matrix.cells, Dense if share < 0.5 else Sparse)
    for kept, (rows, columns, values) in splits(matrix, rng):
        expected = X.copy()
        expected[rows, columns] = np.nan
        np.testing.assert_array_equal(as_array(kept), expected)
        np.testing.assert_array_equal(values, X[rows, columns])
        times[rows, columns] += 1
    np.testing.assert_array_equal(times, ~np.isnan(X))
    np.testing.assert_array_equal(as_array(matrix), X)


def test_the_last_cell_of_a_line_is_never_hidden():
    X = np.ones((10, 10))
    X[0, 1:] = np.nan
    for kept, held in splits(as_matrix(X), np.random.default_rng(0)):
        assert as_array(kept)[0, 0] == 1
        assert 0 not in held.rows


def test_a_sample_of_a_sparse_matrix_treats_zeros_and_the_rest_alike():
    X = sparse.random_array((2000, 2000), density=0.01, rng=0)
    held = [cells for _, cells in splits(as_matrix(X), np.random.default_rng(1))]
    rows, columns, values = map(np.concatenate, zip(*held, strict=True))
    assert len(np.unique(rows * 2000 + columns)) == len(values) < 2000**2 / 5
    assert stats.binomtest(np.count_nonzero(values), len(values), 0.01).pvalue > 1e-3
    assert stats.chisquare(np.bincount(rows, minlength=2000)).pvalue > 1e-3


def test_the_standard_errors_are_those_of_a_mean_and_of_a_paired_difference():
    losses = np.random.default_rng(0).random((5, 2, 3))
    losses[:, 1, 1] -= 1
    validation = CrossValidation.of(losses)
    np.testing.assert_allclose(validation.stderr, stats.sem(losses))
    gap = validation.loss[0, 2] - validation.loss[1, 1]
    paired = stats.ttest_rel(losses[:, 0, 2], losses[:, 1, 1])
    assert gap / validation.gap_stderr[0, 2] == pytest.approx(paired.statistic)

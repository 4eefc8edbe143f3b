"""The matrix A of Theorem F: what each pair of rows must lose by sharing a cluster."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from plbicl import expfam
from plbicl._utils.types import Booleans, Floats
from theory._core.data import as_dense
from theory._core.fitted import FittedSide, observed_nonzeros

MOST_ITEMS, MOST_CELLS, MOST_PAIRS = 4000, 10**8, 5 * 10**8
_PAIRS_PER_COLUMN = 2500  # what a column costs, however few its cells
_BAND = 2**21  # cells


class PairLosses(NamedTuple):
    """A labelling of the ``kept`` rows, with the weighted projection P, loses ⟨P, A⟩ or more."""

    A: Floats
    weights: Floats
    kept: Booleans


def obstacle(side: FittedSide) -> str | None:
    """Why Theorem F cannot be applied to this side, if it cannot."""
    (m, n), noun = side.data.shape, side.noun
    if side.has_effects[0] and side.data.has_missing:
        return "effects cannot be taken out exactly where cells are missing"
    if m > MOST_ITEMS:
        return f"the {m:,} {noun} are more than the limit of {MOST_ITEMS:,}"
    if m * n > MOST_CELLS:
        return f"the {m * n:,} cells are more than the limit of {MOST_CELLS:,}"
    if not _has_squares(side):
        pairs = np.maximum(observed_nonzeros(side.data) ** 2, _PAIRS_PER_COLUMN).sum()
        if pairs > MOST_PAIRS:
            return (
                f"comparing the {noun} by this criterion takes {pairs:,.0f} pairs of cells, more "
                f"than the limit of {MOST_PAIRS:,}"
            )
    return None


def pair_losses(side: FittedSide) -> PairLosses:
    data, family, has_squares = side.data, side.family, _has_squares(side)
    totals, counts = (table.sum(axis=1) for table in data.row_totals)
    kept, divides = data.row_labels >= 0, side.has_effects[0] and not family._is_location
    if divides:  # a row of zeros then fits every cluster without loss
        kept &= totals > 0
    weights = totals[kept] if divides else np.ones(kept.sum())
    A = np.zeros((len(weights), len(weights)))
    for X in _bands(side, kept):
        if divides:
            X /= weights[:, None]
        elif side.has_effects[0]:
            X -= (totals / counts)[kept, None]
        T = family._as_squares(X) if has_squares else None
        A += _any_kernel(X, family) if T is None else _squared_distances(T)
    A *= np.sqrt(weights) / 2
    A *= np.sqrt(weights)[:, None]
    return PairLosses(A, weights, kept)


def _has_squares(side: FittedSide) -> bool:
    """Whether the kernel is a squared distance, which is sharper and quicker than the general."""
    probe = np.array([[0.0 if side.data.is_binary else 0.5]])
    return side.family._as_squares(probe) is not None


def _bands(side: FittedSide, rows: Booleans) -> Iterator[Floats]:
    """Dense copies of the labelled columns, a few at a time."""
    data = side.data
    values = data.values if data.unstored is None else data.values.tocsc()
    columns, width = np.flatnonzero(data.column_labels >= 0), max(_BAND // len(rows), 1)
    for start in range(0, len(columns), width):
        yield as_dense(values[:, columns[start : start + width]], data.unstored)[rows]


def _squared_distances(X: Floats) -> Floats:
    """Σ (x − y)² for each pair of rows, over the columns that are observed in both."""
    X, seen = np.nan_to_num(X - np.nanmean(X, axis=0)), ~np.isnan(X)
    return np.asarray(_both_seen(X**2, seen) - 2 * (X @ X.T))


def _any_kernel(X: Floats, family: expfam.Family) -> Floats:
    """Σ f(x) + f(y) − 2f((x + y)/2) likewise. Cells at their column's minimum cost no time."""
    sums, alone = np.zeros((len(X), len(X))), np.zeros(X.shape)
    for j, least in enumerate(np.nanmin(X, axis=0)):
        rows = np.flatnonzero(X[:, j] > least)
        levels, codes = np.unique(np.append(least, X[rows, j]), return_inverse=True)
        x = np.repeat(levels, len(levels))
        middle = (x + np.tile(levels, len(levels))) / 2
        half = family._deviance(x, middle).reshape(len(levels), -1) / 2
        kernel = half + half.T
        alone[rows, j] = kernel[0, codes[1:]]
        excess = kernel - kernel[0] - kernel[0][:, None]
        sums[np.ix_(rows, rows)] += excess[codes[1:]][:, codes[1:]]
    return sums + _both_seen(alone, ~np.isnan(X))


def _both_seen(terms: Floats, seen: Booleans) -> Floats:
    """The terms of both rows of each pair, added over the columns that are observed in both."""
    sums = terms.sum(axis=1, keepdims=True) if seen.all() else terms @ seen.T.astype(float)
    return np.asarray(sums + sums.T)

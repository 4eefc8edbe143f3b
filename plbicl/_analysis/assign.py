"""Assign rows or columns to a fit's clusters, and score how well the fit predicts them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from plbicl._analysis.densities import densities, log_densities
from plbicl._analysis.new_items import NewItems, in_fitted_order, warn_of_unobserved
from plbicl._analysis.sides import AxisName, FitSide, sides
from plbicl._fit.record import FitRecord
from plbicl._matrix import Statistics
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Floats, Integers
from plbicl.expfam import Family
from plbicl.expfam._criteria import added_deviance, deviance_of


def predict(result: FitRecord, X_new: Any, axis: AxisName, **factors: Any) -> Integers:
    both = sides(result, axis)
    if found := densities(result, X_new, axis, factors, "X_new"):
        names, observed, labels = found.names, found.observed, _best(both[0], found.fits)
    else:
        items = NewItems(result, both, X_new, factors, "X_new")
        names, observed, labels = items.names, items.observed, closest(result, items)
    warn_of_unobserved(names, observed, both, "X_new")
    return np.where(observed, labels, NO_LABEL)


def closest(result: FitRecord, items: NewItems) -> Integers:
    """The cluster of least added deviance."""
    losses = [
        added_deviance(result.family, items.in_cluster(k), items.blocks.take(k))
        for k in range(items.side.n_clusters)
    ]
    return _best(items.side, -np.transpose(losses))


def _best(side: FitSide, fits: Floats) -> Integers:
    """The cluster that fits each item best. Ties and unobserved items go to the largest."""
    clusters = np.argsort(-np.bincount(side.labels[side.labels != NO_LABEL]), kind="stable")
    return np.asarray(clusters[fits[:, clusters].argmax(axis=1)])


def memberships(result: FitRecord, X: Any, axis: AxisName, **factors: Any) -> pd.DataFrame:
    both = sides(result, axis)
    _check_scale(result)
    if found := densities(result, X, axis, factors, "X"):
        names, observed, _, odds = found
    else:
        items = NewItems(result, both, X, factors, "X")
        names, observed, odds = items.names, items.observed, _log_odds(result, items)
    warn_of_unobserved(names, observed, both, "X")
    probabilities = np.where(observed[:, None], softmax(odds, axis=1), np.nan)
    return pd.DataFrame(probabilities, names, pd.RangeIndex(both[0].n_clusters, name="cluster"))


def _log_odds(result: FitRecord, items: NewItems) -> Floats:
    side, scale = items.side, result._dispersion
    sums, sizes = items.blocks.sums, items.blocks.sizes
    average_cell = np.array([sums.sum(), sizes.sum()]) / result._provenance.observed
    scores = np.empty((len(items.names), side.n_clusters))
    for k in range(side.n_clusters):
        # Leave a fitted item out of its own cluster.
        own, totals = (items.labels == k)[:, None], items.in_cluster(k)
        S, N = sums[k] - own * totals.sums, sizes[k] - own * totals.sizes
        # If that leaves a block empty, use one average cell in its place.
        known = 1e-8 * sizes[k] < N
        S, N = np.where(known, S, average_cell[0]), np.where(known, N, average_cell[1])
        # Laplace's approximation to the predictive density, which is exact for Gaussian data.
        spread = np.log1p(totals.sizes / N).sum(axis=1)
        prior = np.log(np.count_nonzero(side.labels == k) - own[:, 0] + 1)
        deviance = added_deviance(result.family, totals, Statistics(S, N))
        scores[:, k] = prior - (deviance / scale + spread) / 2
    return scores


def _check_scale(result: FitRecord) -> None:
    if not result.family._has_likelihood:
        raise ValueError(
            "memberships need a likelihood, and a Custom f gives none; use stability() instead"
        )
    if not result._dispersion and not (result._provenance.soft or result._provenance.noise):
        raise ValueError(
            "memberships need the variance of the noise, but the blocks fit every cell exactly; "
            "use predict(), or fewer clusters"
        )


def held_out_deviance(result: FitRecord, X: Any) -> float:
    """The mean deviance of the cells of new rows, by two-fold cross-validation over the columns.

    Half of each column cluster labels a row, and the other half scores it. If a cell helped to
    choose its own row's cluster, more clusters would always do better.
    """
    rows, columns = sides(result)
    even = np.argsort(columns.labels, kind="stable").argsort() % 2 == 0
    parts = [np.where(half, columns.labels, NO_LABEL) for half in (even, ~even)]
    result._check_support("score")
    if result.family._is_compound or result._provenance.noise:
        matrix = in_fitted_order(result, (rows, columns), X, "X")
        first, second = (log_densities(result, matrix, 0, labels) for labels in parts)
        both = ((first, second), (second, first))
        total = sum(b[np.arange(len(a)), _best(rows, a)].sum() for a, b in both)
        return float(-2 * total / matrix.summary.observed)
    halves = [NewItems(result, (rows, columns._replace(labels=x)), X, {}, "X") for x in parts]
    size, deviance, cells = result.sizes.sum(), 0.0, 0
    cell, overall = size / result._provenance.observed, result.sums.sum() / size
    means = predictions(result.family, result.means, result.sizes, cell, overall)
    for seen, scored in (halves, halves[::-1]):
        blocks = scored.blocks_under(closest(result, seen), result.n_clusters)
        # Add the deviance within the blocks to that between their means and the predictions.
        used = np.flatnonzero(blocks.sizes)
        gaps = result.family._unit_deviances(blocks.means.flat[used])(means, used)
        deviance += deviance_of(result.family, blocks) + float(blocks.sizes.flat[used] @ gaps)
        cells += int(blocks.counts.sum())
    if not cells:
        raise ValueError("X has no observed cell in a column that the fit labelled")
    return deviance / cells


def predictions(family: Family, means: Floats, sizes: Array, cell: float, overall: float) -> Floats:
    """The flat block means, shrunk inwards if they are missing or on the domain's boundary.

    A single 1 held out of a block of zeros would make the loss infinite. So such a block gets one
    more cell, of the size ``cell`` and with the ``overall`` mean.
    """
    extreme = (sizes == 0) | np.isin(means, family.domain)
    inner = (sizes * np.nan_to_num(means) + cell * overall) / (sizes + cell)
    return np.where(extreme, inner, means).ravel()

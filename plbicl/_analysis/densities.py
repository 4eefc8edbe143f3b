"""How well rows or columns fit each cluster, under the models that `NewItems` does not cover."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plbicl._analysis.new_items import in_fitted_order, own_order
from plbicl._analysis.sides import AxisName, FitSide, sides
from plbicl._fit.record import FitRecord
from plbicl._fit.support import check_support
from plbicl._matrix import Matrix, Memberships, Statistics
from plbicl._matrix.matrix import take_items
from plbicl._search.batch.network import NetworkLandscape
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers
from plbicl.expfam._columns import known_cells
from plbicl.expfam._sections import FittedSection, SectionCells, own_clusters, section_matrices


class Densities(NamedTuple):
    """For each item and each cluster, the log-density by which to label it, and the log-odds."""

    names: pd.Index
    observed: Booleans
    fits: Floats
    odds: Floats  # with the clusters' sizes as the prior, and a fitted item left out of its own


def densities(
    result: FitRecord, X: Any, axis: AxisName, factors: dict[str, Any], what: str
) -> Densities | None:
    """None for a model, or for nodes, that `NewItems` covers."""
    side, other = sides(result, axis)
    given = [name for name, value in factors.items() if value is not None]
    check_support(result._models, *given, 'axis="columns"' * side.axis)
    if result.network or not result._models:
        return _of_fitted_nodes(result, X, side) if result.network else None
    matrix = in_fitted_order(result, (side, other), X, what)
    names, labelled = matrix.names[side.axis], np.flatnonzero(other.labels != NO_LABEL)
    observed = take_items(matrix, other.axis, labelled).observed_items[side.axis]
    if soft := result._provenance.soft:
        with np.errstate(divide="ignore"):
            odds = np.log(soft.memberships(matrix, side.axis))
        return Densities(names, observed, odds, odds)
    if result._provenance.noise:
        fits = log_densities(result, matrix, side.axis, other.labels)
        return Densities(
            names, observed, fits, fits + _log_prior(side, np.full(len(fits), NO_LABEL))
        )
    parts = _section_statistics(result, matrix, side.axis, other.labels)
    own = _fitted_labels(parts, side, matrix)
    fits = np.sum([_joins(*part, np.full(len(own), NO_LABEL))[0] for part in parts], axis=0)
    odds = sum(np.subtract(*_joins(*part, own)) for part in parts) + _log_prior(side, own)
    return Densities(names, observed, fits, odds)


def log_densities(result: FitRecord, matrix: Matrix, axis: int, others: Integers) -> Floats:
    """Of each item in each cluster, from the cells whose other side has one of these labels."""
    if noise := result._provenance.noise:
        shares = Memberships(others, result.n_clusters[1 - axis]).shares()
        return noise.log_densities(matrix.as_array(), axis, shares)
    strangers = np.full(matrix.shape[axis], NO_LABEL)
    parts = _section_statistics(result, matrix, axis, others)
    return np.asarray(sum(_joins(*part, strangers)[0] for part in parts))


def _section_statistics(
    result: FitRecord, matrix: Matrix, axis: int, others: Integers
) -> list[tuple[FittedSection, Statistics]]:
    """Each section, with the clusters of this side down, and the statistics of the items in it."""
    found, parts = [], section_matrices(result.family, matrix) if axis == 0 else []
    for s, fitted in enumerate(result._provenance.sections):
        family, columns, cells = parts[s] if parts else (result.family, None, matrix)
        labels = others
        if axis == 0:
            own = own_clusters(result.column_labels[columns])[1]
            labels = np.where(others[columns] == NO_LABEL, NO_LABEL, own)
        blocks = fitted.blocks.transposed() if axis else fitted.blocks
        clusters = Memberships(labels, blocks.sizes.shape[1])
        items = SectionCells(known_cells(cells, family), fitted.section).line_stats(axis, clusters)
        found.append((fitted._replace(blocks=blocks), items))
    return found


def _joins(fitted: FittedSection, items: Statistics, own: Integers) -> tuple[Floats, Floats]:
    """What each item adds to each cluster, after leaving its ``own``; and Laplace's term."""
    section, blocks = fitted.section, fitted.blocks
    scale, cell = section.scale(fitted.total), blocks.totals.sum(axis=(0, 1)) / blocks.sizes.sum()
    parameters = section.family._count_parameters(blocks.totals)
    added, spread = np.empty((2, len(own), len(blocks.sizes)))
    for k in range(len(blocks.sizes)):
        is_own = (own == k)[:, None]
        sizes = blocks.sizes[k] - is_own * items.sizes
        totals = blocks.totals[k] - is_own[..., None] * items.totals
        # If that leaves a block empty, use one average cell in its place.
        totals, sizes = np.where(sizes[..., None] > 0, totals, cell), sizes.clip(min=1)
        change = section.terms(totals + items.totals, sizes + items.sizes)
        change = (change - section.terms(totals, sizes)) / scale - items.sizes * np.log(scale) / 2
        added[:, k] = change.sum(axis=1)
        spread[:, k] = np.log1p(items.sizes / sizes) @ parameters / 2
    return added, spread


def _fitted_labels(
    parts: list[tuple[FittedSection, Statistics]], side: FitSide, matrix: Matrix
) -> Integers:
    """The fit's labels, if they give these items the fit's block statistics; or else −1."""
    unknown = np.full(matrix.shape[side.axis], NO_LABEL)
    if len(unknown) != len(side.labels):
        return unknown
    clusters = Memberships(side.labels[own_order(side, matrix)], side.n_clusters)
    for fitted, items in parts:
        slack = 1e-10 * clusters.total(abs(items.totals))
        if (abs(clusters.total(items.totals) - fitted.blocks.totals) > slack).any():
            return unknown
    return clusters.values


def _of_fitted_nodes(result: FitRecord, X: Any, side: FitSide) -> Densities | None:
    """If X is the fitted network, each node is judged by its edges in both directions."""
    with suppress(ValueError):
        matrix = result._with_effects(result._read(X))
        result._check_is_fitted(matrix, "")
        land = NetworkLandscape(matrix, result.family, result.network == "undirected", 0.0)
        observed, gains = side.labels != NO_LABEL, np.zeros((len(side.labels), side.n_clusters))
        view = land.view((side.labels[observed],), (side.n_clusters,))
        gains[observed] = view.exact_gains(np.arange(observed.sum()))
        scale = result._dispersion or 1.0  # without one, memberships are refused
        return Densities(side.names, observed, gains, gains / scale + _log_prior(side, side.labels))
    return None


def _log_prior(side: FitSide, own: Integers) -> Floats:
    sizes = np.bincount(side.labels[side.labels != NO_LABEL])
    return np.asarray(np.log(sizes + 1 - (own[:, None] == np.arange(len(sizes)))))

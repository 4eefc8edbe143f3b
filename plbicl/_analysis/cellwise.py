"""Fitted values, imputations, residuals and dispersions."""

from typing import Any

import numpy as np
import pandas as pd

from plbicl._fit.record import FitRecord
from plbicl._matrix import blocks_of
from plbicl._matrix.containers import named_like
from plbicl._matrix.labelled import is_data_array
from plbicl._matrix.levels import are_text
from plbicl._matrix.matrix import values_at
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers
from plbicl._utils.validation import memory_bytes, one_of
from plbicl._utils.warnings import warn
from plbicl.expfam import Family
from plbicl.expfam._criteria import pearson_squares
from plbicl.expfam._support import check_cells

# The number of arrays of a dense result's size that computing it takes.
_COPIES = 4


def fitted(result: FitRecord, cells: Any) -> Floats:
    result._check_support("fitted")
    return _means_at(result, *_positions(result, cells))


def impute(result: FitRecord, X: Any, cells: Any) -> Any:
    i, j = _positions(result, cells)
    X = result._coded(X)
    values, means = values_at(result._read_original(X), i, j), _means_at(result, i, j)
    if transform := result._provenance.transform:
        means = transform.inverse_at(means, i, j)
    coded = result.family._has_levels(len(result.column_labels))[j]
    if result.probabilities is not None:
        likeliest = result.family._codes[np.nan_to_num(result.probabilities).argmax(axis=2)]
        modes = likeliest[result.row_labels[i], result.column_labels[j]]
        means = np.where(coded & ~np.isnan(means), modes, means)
    filled = np.where(np.isnan(values), means, values)
    if left := np.count_nonzero(np.isnan(filled)):
        warn(
            f"{left} of the cells stay missing, since their row or column has no label or "
            "their block has no observed cell"
        )
    if result.levels and are_text(result.levels):
        known, filled = coded & ~np.isnan(filled), filled.astype(object)
        filled[known] = np.array(result.levels, object)[filled[known].astype(int)]
    return filled if cells is not None else _named(result, X, filled)


def _named(result: FitRecord, X: Any, values: Any) -> Any:
    """The values with the names of X, or for a network, whose nodes were matched, of the fit."""
    names = result._provenance.names
    if result.network:
        return pd.DataFrame(values, *names) if names.named(0) else values
    if values.dtype == object and not is_data_array(X):
        return pd.DataFrame(values, *names).infer_objects() if names.named(1) else values
    return named_like(X, values)


def residuals(result: FitRecord, X: Any, cells: Any, kind: str) -> Any:
    one_of("kind", kind, ("response", "pearson", "deviance"))
    result._check_support("residuals")
    X = result._coded(X)
    family, (i, j), matrix = result.family, _positions(result, cells), result._read(X)
    check_cells(family, matrix)
    x, mu = values_at(matrix, i, j), _means_at(result, i, j)
    values = np.array(x - mu)
    differs = abs(values) > 0  # the rest are 0 or missing on any scale
    if kind != "response" and result.variances is not None:
        values /= np.sqrt(result.variances[result.row_labels[i], result.column_labels[j]])
    elif kind == "deviance" and (noise := result._provenance.noise):
        squares = (noise.df + 1) * np.log1p((values / noise.scale) ** 2 / noise.df)
        values = np.copysign(np.sqrt(squares), values)
    elif kind == "pearson":
        values[differs] = _pearson(family, x[differs], mu[differs])
    elif kind == "deviance":
        squares = family._unit_deviances(x[differs])(mu[differs], np.arange(differs.sum()))
        values[differs] = np.copysign(np.sqrt(squares.clip(min=0)), values[differs])
    if kind != "response" and "weights" in result.adjustments:
        weights = result._adjustment.weights.at(i, j)
        values = np.where(weights > 0, values, np.nan) * np.sqrt(weights)
    return values if cells is not None else _named(result, X, values)


def dispersion(result: FitRecord, X: Any) -> Floats:
    result._check_support("dispersion")
    family, matrix = result.family, result._read_weighted(X)
    check_cells(family, matrix)
    matrix = result._with_effects(matrix)
    g, h = result._informative_labels
    blocks = blocks_of(matrix, g, h, result.n_clusters)
    known = (blocks.counts > 1) & np.isfinite(family.conjugate(blocks.means, 2))
    if (total_df := result._residual_df(blocks.counts.sum())) <= 0:
        return np.full(result.n_clusters, np.nan)
    # The blocks share the degrees of freedom that any effects use up.
    df = (blocks.counts - 1) * total_df / (blocks.counts - 1).clip(min=0).sum()
    return np.where(known, pearson_squares(family, blocks) / np.where(known, df, 1), np.nan)


def _pearson(family: Family, x: Floats, mu: Floats) -> Floats:
    # Mostly there are few distinct means, and a custom f″ is slow.
    means, places = np.unique(mu, return_inverse=True)
    return np.asarray((x - mu) * np.sqrt(family.conjugate(means, 2))[places])


def _means_at(result: FitRecord, i: Integers, j: Integers) -> Floats:
    # The label −1 indexes the padding from the end.
    means = np.pad(result.means, (0, 1), constant_values=np.nan)
    g, h = result.row_labels[i], result.column_labels[j]
    if not result.adjustments:
        return np.asarray(means[g, h])
    labelled = (g != NO_LABEL) & (h != NO_LABEL)
    return np.where(labelled, result._adjustment.mean_at(i, j, means[g, h]), np.nan)


def _positions(result: FitRecord, cells: Any) -> tuple[Integers, Integers]:
    """Rows and columns that broadcast to the cells asked for, if those fit in memory."""
    shape = len(result.row_labels), len(result.column_labels)
    if cells is None:
        cells = np.arange(shape[0])[:, None], np.arange(shape[1])
    if not isinstance(cells, tuple) or len(cells) != 2:
        raise TypeError("cells must be a tuple (i, j) of row positions and column positions")
    i, j = map(_check_positions, cells, ("row", "column"), shape)
    try:
        count = np.broadcast(i, j).size
    except ValueError:
        raise ValueError(
            f"cells has rows of shape {i.shape} and columns of shape {j.shape}; they must pair up"
        ) from None
    if _COPIES * 8 * count > memory_bytes():
        raise ValueError(
            f"an answer for {count:,} cells takes {8 * count / 1e9:,.1f} GB, which is too much "
            "for this machine's memory; ask for fewer with cells=(i, j)"
        )
    return i, j


def _check_positions(positions: Any, noun: str, length: int) -> Integers:
    array = np.asarray(positions)
    if array.dtype.kind not in "iu" and array.size:
        raise TypeError(
            f"cells must hold whole {noun} positions, not {array.dtype}; numpy.nonzero gives "
            f"those of a mask, and result.{noun}s.index.get_indexer those of names"
        )
    outside = (array < 0) | (array >= length)
    if outside.any():
        raise ValueError(
            f"cells has the {noun} {array[outside][0]}, but {noun}s go from 0 to {length - 1}"
        )
    return array.astype(np.int64)

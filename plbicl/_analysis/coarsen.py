"""A fit with fewer clusters, made by merging those of another along their trees."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from plbicl._fit.options import SIDES, SearchOptions
from plbicl._fit.problem import Measures, Solution
from plbicl._fit.record import FitRecord, record_of
from plbicl._fit.solve import problem_for
from plbicl._matrix import ChunkedMatrix, Matrix, Statistics
from plbicl._matrix.chunk_blocks import total_deviance
from plbicl._search.callback import Callback
from plbicl._search.effects import FittedEffects
from plbicl._search.optima import Optimum, Partition
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers
from plbicl._utils.validation import two_whole_numbers


def coarsen(result: FitRecord, X: Any, n_clusters: Any) -> FitRecord:
    pair = _check_counts(result, n_clusters)
    g, h = (
        np.append(result._merged(axis, pair[axis]).values, NO_LABEL)[labels]
        for axis, labels in enumerate((result.row_labels, result.column_labels))
    )
    merged = Optimum(Partition.of(g, pair[0]), Partition.of(h, pair[1]), 0.0, 0.0, 0, True)

    plain = result._read_any(X)
    matrix = result._weighted(result._transformed(plain))
    result._check_is_fitted(result._with_effects(matrix), "; give the fitted one")
    if result.transform:
        matrix = replace(matrix, original=result._weighted(plain))  # type: ignore[arg-type]
    spec = replace(result._spec, callback=Callback.of(result.family, matrix.summary), soft=False)
    if isinstance(matrix, Matrix):
        solution = problem_for(matrix, spec, 0.0).solution([merged])
    else:
        solution = Solution([merged], lambda _: _measure_in_chunks(result, matrix, g, h, pair))
    origin = "The clusters were merged from the {} × {} of another fit.".format(*result.n_clusters)
    return record_of(solution, matrix, spec, SearchOptions(), origin)._with(search="merged")


def _measure_in_chunks(
    result: FitRecord, matrix: ChunkedMatrix, g: Integers, h: Integers, pair: tuple[int, int]
) -> Measures:
    """The statistics of the merged blocks, with any effects left as they are."""
    pooled, effects = result._merged_blocks(pair), None
    blocks = Statistics(pooled.sums, pooled.sizes.astype(result.sizes.dtype))
    if result._effects:
        sides = zip(result._item_effects, matrix.shape, strict=True)
        rows, columns = (np.zeros(length) if found is None else found for found, length in sides)
        effects = FittedEffects(rows, columns, not result._provenance.unsettled)
    adjusted = result._with_effects(matrix)
    deviance = total_deviance(adjusted, g, h, blocks.means, result.family._deviance)
    return Measures(blocks, effects, result.loglik - (deviance - result.deviance) / 2, deviance)


def _check_counts(result: FitRecord, n_clusters: Any) -> tuple[int, int]:
    if isinstance(n_clusters, Integral):
        n_clusters = n_clusters, n_clusters
    if isinstance(n_clusters, tuple | list) and len(n_clusters) == 2:
        if result.network:
            n_clusters = n_clusters[0] or n_clusters[1], n_clusters[1] or n_clusters[0]
        kept = zip(n_clusters, result.n_clusters, strict=True)
        n_clusters = [fitted if count is None else count for count, fitted in kept]
    pair = two_whole_numbers("n_clusters", n_clusters)
    for side, count, fitted in zip(SIDES, pair, result.n_clusters, strict=True):
        if count > fitted:
            raise ValueError(
                f"n_clusters asks for {count} {side} clusters, but the fit has only {fitted}, and "
                "coarsen can only merge; give (K, L), with None for a side that is to stay as it is"
            )
    if result.network and pair[0] != pair[1]:
        raise ValueError("a network has one labelling, so give one number of clusters")
    if pair[1] < (types := len(result._provenance.sections)):
        raise ValueError(
            f"the {types} types of column need a cluster each, so L cannot be {pair[1]}"
        )
    return pair

"""How well a fit predicts cells that it was not fitted to."""

from typing import Any

import numpy as np

from plbicl._analysis.assign import closest
from plbicl._analysis.new_items import NewItems
from plbicl._analysis.sides import sides
from plbicl._fit.record import FitRecord
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Floats
from plbicl.expfam import Family
from plbicl.expfam._criteria import deviance_of


def held_out_deviance(result: FitRecord, X: Any) -> float:
    """Per cell of new rows. Half of each column cluster labels a row, and the other half scores it.

    If a cell helped to choose its own row's cluster, more clusters would always do better.
    """
    rows, columns = sides(result)
    even = np.argsort(columns.labels, kind="stable").argsort() % 2 == 0
    halves = [
        NewItems(result, (rows, columns._replace(labels=labels)), X, {}, "X")
        for labels in (np.where(half, columns.labels, NO_LABEL) for half in (even, ~even))
    ]
    size, deviance, cells = result.sizes.sum(), 0.0, 0
    cell, overall = size / result._provenance.observed, result.sums.sum() / size
    means = predictions(result.family, result.means, result.sizes, cell, overall)
    for seen, scored in (halves, halves[::-1]):
        blocks = scored.cut(closest(result, seen), result.n_clusters)
        # From the cells to their own block's mean, and from that to the prediction.
        used = np.flatnonzero(blocks.sizes)
        gaps = result.family._unit_deviances(blocks.means.flat[used])(means, used)
        deviance += deviance_of(result.family, blocks) + float(blocks.sizes.flat[used] @ gaps)
        cells += int(blocks.counts.sum())
    if not cells:
        raise ValueError("X has no observed cell in a column that the fit labelled")
    return deviance / cells


def predictions(family: Family, means: Floats, sizes: Array, cell: float, overall: float) -> Floats:
    """The block means, flat. One that is missing, or rules out other values, is moved inwards.

    A single 1 held out of a block of zeros would make the loss infinite. So such a block gets
    one more cell, of the size ``cell`` and with the ``overall`` mean.
    """
    extreme = (sizes == 0) | np.isin(means, family.domain)
    inner = (sizes * np.nan_to_num(means) + cell * overall) / (sizes + cell)
    return np.where(extreme, inner, means).ravel()

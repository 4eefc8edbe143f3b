"""How far the answer moves when the cells are split anew."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from plbicl import confusion
from plbicl._fit.record import FitRecord
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers

if TYPE_CHECKING:
    import xarray as xr


class Answer(NamedTuple):
    """One split's answer, with its clusters numbered as in the first split."""

    means: Floats
    row_share: float  # of the labelled rows, those in another cluster than in the first split
    column_share: float
    K: int
    L: int


def matched(first: FitRecord, result: FitRecord, means: Floats) -> Answer:
    rows, their_rows, row_share = _match(first.row_labels, result.row_labels)
    columns, their_columns, column_share = _match(first.column_labels, result.column_labels)
    table = np.full(first.n_clusters, np.nan)  # a split that chose fewer clusters leaves gaps
    table[np.ix_(rows, columns)] = means[np.ix_(their_rows, their_columns)]
    return Answer(table, row_share, column_share, *result.n_clusters)


def _match(first: Integers, other: Integers) -> tuple[Integers, Integers, float]:
    """The pairs of clusters that share most lines, and the share of lines outside them."""
    labelled = (first != NO_LABEL) & (other != NO_LABEL)
    first, other = first[labelled], other[labelled]
    aligned = confusion.align(first, other)
    ours, theirs = np.unique([aligned, other], axis=1)
    paired = ours <= first.max()
    return ours[paired], theirs[paired], float(1 - np.mean(aligned == first))


def as_dataset(answers: list[Answer]) -> "xr.Dataset":
    import xarray as xr  # slow to import

    means, *figures = map(np.array, zip(*answers, strict=True))
    dims = ("split", "row_cluster", "column_cluster")
    named = zip(Answer._fields[1:], figures, strict=True)
    return xr.Dataset(
        {"means": (dims, means), **{name: ("split", figure) for name, figure in named}},
        coords={dim: np.arange(size) for dim, size in zip(dims, means.shape, strict=True)},
    )

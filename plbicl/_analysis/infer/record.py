"""The record of an inference: the training fit, the held-out estimates, and other splits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import stdtrit

from plbicl import confusion
from plbicl._analysis.infer.errors import Estimates
from plbicl._fit.record import FitRecord
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers

if TYPE_CHECKING:
    import xarray as xr


class SplitEstimate(NamedTuple):
    """The estimates from one split of the data, with clusters numbered as in the first split."""

    means: Floats
    row_share: float  # the share of labelled rows whose cluster differs from the first split
    column_share: float
    K: int
    L: int


def matched(first: FitRecord, result: FitRecord, means: Floats) -> SplitEstimate:
    rows, their_rows, row_share = _match(first.row_labels, result.row_labels)
    columns, their_columns, column_share = _match(first.column_labels, result.column_labels)
    table = np.full(first.n_clusters, np.nan)  # a split that chose fewer clusters leaves gaps
    table[np.ix_(rows, columns)] = means[np.ix_(their_rows, their_columns)]
    return SplitEstimate(table, row_share, column_share, *result.n_clusters)


def _match(first: Integers, other: Integers) -> tuple[Integers, Integers, float]:
    """The best matching of two sets of clusters, and the share of items on which they disagree."""
    labelled = (first != NO_LABEL) & (other != NO_LABEL)
    first, other = first[labelled], other[labelled]
    aligned = confusion.align(first, other)
    ours, theirs = np.unique([aligned, other], axis=1)
    paired = ours <= first.max()
    return ours[paired], theirs[paired], float(1 - np.mean(aligned == first))


def as_dataset(answers: list[SplitEstimate]) -> "xr.Dataset":
    import xarray as xr  # slow to import

    means, *figures = map(np.array, zip(*answers, strict=True))
    dims = ("split", "row_cluster", "column_cluster")
    named = zip(SplitEstimate._fields[1:], figures, strict=True)
    return xr.Dataset(
        {"means": (dims, means), **{name: ("split", figure) for name, figure in named}},
        coords={dim: np.arange(size) for dim, size in zip(dims, means.shape, strict=True)},
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InferenceRecord:
    """`plbicl.infer` describes the public fields."""

    result: FitRecord
    alpha: float
    errors: str
    method: str
    holdout: float
    _estimates: Estimates
    _answers: list[SplitEstimate]
    _invalid: list[str]  # warnings that the two parts are not independent
    _zeroed: bool  # whether the search saw the held-out cells as zeros

    @property
    def means(self) -> Floats:
        return self._estimates.means.reshape(self.result.n_clusters).copy()

    @property
    def sizes(self) -> Integers:
        return self._estimates.sizes.reshape(self.result.n_clusters).copy()

    @property
    def stderr(self) -> Floats:
        return self._estimates.errors[self.errors].stderr.reshape(self.result.n_clusters)

    @property
    def lower(self) -> Floats:
        return self.means - self._margin()

    @property
    def upper(self) -> Floats:
        return self.means + self._margin()

    def _margin(self) -> Floats:
        df = self._estimates.errors[self.errors].df.reshape(self.result.n_clusters)
        return np.asarray(-stdtrit(df.clip(min=1), self.alpha / 2) * self.stderr)

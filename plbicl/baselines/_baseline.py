"""The result of a rival method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from plbicl._matrix import Names
from plbicl._utils.terminal import printable
from plbicl._utils.types import Floats, Integers
from plbicl._utils.warnings import warn


@dataclass(frozen=True, eq=False, repr=False)
class Baseline:
    """The clusters that a rival method found, numbered from 0 in order of first appearance.

    Attributes
    ----------
    method : str
        The method's name.
    row_labels, column_labels : ndarray of int
    rows, columns : Series
        The same, indexed by the input's names.
    n_clusters : (int, int)
        The numbers of clusters found, which a penalty can make fewer than were asked for.
    penalty : float or None
        The chosen λ of `sparse_bc`, or γ of `convex_bc`.
    means : ndarray or None
        For those two, the shrunken mean of each block, in the units of X.
    path : xarray.Dataset or None
        For those two, the labels, the numbers of clusters and the score at each penalty.
    grid : xarray.Dataset or None
        Where `sparse_bc` chose K and L: each pair's held-out ``error`` and its ``stderr``.

    Examples
    --------
    >>> import pandas as pd
    >>> from plbicl import baselines
    >>> X = pd.DataFrame([[9, 0], [0, 4], [8, 1]], index=["a", "b", "c"])
    >>> baselines.kmeans(X, 2, rng=0).rows.to_dict()
    {'a': 0, 'b': 1, 'c': 0}
    """

    method: str
    row_labels: Integers
    column_labels: Integers
    _names: Names
    penalty: float | None = None
    means: Floats | None = None
    path: xr.Dataset | None = None
    grid: xr.Dataset | None = None

    @property
    def rows(self) -> pd.Series:
        return pd.Series(self.row_labels, self._names.rows, name="cluster", copy=True)

    @property
    def columns(self) -> pd.Series:
        return pd.Series(self.column_labels, self._names.columns, name="cluster", copy=True)

    @property
    def n_clusters(self) -> tuple[int, int]:
        return int(self.row_labels.max()) + 1, int(self.column_labels.max()) + 1

    def __repr__(self) -> str:
        K, L = self.n_clusters
        penalty = "" if self.penalty is None else f", penalty {self.penalty:.4g}"
        return printable(f"<Baseline: {K} × {L} clusters by {self.method}{penalty}>")


def warn_if_fewer(result: Baseline, asked: tuple[int, int], source: str) -> Baseline:
    """Warn if a method without a penalty lost a cluster, for lack of distinct points."""
    if result.n_clusters != asked:
        warn(
            f"{result.method} found {' × '.join(map(str, result.n_clusters))} clusters, not "
            f"{asked[0]} × {asked[1]}, since {source} too few distinct lines"
        )
    return result


def path_table(
    penalties: Sequence[float],
    labels: Sequence[tuple[Integers, Integers]],
    **figures: Sequence[float],
) -> xr.Dataset:
    """The labels, the numbers of clusters and the other ``figures`` at each penalty."""
    g, h = (np.array(side) for side in zip(*labels, strict=True))
    return xr.Dataset(
        {
            "row_labels": (("penalty", "row"), g),
            "column_labels": (("penalty", "column"), h),
            "row_clusters": ("penalty", g.max(axis=1) + 1),
            "column_clusters": ("penalty", h.max(axis=1) + 1),
            **{name: ("penalty", np.array(values)) for name, values in figures.items()},
        },
        {"penalty": np.array(penalties)},
    )

"""Sufficient statistics, and the cluster memberships by which they are summed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Booleans, Floats, Integers


class Memberships(NamedTuple):
    """The share of each of m items (rows or columns) that lies in each of K clusters.

    ``values`` is either an m × K array of shares, or m labels. Labels stand for shares of 0 and 1,
    and take far less memory. An item labelled −1 is in no cluster.
    """

    values: Array
    n_clusters: int

    @property
    def is_hard(self) -> bool:
        return self.values.ndim == 1

    def shares(self) -> Floats:
        """The m × K array, also for labels."""
        return np.eye(self.n_clusters + 1)[self.values, :NO_LABEL] if self.is_hard else self.values

    def total(self, values: Array) -> Floats:
        """Sum an array over its first axis, of m items, within each cluster."""
        if not self.is_hard:
            return np.tensordot(self.values, values, (0, 0))
        labels, K = self.values + 1, self.n_clusters
        totals = [np.bincount(labels, x, K + 1)[1:] for x in values.reshape(len(labels), -1).T]
        return np.array(totals, float).T.reshape(K, *values.shape[1:])


class Statistics:
    """The sufficient statistics of a table of groups of cells.

    The groups are the K × L blocks, or the m × L parts that the clusters of one side cut from the
    items of the other. ``sizes`` holds each group's number of observed cells, or the sum of their
    weights and exposures, and ``counts`` holds the plain number where that is known. ``totals``
    has one more axis, with the sum of each statistic; it may be given without that axis if there is
    only one.
    """

    def __init__(self, totals: Floats, sizes: Array, counts: Array | None = None) -> None:
        self.totals = totals if totals.ndim > sizes.ndim else totals[..., None]
        self.sizes, self.counts = sizes, sizes if counts is None else counts

    @property
    def sums(self) -> Floats:
        """The totals of the first statistic, which is the value of the cell."""
        return self.totals[..., 0]

    @cached_property
    def means(self) -> Floats:
        """The mean value in each group, or NaN for an empty one."""
        return self.per_size(self.sums)

    def per_size(self, totals: Floats) -> Floats:
        return np.asarray(totals / np.where(self.sizes > 0, self.sizes, np.nan))

    def transposed(self) -> "Statistics":
        return Statistics(self.totals.swapaxes(0, 1), self.sizes.T)

    def take(self, rows: int | Integers | Booleans) -> "Statistics":
        return Statistics(self.totals[rows], self.sizes[rows])

    def pooled(self, memberships: Memberships) -> "Statistics":
        """The statistics of the blocks, from those of the items, given the items' clusters."""
        return Statistics(memberships.total(self.totals), memberships.total(self.sizes))

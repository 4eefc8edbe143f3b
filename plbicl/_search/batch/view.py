"""What the search in batches needs of a model.

A labelling has one or more *sides*: the nodes of a network; or the rows, and the columns of each
section. A side holds only items with an observed cell.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from plbicl._search.problem import min_cluster_size
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Booleans, Floats, Integers

Labels: TypeAlias = tuple[Integers, ...]  # of each side
Counts: TypeAlias = tuple[int, ...]  # the number of clusters on each side

# The numbers that one array operation works on, so that its temporary arrays stay in the cache.
_TILE = 1 << 15


class Landscape(ABC):
    """A matrix and a model: the data that all labellings share."""

    lengths: list[int]  # of the sides
    min_proportion: float

    @abstractmethod
    def view(self, labels: Labels, counts: Counts, side: int = 0) -> "View": ...

    @abstractmethod
    def joined(self, labels: Labels, counts: Counts) -> tuple[Integers, Integers]:
        """The labels of the matrix's rows and columns."""

    @abstractmethod
    def parted(self, row_labels: Integers, column_labels: Integers) -> Labels:
        """The reverse of `joined`."""

    @abstractmethod
    def step_cost(self, counts: Counts) -> float:
        """About how many logarithms one step takes."""

    def informed_starts(self, counts: Counts, rng: np.random.Generator) -> list[Labels]:
        """Starts that are made from the data, if the model has such."""
        return []

    def fewest(self, side: int) -> int:
        """The least number of items in a cluster."""
        return max(1, min_cluster_size(self.min_proportion, self.lengths[side]))

    def open_sides(self, counts: Counts) -> list[int]:
        """The sides that can be partitioned in more than one way."""
        return [side for side, count in enumerate(counts) if 1 < count < self.lengths[side]]


class View(ABC):
    """One labelling, seen from the side whose labels are to change."""

    value: float  # the log-likelihood, up to a constant of the data
    rounding: float  # of the value

    def __init__(self, landscape: Landscape, labels: Labels, counts: Counts, side: int) -> None:
        self.landscape, self.labels, self.counts, self.side = landscape, labels, counts, side
        self.own, self.n_clusters = labels[side], counts[side]

    @abstractmethod
    def gains(self) -> Floats:
        """For each item and each cluster, the gain of moving that item alone; 0 for staying."""

    def merged_values(self) -> Floats:
        """For each pair of clusters, the value if they are merged."""
        raise NotImplementedError

    def profiles(self, rng: np.random.Generator) -> Floats:
        """Coordinates for the items, along which a cluster can be split."""
        raise NotImplementedError

    def relabelled(self, own: Integers, n_clusters: int | None = None) -> "View":
        """The view with other labels on this side."""
        labels, counts = list(self.labels), list(self.counts)
        labels[self.side], counts[self.side] = own, n_clusters or self.n_clusters
        return self._at(tuple(labels), tuple(counts), self.side)

    def facing(self, side: int) -> "View":
        return self if side == self.side else self._at(self.labels, self.counts, side)

    def _at(self, labels: Labels, counts: Counts, side: int) -> "View":
        """A view that differs from this one in its side, or in the labels of this side."""
        return self.landscape.view(labels, counts, side)


def tiles(length: int, size: int) -> Iterator[slice]:
    """Slices of so many items that each can take ``size`` numbers."""
    step = max(1, _TILE // size)
    return (slice(start, start + step) for start in range(0, length, step))


def spread_over(labels: Integers, observed: Booleans) -> Integers:
    """The labels of all items, from those of the observed ones."""
    whole = np.full(len(observed), NO_LABEL)
    whole[observed] = labels
    return whole

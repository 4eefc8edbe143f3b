"""The distances between the classes of one side, and the two gap lemmas that rest on them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

from plbicl._utils.types import Floats
from theory._core.arguments import Shape
from theory._lemmas.separations import most_wrong


@dataclass(frozen=True, eq=False)
class ClassDistances:
    """The classes of the rows, or of the columns.

    An item of class b has the mean ``means[b, a]`` in each of ``cells[a]`` cells. The side has
    ``size`` items, of which ``sizes[b]`` are in class b.
    """

    means: Floats
    cells: Floats
    sizes: Floats
    size: int

    @property
    def most_wrong(self) -> int:
        return most_wrong(self.size, len(self.sizes))

    @cached_property
    def centres(self) -> Floats:
        """The mean vectors θ_b, in as few coordinates as keep their distances."""
        return np.asarray((self.means - self.means[0]) * np.sqrt(self.cells))

    @cached_property
    def w(self) -> Floats:
        """w_bl = ‖θ_b − θ_l‖², with ∞ on the diagonal, so that a minimum is over pairs."""
        w = squareform(pdist(self.centres, "sqeuclidean"))
        np.fill_diagonal(w, math.inf)
        return np.asarray(w)

    @cached_property
    def merging_gap(self) -> float:
        """The least gap of putting two classes under one label, at which ψ levels off."""
        return float((self.w / np.add.outer(1 / self.sizes, 1 / self.sizes)).min())

    def least_gap(self, wrong: Any) -> Any:
        """ψ of Lemma 1: a labelling with this many wrong items has at least this gap Γ."""
        s = np.asarray(wrong, dtype=float)
        moved = self.w.min(axis=0) / np.add.outer(1 / s.clip(min=1), 1 / self.sizes)
        return np.where(s > 0, np.minimum(moved.min(axis=-1), self.merging_gap), 0.0)

    def share_within(self, gap: float) -> float:
        """The inverse of ψ: the largest share of wrong items that this gap allows."""
        if gap >= self.merging_gap:
            return self.most_wrong / self.size
        with np.errstate(divide="ignore"):
            wrong = float((1 / (self.w.min(axis=0) / gap - 1 / self.sizes)).max())
        return min(math.floor(wrong * (1 + 1e-12)), self.most_wrong) / self.size

    @cached_property
    def overlap(self) -> float:
        """β of Lemma 2: the most of this side's gap that a wrong item of the other can cancel."""
        contrasts = np.array([np.ptp(self.means - row, axis=1) for row in self.means]) ** 2
        return float((contrasts[contrasts > 0] / self.w[contrasts > 0]).max(initial=0))


def class_distances(
    means: Floats, proportions: tuple[Floats, Floats], shape: Shape
) -> tuple[ClassDistances, ClassDistances]:
    """The rows and the columns of a matrix whose class sizes are nearest to these proportions."""
    heights, widths = map(whole_sizes, proportions, shape)
    return (
        ClassDistances(means, widths, heights, shape[0]),
        ClassDistances(means.T, heights, widths, shape[1]),
    )


def whole_sizes(shares: Floats, size: int) -> Floats:
    """The sizes of the classes, rounded so that they add up: the largest remainders go up."""
    exact = shares / shares.sum() * float(size)
    if size > 10**12:
        return np.asarray(exact)
    sizes = np.floor(exact + 1e-6)
    sizes[np.argsort(sizes - exact, kind="stable")[: size - int(sizes.sum())]] += 1
    return np.asarray(sizes)

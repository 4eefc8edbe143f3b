"""The distinct local optima that the runs of a search reach, and a compact form of labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plbicl._search.kernels.state import Side
from plbicl._search.local_search import LocalOptimum
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers


class Partition(NamedTuple):
    """Labels renumbered by first appearance, and packed into bits since every optimum is kept."""

    bits: bytes
    length: int

    @classmethod
    def of(cls, labels: Integers, n_clusters: int) -> "Partition":
        # One slot more than clusters: NO_LABEL indexes it from the end.
        first = np.full(n_clusters + 1, len(labels))
        np.minimum.at(first, labels, np.arange(len(labels)))
        first[NO_LABEL] = -1
        codes = first.argsort().argsort().astype(np.min_scalar_type(n_clusters))[labels]
        planes = (np.packbits(codes & (1 << bit)) for bit in range(n_clusters.bit_length()))
        return cls(b"".join(plane.tobytes() for plane in planes), len(labels))

    def labels(self) -> Integers:
        planes = np.frombuffer(self.bits, np.uint8).reshape(-1, (self.length + 7) // 8)
        labels = np.full(self.length, NO_LABEL, np.int64)
        for bit, plane in enumerate(planes):
            labels += np.unpackbits(plane, count=self.length).astype(np.int64) << bit
        return labels


@dataclass
class Optimum:
    """An optimum that ``count`` runs reached. ``n_iter`` and ``converged`` are of the first run."""

    rows: Partition
    columns: Partition
    value: float  # the log-likelihood, up to a constant of the data
    rounding: float  # of the value
    n_iter: int
    converged: bool
    count: int = 1
    recombined: bool = False  # whether it is the best run, improved with parts of the others

    @classmethod
    def at(cls, optimum: LocalOptimum) -> "Optimum":
        labelling, n_iter, converged = optimum
        rows = _partition(labelling.rows, labelling.problem.rows.unexposed)
        columns = _partition(labelling.columns, labelling.problem.columns.unexposed)
        return cls(rows, columns, labelling.value, labelling.rounding, n_iter, converged)

    def labels(self) -> tuple[Integers, Integers]:
        return self.rows.labels(), self.columns.labels()

    def beats(self, other: "Optimum") -> bool:
        return self.value > other.value + self.rounding + other.rounding


class Optima:
    """The optima found so far. Among equally good ones, the earliest is the best."""

    best: Optimum

    def __init__(self, ends: Iterable[Optimum] = ()) -> None:
        self._found: dict[tuple[Partition, Partition], Optimum] = {}
        self.runs = 0
        for end in ends:
            self.add(end)

    @property
    def lead(self) -> float:
        """The number of runs that reached the best value, minus a third of those that did not."""
        short = sum(end.count for end in self._found.values() if self.best.beats(end))
        return self.runs - short - short / 3

    def add(self, end: Optimum) -> None:
        """Record the result of a run."""
        known = self._found.setdefault((end.rows, end.columns), end)
        if known is not end:
            known.count += end.count
            known.recombined &= end.recombined
        elif not self.runs or end.beats(self.best):
            self.best = end
        self.runs += end.count

    def improve_best(self, end: Optimum) -> None:
        """Replace the result of one of the best runs with a better, recombined optimum."""
        self.best.count -= 1
        if not self.best.count:
            del self._found[self.best.rows, self.best.columns]
        end.recombined = True
        self.best = self._found[end.rows, end.columns] = end

    def ranked(self) -> list[Optimum]:
        return sorted(self._found.values(), key=lambda end: (end is not self.best, -end.value))


def _partition(side: Side, unexposed: Integers) -> Partition:
    """The partition, with unexposed items in the largest cluster unless another one needs them.

    Such items fit all clusters equally, so their labels would otherwise be left to chance.
    """
    labels, K = side.labels, len(side.counts)
    if len(unexposed):
        counts = side.counts - np.bincount(labels[unexposed], minlength=K)
        if counts.min() >= max(1, side.fewest):
            labels = labels.copy()
            labels[unexposed] = NO_LABEL
            labels[unexposed] = labels[np.isin(labels, np.flatnonzero(counts == counts.max()))][0]
    return Partition.of(labels, K)

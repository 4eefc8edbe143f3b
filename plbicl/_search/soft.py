"""Soft labels by mean-field variational Bayes. Each update raises the evidence bound."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, entr, gammaln, softmax

from plbicl._matrix import Adjustment, Matrix, Memberships
from plbicl._matrix.contributions import Contributions
from plbicl._search.optima import Optimum
from plbicl._search.student import StudentBlocks, StudentCells
from plbicl._utils.labels import NO_LABEL, members
from plbicl._utils.types import Booleans, Floats, Integers
from plbicl.expfam import Family

# Of the Dirichlet prior on the clusters' proportions. Keribin and others take 4, against emptying.
_CONCENTRATION = 4.0
_TOLERANCE = 1e-4  # of the bound
_MOST_STARTS, _MOST_CELLS = 6, 2_000_000  # the cells are those of all starts together


class NaturalBlocks(NamedTuple):
    """E η and E ψ(η) of each block, for cells less ``centre``."""

    slopes: Floats
    offsets: Floats
    centre: float

    def log_densities(self, cells: Contributions, axis: int, others: Floats) -> Floats:
        """As `StudentBlocks.log_densities`, up to a constant of each item."""
        items, slopes, offsets = cells.line_stats(axis, others), self.slopes, self.offsets
        slopes, offsets = (slopes, offsets) if axis else (slopes.T, offsets.T)
        return np.asarray(items.sums @ slopes - items.sizes @ offsets)

    def take(self, rows: Integers, columns: Integers) -> "NaturalBlocks":
        slopes, offsets = (x[np.ix_(rows, columns)] for x in self[:2])
        return self._replace(slopes=slopes, offsets=offsets)


class SoftFit(NamedTuple):
    """The memberships of both sides, the blocks' posterior, and the bound after each iteration."""

    shares: tuple[Floats, Floats]
    blocks: NaturalBlocks | StudentBlocks
    bounds: Floats

    def memberships(self, matrix: Matrix, axis: int) -> Floats:
        """Those of the items of a matrix whose other side is the fit's."""
        others, blocks = self.shares[1 - axis], self.blocks
        if isinstance(blocks, StudentBlocks):
            scores = blocks.log_densities(matrix.as_array(), axis, others)
        else:
            scores = blocks.log_densities(_centred(matrix, blocks.centre), axis, others)
        return _updated(self.shares[axis], scores)


def soften(
    matrix: Matrix, family: Family, robust: bool, optima: list[Optimum], max_iter: int
) -> tuple[SoftFit, list[Integers], bool]:
    """The soft fit, its most probable labels, and whether it converged.

    Where the signal is weak, the best hard optimum need not lead to the highest bound, so the
    next best are tried too. Only fits with as many clusters have comparable bounds.
    """
    starts = optima[: max(1, min(_MOST_STARTS, _MOST_CELLS // (matrix.cells.values.size + 1)))]
    fits = (soften_labels(matrix, family, robust, x.labels(), max_iter) for x in starts)
    return max(fits, key=lambda x: (x[0].blocks[0].size, x[0].bounds[-1]))


def soften_labels(
    matrix: Matrix, family: Family, robust: bool, labels: tuple[Integers, ...], max_iter: int
) -> tuple[SoftFit, list[Integers], bool]:
    """As `soften`, from one start.

    A cluster that is the most probable for no item is dropped, and the rest are fitted again.
    """
    shares = [members(x).T for x in labels]
    observed, update = matrix.observed_items, _updater(matrix, family, robust)
    while True:
        fit, converged = _iterate(shares, update, observed, max_iter)
        shares = [fit.memberships(matrix, axis) for axis in (0, 1)]
        best = [
            np.where(seen, x.argmax(axis=1), NO_LABEL)
            for x, seen in zip(shares, observed, strict=True)
        ]
        kept = [_by_first_appearance(x) for x in best]
        shares = [x[:, clusters] for x, clusters in zip(fit.shares, kept, strict=True)]
        if [x.shape for x in shares] == [x.shape for x in fit.shares]:
            fit = SoftFit((shares[0], shares[1]), fit.blocks.take(*kept), fit.bounds)
            return fit, best, converged
        shares = [_normalised(x, seen) for x, seen in zip(shares, observed, strict=True)]
        update = _updater(matrix, family, robust)


class _BlockUpdate(NamedTuple):
    """The blocks' posterior, its part of the bound, and the log-densities that it gives."""

    blocks: NaturalBlocks | StudentBlocks
    bound: float
    log_densities: Callable[[int, Floats], Floats]


def _iterate(
    shares: list[Floats],
    update: Callable[[list[Floats]], _BlockUpdate],
    observed: tuple[Booleans, Booleans],
    max_iter: int,
) -> tuple[SoftFit, bool]:
    bounds: list[float] = []
    while True:
        blocks, bound, log_densities = update(shares)
        bounds.append(bound + sum(map(_label_bound, shares)))
        converged = len(bounds) > 1 and bool(bounds[-1] - bounds[-2] < _TOLERANCE)
        if converged or len(bounds) > max_iter:
            return SoftFit((shares[0], shares[1]), blocks, np.array(bounds)), converged
        for axis in (0, 1):
            scores = log_densities(axis, shares[1 - axis])
            shares[axis] = _updated(shares[axis], scores) * observed[axis][:, None]


def _updater(
    matrix: Matrix, family: Family, robust: bool
) -> Callable[[list[Floats]], _BlockUpdate]:
    if robust:
        student, latest = StudentCells(matrix), list[StudentBlocks]()

        def update_student(shares: list[Floats]) -> _BlockUpdate:
            start = latest.pop() if latest else None
            blocks, bound = student.fit(shares, np.inf if start else 0.1, start, has_prior=True)
            latest.append(blocks)
            return _BlockUpdate(
                blocks, bound, lambda *side: blocks.log_densities(student.values, *side)
            )

        return update_student
    assert family._prior
    prior = family._prior(family, matrix)
    cells = _centred(matrix, prior.centre)

    def update(shares: list[Floats]) -> _BlockUpdate:
        table = cells.line_stats(0, shares[1]).pooled(Memberships(shares[0], shares[0].shape[1]))
        slopes, offsets, divergence = prior.updated(table)
        blocks = NaturalBlocks(slopes, offsets, prior.centre)
        bound = (table.sums * slopes - table.sizes * offsets).sum() + prior.constant - divergence
        return _BlockUpdate(blocks, bound, lambda *side: blocks.log_densities(cells, *side))

    return update


def _updated(shares: Floats, log_densities: Floats) -> Floats:
    return np.asarray(softmax(log_densities + digamma(shares.sum(axis=0) + _CONCENTRATION), axis=1))


def _label_bound(shares: Floats) -> float:
    """The entropy of the labels, and their log-probability with the proportions integrated out."""
    counts, K = shares.sum(axis=0), shares.shape[1]
    chance = (gammaln(counts + _CONCENTRATION) - gammaln(_CONCENTRATION)).sum()
    chance += gammaln(K * _CONCENTRATION) - gammaln(counts.sum() + K * _CONCENTRATION)
    return float(entr(shares).sum() + chance)


def _centred(matrix: Matrix, centre: float) -> Contributions:
    return replace(
        matrix, adjustment=Adjustment.none(matrix.shape).shifted(centre, 0)
    ).contributions()


def _by_first_appearance(labels: Integers) -> Integers:
    clusters, firsts = np.unique(labels[labels != NO_LABEL], return_index=True)
    return clusters[firsts.argsort()]


def _normalised(shares: Floats, observed: Booleans) -> Floats:
    return np.asarray(shares / np.where(observed, shares.sum(axis=1), 1)[:, None])

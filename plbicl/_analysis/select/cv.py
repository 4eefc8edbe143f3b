"""Cross-validation: how well each fit predicts cells that it has not seen."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from plbicl._analysis.assign import predictions
from plbicl._analysis.select.folds import N_FOLDS, split
from plbicl._fit.options import SearchOptions
from plbicl._fit.problem import FitProblem
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import Blocks, Matrix, blocks_of
from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.blocks import total_weight
from plbicl._matrix.layouts import Band
from plbicl._search.grid import Grid
from plbicl._search.starts import Seeds
from plbicl._utils.dask.tasks import run_tasks
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family


class CrossValidation(NamedTuple):
    """The mean deviance of a held-out cell, for each K and L."""

    loss: Floats
    stderr: Floats
    gap_stderr: Floats  # of the paired difference from the least loss

    @classmethod
    def of(cls, losses: Floats) -> "CrossValidation":
        """From a table of losses for each fold."""
        loss = losses.mean(axis=0)
        gaps = losses - losses.reshape(len(losses), -1)[:, loss.argmin(), None, None]
        return cls(loss, _stderr(losses), _stderr(gaps))


def _stderr(values: Floats) -> Floats:
    """The standard error of the mean over folds. The squares of deviances could overflow."""
    length: Floats = np.hypot.reduce(values - values.mean(axis=0), axis=0)
    return length / math.sqrt(len(values) * (len(values) - 1))


def cross_validate(
    problem: FitProblem,
    grid: Grid,
    options: SearchOptions,
    on_finish: Callable[[], object],
) -> CrossValidation:
    """Cross-validate the grid. Each fold is fitted afresh, as the full fits have seen its cells."""
    seeds, rows, columns, losses = Seeds(options.rng), grid.rows, grid.columns, []
    work = partial(_fold_losses, problem.matrix, problem.spec, rows, columns)
    tasks = (partial(work, options, seeds, fold) for fold in range(N_FOLDS))
    for table in run_tasks(tasks, problem.matrix, problem.search.shared_arrays):
        losses.append(table)
        on_finish()
    if not np.isfinite(losses).all():
        raise ValueError(
            "cross-validation needs the slope of f at the block means, which is not finite there; "
            'give Custom its derivative, or use method="elbow"'
        )
    return CrossValidation.of(np.reshape(losses, (N_FOLDS, len(rows), len(columns))))


def _fold_losses(
    matrix: Matrix,
    spec: ModelSpec,
    rows: Sequence[int],
    columns: Sequence[int],
    options: SearchOptions,
    seeds: Seeds,
    fold: int,
) -> list[float]:
    kept, cells = split(matrix, fold, seeds.stream(N_FOLDS))  # one assignment for all folds
    training = FitProblem(kept.adjusted(matrix.adjustment), spec, options.min_proportion)
    grid = Grid(
        training.search, rows, columns, options.max_iter, seeds.stream(fold), options.n_jobs
    )
    grid.fill(lambda: None)
    if training.alternates:
        grid.alternate(partial(training.alternate, max_iter=options.max_iter), lambda: None)
    held, losses = None, []
    for pair in product(rows, columns):
        g, h = grid.optima[pair].labels()
        adjusted = training.adjusted_for(g, h, pair)
        if not held or training.alternates:
            held = _HeldOutFold(cells, adjusted, spec.family)
        losses.append(held.loss(blocks_of(adjusted, g, h, pair), g, h))
    negligible = training.negligible / total_weight(training.matrix)
    return [0.0 if abs(loss) <= negligible else loss for loss in losses]


class _HeldOutFold:
    """The held-out cells of one fold, on the scale of the block means."""

    def __init__(self, cells: Band, training: Matrix, family: Family) -> None:
        adjustment = training.adjustment or Adjustment.none(training.shape)
        weights, exposure = (factor.at(cells.rows, cells.columns) for factor in adjustment[:2])
        # An item whose training cells are all 0 has the effect 0, so no clustering can predict it.
        used = exposure > 0
        self._rows, self._columns, x = cells.where(used)
        x = (x - adjustment.offset_at(self._rows, self._columns)) / exposure[used]
        self._sizes, self._weight = (weights * exposure)[used], weights.sum()
        self._family, self._total = family, self._sizes @ x
        self._deviances = family._unit_deviances(x)

    def loss(self, blocks: Blocks, g: Integers, h: Integers) -> float:
        """The deviance from the means of these blocks, per unit of weight."""
        if not (size := blocks.sizes.sum()):
            return 0.0  # the other cells are all 0, under effects
        overall = (blocks.sums.sum() + self._total) / (size + self._sizes.sum())
        cell = size / blocks.counts.sum()
        means = predictions(self._family, blocks.means, blocks.sizes, cell, overall)
        block = g[self._rows] * blocks.means.shape[1] + h[self._columns]
        return float(self._sizes @ self._deviances(means, block) / self._weight)

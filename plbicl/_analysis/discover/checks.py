"""Whether X is a block model, and whether it has groups at all, by the pattern in its residuals.

Both compare the leading singular values of the residuals with what they are when the signs are
drawn at random. That keeps the size of every residual, so it needs no family: overdispersion and
heavy tails do not pass for a pattern.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from plbicl._analysis.discover.model import differ_in_unit
from plbicl._fit.describe import MOST_MISFIT, misfit_of
from plbicl._fit.problem import FitProblem
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import Adjustment, Matrix, blocks_of
from plbicl._matrix.layouts import cells_except
from plbicl._matrix.matrix import take_items
from plbicl._search.spectral import unit_rows
from plbicl._search.starts import one_block, varied_start
from plbicl._utils.types import Floats, Integers
from plbicl.expfam import Family

GENEROUS_CLUSTERS = 12
# Most real data show a pattern in a small square. Only the others are looked at in a large one.
_SIDES = (250, 1500)
_SWEEPS, _FLIPS, _POWER_STEPS = 10, 10, 30
# A pattern exceeds the random signs by this many of their standard deviations, and by a ratio.
_DEVIATIONS, _LEAST_RATIO = 5, 1.03
# The search for clusters bends its own residuals a little, so more is asked of those.
_LEAST_RATIO_AFTER_SEARCH = 1.2
# If the columns' mean variance is this many times their median, a few columns hold nearly all.
_MOST_MEAN_OVER_MEDIAN = 5


def block_model_noise(
    matrix: Matrix, family: Family, rng: np.random.Generator, *, one_unit: bool
) -> Floats | None:
    """The residuals of a plain block model with plenty of clusters, or None if they are not noise.

    They must show no pattern, and with ``one_unit`` be of like size in all columns.
    """
    residuals = np.zeros((1, 1))
    for part, _ in _parts(matrix, rng):
        K, L = (min(GENEROUS_CLUSTERS, int(observed.sum())) for observed in part.observed_items)
        search = FitProblem(part, ModelSpec(family=family), 0.0).search
        search = search.with_clusters((K, L), greedy=False)
        labelling = varied_start(one_block(search), 0, rng)
        labelling.sweep(_SWEEPS)
        labels = labelling.rows.labels, labelling.columns.labels
        blocks = blocks_of(part, *labels, (K, L))
        if misfit_of(part, labels, blocks) > MOST_MISFIT:
            return None
        residuals, roots = _residuals(part, labels, blocks.means)
        if not residuals.any():
            continue
        if one_unit and differ_in_unit(np.sqrt(_column_variances(residuals, roots))):
            return None
        scales = search.inverse_deviation(np.nan_to_num(blocks.means))[np.ix_(*labels)]
        if _few_columns_hold_the_noise(_column_variances(residuals * scales, roots)):
            return None
        # The block means confine the residuals to fewer dimensions than random signs fill.
        free = 1 - np.count_nonzero(blocks.sizes) / part.summary.observed
        if _has_pattern(residuals, _LEAST_RATIO_AFTER_SEARCH / math.sqrt(free), rng):
            return None
    return residuals


def has_groups(
    matrix: Matrix, levels: ModelSpec, variables: Integers, rng: np.random.Generator
) -> bool:
    """Whether the effects of ``levels`` leave a pattern, in a model of a single block.

    Columns that code the answers to one question have the same number in ``variables``. They
    depend on each other even in noise, so they get their random signs together.
    """
    for part, columns in _parts(matrix, rng):
        if part.summary.low == part.summary.high:
            continue
        adjusted = FitProblem(part, levels, 0.0).searched
        g, h = (np.zeros(length, np.int64) for length in part.shape)
        residuals, roots = _residuals(adjusted, (g, h), blocks_of(adjusted, g, h, (1, 1)).means)
        refit = _refitter(roots, levels.effect_axes)
        if residuals.any() and _has_pattern(
            residuals, _LEAST_RATIO, rng, refit, variables[columns]
        ):
            return True
    return False


def leaves_pattern(residuals: Floats, variables: Integers, rng: np.random.Generator) -> bool:
    """Whether the residuals of a search are more than noise. ``variables`` is as above."""
    return _has_pattern(residuals, _LEAST_RATIO_AFTER_SEARCH, rng, variables=variables)


def _column_variances(residuals: Floats, roots: Floats) -> Floats:
    return np.asarray((residuals**2).sum(axis=0) / roots.sum(axis=0).clip(min=1))


def _few_columns_hold_the_noise(variances: Floats) -> bool:
    """Whether the noise is far more unequal than the family allows, which hides any pattern."""
    varying = variances[variances > 0]
    return bool(len(varying) and varying.mean() > _MOST_MEAN_OVER_MEDIAN * np.median(varying))


def _parts(matrix: Matrix, rng: np.random.Generator) -> Iterator[tuple[Matrix, Integers]]:
    """Ever larger parts of the matrix, from its fullest rows and columns; and those columns."""
    filled = [np.zeros(length) for length in matrix.shape]
    summary = matrix.summary
    if 2 * (summary.zeros + summary.missing) > math.prod(matrix.shape):
        for band in cells_except(
            matrix.cells, "zero" if summary.zeros > summary.missing else "missing"
        ):
            present = band.where(abs(band.values) > 0)
            for counts, items in zip(filled, (present.rows, present.columns), strict=True):
                np.add.at(counts, items, 1)
    rankings = [np.lexsort((rng.random(len(counts)), -counts)) for counts in filled]
    for side in _SIDES:
        part, most = matrix, max(side, side**2 // min(matrix.shape))
        for axis, ranking in enumerate(rankings):
            if len(ranking) > most:
                part = take_items(part, axis, np.sort(ranking[:most]))
        if part.summary.observed:
            yield part, np.sort(rankings[1][:most])
        if part is matrix:
            return


def _residuals(
    matrix: Matrix, labels: tuple[Integers, Integers], means: Floats
) -> tuple[Floats, Floats]:
    """The residuals over the roots of their exposures, and those roots; both 0 where missing."""
    (g, h), adjustment = labels, matrix.adjustment or Adjustment.none(matrix.shape)
    residuals, roots = np.zeros((2, *matrix.shape))
    for i, j, x in matrix.cells.full_bands():
        root = np.sqrt(adjustment.exposure.at(i, j)) * ~np.isnan(x)
        r = x - adjustment.mean_at(i, j, means[g[i], h[j]])
        real = (abs(r) > 1e-12 * matrix.summary.magnitude) & (root > 0)  # and not only rounding
        residuals[i[:, 0]], roots[i[:, 0]] = np.where(real, r, 0) / np.where(real, root, 1), root
    return residuals, roots


def _refitter(roots: Floats, axes: tuple[int, ...]) -> Callable[[Floats], Floats]:
    """The function that takes effects out of residuals again, as in the wild bootstrap.

    A cell that makes up much of its row's total passes its noise on to the rest of the row. Random
    signs must be given the same chance, after each residual is enlarged for its leverage.
    """
    units = [unit_rows(roots.T).T if axis else unit_rows(roots) for axis in axes]
    enlarged = 1 / math.prod((1 - unit**2).clip(min=1e-6) for unit in units)

    def refit(residuals: Floats) -> Floats:
        residuals = residuals * enlarged
        for axis, unit in zip(axes, units, strict=True):
            residuals -= unit * (unit * residuals).sum(axis=1 - axis, keepdims=True)
        return residuals

    return refit


def _has_pattern(
    residuals: Floats,
    least_ratio: float,
    rng: np.random.Generator,
    refit: Callable[[Floats], Floats] = lambda residuals: residuals,
    variables: Integers | None = None,
) -> bool:
    found = _concentration(residuals, rng)
    signs = (rng.integers(2, size=residuals.shape, dtype=np.int8) * 2 - 1 for _ in range(_FLIPS))
    if variables is not None:
        _, firsts, places = np.unique(variables, return_index=True, return_inverse=True)
        signs = (flip[:, firsts[places]] for flip in signs)
    chance = np.array([_concentration(refit(residuals * flip), rng) for flip in signs])
    usual, spread = chance.mean(axis=0), chance.std(axis=0, ddof=1)
    return bool((found > np.maximum(least_ratio * usual, usual + _DEVIATIONS * spread)).any())


def _concentration(residuals: Floats, rng: np.random.Generator) -> Floats:
    """The largest singular value and the 4-norm of them all, as shares of their 2-norm.

    The first shows a single faint pattern, and the second many at once. Rows and columns that are
    longer than usual are shortened first, so that no few of them decide.
    """
    if not residuals.any():
        return np.zeros(2)
    R = (residuals / abs(residuals).max()).astype(np.float32)
    for axis in (0, 1):
        squares = np.square(R).sum(axis=axis, keepdims=True)
        R /= np.sqrt(np.maximum(squares, squares.mean()))
    gram = R @ R.T if len(R) < len(R.T) else R.T @ R
    gram /= np.trace(gram)
    vector = rng.standard_normal(len(gram), np.float32)
    for _ in range(_POWER_STEPS):
        vector = gram @ (vector / np.linalg.norm(vector))
    return np.sqrt([float(np.linalg.norm(vector)), float(np.linalg.norm(gram))])

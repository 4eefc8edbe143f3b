"""The integrated completed likelihood (ICL) of the latent block model, in its asymptotic form."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from plbicl import expfam
from plbicl._analysis.select.fits import Fits
from plbicl._matrix import Blocks, blocks_of
from plbicl._search.free import Score, label_loglik
from plbicl._search.grid import Pair
from plbicl._search.optima import Optimum
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Array, Booleans, Floats, Integers
from plbicl.expfam._criteria import pearson_squares

# With this many cells per block on average, overfitting cannot lower the dispersion by this factor.
_AMPLE_CELLS, _DISPERSION_DROP = 20, 10
_FEWEST_FOR_VARIANCE = 5  # cells


def icl(fits: Fits) -> tuple[Floats, float | None]:
    """The ICL of each fit, and the one dispersion by which it divides the deviance, if any."""
    if fits.family._is_compound:
        scores = [compound_icl(fits.problem, optimum) for optimum in fits.optima.values()]
        return np.reshape(scores, fits.K.shape), None
    size = _SampleSize.of(fits)
    labels = [
        sum(label_loglik(np.bincount(g[g != NO_LABEL])) for g in size.informative(*x.labels()))
        for x in fits.optima.values()
    ]
    rest = np.reshape(labels, fits.K.shape) - size.penalty(fits.K, fits.L)
    dispersion = None if fits.family._has_scale else _estimate_dispersion(fits, size, rest)
    return rest + size.loglik(fits.net_deviance, fits.K, fits.L, dispersion), dispersion


def icl_score(fits: Fits, dispersion: float | None, pair: Pair, its_value: float) -> Score:
    """ICL at this dispersion, for a search in which the fit at ``pair`` has ``its_value``."""
    size, its_deviance = _SampleSize.of(fits), fits.deviance.flat[list(fits.optima).index(pair)]
    # Among perfect fits, the penalty must decide.
    least = max(fits.problem.negligible, 1e-12 * fits.deviance.max(), 1e-300)

    def score(value: Floats, K: Array, L: Array, labels: Floats) -> Floats:
        deviance = np.maximum(its_deviance - 2 * (value - its_value), least)
        loglik = np.nan_to_num(size.loglik(deviance, K, L, dispersion), nan=-1e300)
        return np.asarray(loglik + labels - size.penalty(K, L))

    return score


def compound_icl(problem: Any, optimum: Optimum) -> float:
    """The ICL of a compound family's fit. Each section pays for its own labels and parameters."""
    rows, *columns = labels = problem.landscape.parted(*optimum.labels())
    score, counts = optimum.value, problem.view(*optimum.labels()).count_parameters()
    score += sum(label_loglik(np.bincount(x)) - int(x.max()) * math.log(len(x)) / 2 for x in labels)
    for section, own, count in zip(problem.landscape.sections, columns, counts, strict=True):
        family, smallest = section.family, np.bincount(rows).min() * np.bincount(own).min()
        parameters = count + family._has_scale
        score -= parameters * math.log(section.cells) / 2
        # A variance can be fitted to nearly 0 in any data, if it rests on too few cells.
        if family._has_block_variances and smallest < min(_FEWEST_FOR_VARIANCE, section.cells):
            return math.nan
        if family._has_scale and section.cells < 2 * (parameters - 1) > 2:
            return math.nan
    return float(score)


class _SampleSize(NamedTuple):
    """The sample sizes in ICL's penalty. Unexposed items fit any cluster, and are left out."""

    used: list[Booleans]  # the items of each side that are observed and have exposure
    cells: int  # observed, in those items
    with_effects: tuple[int, ...]  # the axes
    network: bool
    times_listed: int  # 2 if each observation has a mirror image

    @classmethod
    def of(cls, fits: Fits) -> "_SampleSize":
        matrix = fits.problem.searched
        used, cells = [seen.copy() for seen in matrix.observed_items], matrix.summary.observed
        unexposed = [matrix.unexposed_items(axis) for axis in (0, 1)]
        if any(map(len, unexposed)):
            used[0][unexposed[0]] = used[1][unexposed[1]] = False
            g, h = (np.where(side, 0, NO_LABEL) for side in used)
            cells = int(blocks_of(matrix, g, h, (1, 1)).counts.sum())
        spec = fits.problem.spec
        used = [used[0] | used[1]] * 2 if spec.network else used
        return cls(used, cells, spec.effect_axes, bool(spec.network), spec.times_listed)

    @property
    def items(self) -> list[int]:
        return [int(side.sum()) for side in self.used]

    @property
    def df(self) -> int:
        """The degrees of freedom that are left after fitting the effects."""
        effects = sum(self.items[axis] for axis in self.with_effects)
        return (self.cells - effects + (len(self.with_effects) == 2)) // self.times_listed

    def free_means(self, K: Array, L: Array) -> Array:
        """The number of free block means. Row effects absorb K of them, and column effects L."""
        K, L = K - (1 in self.with_effects), L - (0 in self.with_effects)
        return np.asarray(K * L if self.times_listed == 1 else K * (K + 1) // 2)

    def penalty(self, K: Array, L: Array) -> Floats:
        """What ICL charges for the clusters' proportions and the block means."""
        m, n = self.items
        proportions = (K - 1) * math.log(m) + (L - 1) * math.log(n) * (not self.network)
        return np.asarray((proportions + self.free_means(K, L) * math.log(max(self.df, 1))) / 2)

    def loglik(self, deviance: Floats, K: Array, L: Array, dispersion: float | None) -> Floats:
        """ICL's term for the data. Without a dispersion, the scale is estimated and paid for."""
        if dispersion:
            return -deviance / (2 * dispersion)
        N = max(self.df, 1)
        with np.errstate(divide="ignore"):  # a perfect fit has an infinite likelihood
            profile = -N / 2 * (np.log(2 * np.pi * deviance / N) + 1) - math.log(N) / 2
        # With fewer than two cells per block, the variance can be fitted to 0 for any data.
        return np.where(max(N, 2) >= 2 * self.free_means(K, L), profile, np.nan)

    def informative(self, g: Integers, h: Integers) -> list[Integers]:
        """The labels of each side that has its own, with −1 for the items that are left out."""
        sides = [np.where(self.used[0], g, NO_LABEL), np.where(self.used[1], h, NO_LABEL)]
        return sides[:1] if self.network else sides


def _estimate_dispersion(fits: Fits, size: _SampleSize, rest: Floats) -> float:
    """A fixed point: the dispersion of the fit that ICL picks under that dispersion.

    The smallest fit overestimates it, and the largest underestimates it. So start from the smallest
    fit, and iterate while the estimate falls. A few huge counts can stall this at a dispersion
    under which no cluster is worth its penalty. So also try a much lower value, and accept it if
    the fit that it picks has a dispersion as low.
    """
    counted = fits.problem.matrix.summary.whole and "weights" not in fits.problem.spec.adjustments
    if counted and fits.family.domain == (0, 1):
        return 1.0  # the mean of zeros and ones fixes their variance

    @cache
    def at(pair: Pair) -> float:
        blocks = fits.measures(pair).blocks
        assert isinstance(blocks, Blocks)
        if not fits.problem.searched.adjustment:
            return _dispersion(blocks, fits.family)
        # The cells of a block differ in variance, so each is compared with its own.
        df = size.df - size.free_means(*np.array(pair))
        return float(pearson_squares(fits.family, blocks).sum() / size.times_listed / max(df, 1))

    def pick(dispersion: float) -> Pair:
        return fits.highest(rest - fits.net_deviance / (2 * dispersion))

    dispersion = at(min(fits.optima))
    # Counts have a dispersion of at least 1. Weighted cells and proportions have no such floor.
    least = 1.0 if counted or not dispersion else 1e-12 * dispersion
    dispersion = max(least, dispersion)
    while True:
        lower = at(pick(dispersion))
        if lower >= dispersion:
            trial = pick(max(least, dispersion / _DISPERSION_DROP))
            ample = size.df >= _AMPLE_CELLS * size.free_means(*np.array(trial))
            if not ample or at(trial) > dispersion / _DISPERSION_DROP:
                return dispersion
            lower = at(trial)
        if lower <= least:
            return least
        dispersion = lower


def _dispersion(blocks: Blocks, family: expfam.Family) -> float:
    """The residual sum of squares over its expectation under the family, or 0 if that is 0.

    Pearson's mean of ratios would let blocks of rare counts, which vary as Poisson counts do,
    dilute the overdispersion of the others.
    """
    used = blocks.sizes > 1
    squares = blocks.total(lambda x, mean: (x - mean) ** 2)[used].sum()
    expected = ((blocks.sizes[used] - 1) / family.conjugate(blocks.means[used], 2)).sum()
    return float(squares / expected) if expected else 0.0

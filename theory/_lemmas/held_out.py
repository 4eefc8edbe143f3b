"""Confidence limits for the gap of labels, from data whose noise the labels have not seen."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.special import chdtri, chndtr, gammainccinv

from plbicl._utils.types import Floats, Integers
from theory._core.data import indicators
from theory._lemmas.distances import ClassDistances

_SHARE_FOR_MEANS = 0.1  # of α, in Theorem G′


class GapLimit(NamedTuple):
    """With probability 1 − α, these classes have ψ(the number of wrong columns) ≤ ``gap``."""

    classes: ClassDistances
    gap: float


class _DistanceLimits(ClassDistances):
    """Classes of which only lower limits on the squared distances are known."""

    def __init__(self, w: Floats, sizes: Floats) -> None:
        np.fill_diagonal(w, math.inf)
        vars(self).update(w=w, sizes=sizes, size=int(sizes.sum()))


def gaussian_gap(Y: Floats, g: Integers, h: Integers, alpha: float) -> GapLimit | None:
    """Theorem G, for labels that all occur, with m > K and n > L. None if Y has no noise."""
    Y = Y / (abs(Y).max() or 1)
    (m, n), K, L, a = Y.shape, int(g.max()) + 1, int(h.max()) + 1, alpha / 4
    G, H = indicators(g, K), indicators(h, L)
    heights, widths = G.sum(axis=0), H.sum(axis=0)
    singular_values, rank = linalg.svdvals(Y), min(K, L)
    if singular_values[rank] <= 1e-13 * singular_values[0]:
        return None
    least_variance = (singular_values[rank:] ** 2).sum() / chdtri((m - rank) * n, a)
    within = Y - (Y @ H / widths)[:, h]
    most_variance = (within**2).sum() / chdtri(m * (n - L), 1 - a)
    statistic = ((G.T @ within) ** 2 / heights[:, None]).sum() / least_variance
    means = G.T @ Y @ H / np.outer(heights, widths)
    estimates = ClassDistances(means.T, heights, widths, n).w
    margins = np.sqrt(chdtri(K * L, a) * np.add.outer(1 / widths, 1 / widths))
    w = (np.sqrt(estimates / most_variance) - margins).clip(min=0) ** 2
    return GapLimit(_DistanceLimits(w, widths), _noncentrality(statistic, K * (n - L), a))


def _noncentrality(statistic: float, df: int, chance: float) -> float:
    """The noncentrality at which the statistic is this quantile of χ², or 0 if there is none."""
    if chndtr(statistic, df, 0) <= chance:
        return 0.0
    # Here one normal coordinate alone falls short of the statistic with less than this chance.
    enough = (math.sqrt(statistic) + math.sqrt(-2 * math.log(chance))) ** 2
    if enough > 1e8:  # SciPy's series is then slow, and this limit is nearly as sharp
        return enough
    return float(optimize.brentq(lambda x: chndtr(statistic, df, x) - chance, 0, enough))


def poisson_gap(sums: Floats, centres: Floats, h: Integers, alpha: float) -> GapLimit:
    """Theorem G′, from the K × n held-out counts of each row cluster in each column.

    ``centres`` is K × L, and guesses their means by column label without having seen them.
    """
    (K, n), y = sums.shape, centres[:, h]
    v = centres.max(axis=1, keepdims=True) + 1
    estimate = float((((sums - y) ** 2 - sums) / v).sum())
    largest_means = gammainccinv(sums.max(axis=1) + 1, _SHARE_FOR_MEANS * alpha / K)
    rho, size = (largest_means / v[:, 0]).max(), float(np.linalg.norm(y / v))
    x = math.log(2 / ((1 - _SHARE_FOR_MEANS) * alpha))
    # By Bernstein's inequality, Γ ≤ constant + 2·slope·√Γ.
    constant = estimate + 2 * math.sqrt(x) * size + x * (rho + 9 / 4) / 3
    slope = math.sqrt(x / v.min()) + math.sqrt(2 * x * rho)
    gap = (slope + math.sqrt(max(slope**2 + constant, 0))) ** 2
    widths = np.bincount(h, minlength=centres.shape[1]).astype(float)
    return GapLimit(ClassDistances(centres.T, 1 / v[:, 0], widths, n), float(gap))

"""The chance that one labelling is competitive (Lemma 3), or stable (Lemma 4)."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr, logsumexp

from plbicl._utils.types import Floats, Integers

# Lemma 4 integrates over √Q in these steps.
_ROOT_STEPS = np.arange(0, 16.5, 0.5)


class LabellingChance(NamedTuple):
    """A bound on the chance that a labelling scores as high as the truth.

    It is exp(``log_c`` + ν · ``log_per_freedom`` − Γ/8), where the gap Γ is computed from ``means``
    and ν counts the labelling's degrees of freedom beyond those that it shares with the truth. For
    Gaussian noise it is the smaller p₃. It holds outside an event of probability ``excluded``.
    """

    means: Floats
    log_c: float = 0.0
    log_per_freedom: float = 0.0
    is_gaussian: bool = False
    excluded: float = 0.0

    @property
    def log_factor(self) -> float:
        """log c, such that the chance is at most c · exp(−Γ/8) for every labelling."""
        return self.log_c + self.means.size * self.log_per_freedom

    def log_chance(self, gap: Floats, freedom: Any) -> Floats:
        if self.is_gaussian:
            return log_gaussian_chance(gap, freedom)
        return np.asarray(np.minimum(self.log_c + freedom * self.log_per_freedom - gap / 8, 0))

    def largest_gap(self, shape: tuple[int, int], alpha: float) -> float:
        """Γ_α: with probability 1 − α, no labelling with a larger gap is competitive."""
        log_count = sum(n * math.log(k) for n, k in zip(shape, self.means.shape, strict=True))
        return 8 * (log_count + self.log_factor - math.log(alpha - self.excluded))


def log_gaussian_chance(gap: Floats, freedom: Any) -> Floats:
    """log p₃ of Lemma 3, for least squares and N(0, 1) noise."""
    x = np.sqrt(gap) / 2
    with np.errstate(all="ignore"):
        log_tail = log_ndtr(-x)
        hazard = np.exp(-x * x / 2 - log_tail) / math.sqrt(2 * math.pi)
        # Far out, that difference cancels, and the hazard is just under x + 1/x.
        omega = np.where(x < 1000, hazard / (2 * x), 0.5 + 0.5 / (x * x))
        bound = log_tail - freedom / 2 * np.log1p(-omega)
    return np.where(omega < 1, np.minimum(bound, 0), 0.0)


def log_stable_chance(tables: Integers, centres: Floats) -> Floats:
    """log p₄ of Lemma 4, for labellings of the columns while every row is right.

    ``tables[t, b, l]`` counts the columns of class b under the label l, and no label is empty.
    ``centres`` holds the mean vectors of the classes, with a coordinate for each row class.
    """
    (L, K), sizes = centres.shape, tables.sum(axis=1)
    label_centres = np.einsum("tbl,ba->tla", tables, centres) / sizes[:, :, None]
    distances = np.linalg.norm(centres[:, None] - label_centres[:, None], axis=-1)
    homes = distances.argmin(axis=2)
    away = tables * (homes[:, :, None] != np.arange(L))
    with np.errstate(divide="ignore"):
        log_price = -K / 2 * np.log1p(-away.sum(axis=1) / sizes).sum(axis=1)

    t, b, l = np.nonzero(away)
    home = homes[t, b]
    wobble = np.sqrt(1 / sizes[t, l] + 1 / sizes[t, home])
    lead = distances[t, b, l] - distances[t, b, home]
    products = []
    for root in _ROOT_STEPS[1:]:
        x = (root * wobble - lead) / 2
        crossings = away[t, b, l] * np.where(x < 0, log_ndtr(x), 0)
        products.append(np.bincount(t, crossings, len(tables)))
    # The product rises with Q, so each step takes its value at the upper end, and the last takes 1.
    chances = -np.diff(chdtrc(K * L, _ROOT_STEPS**2), append=0)
    log_mean = logsumexp([*products, np.zeros(len(tables))], axis=0, b=chances[:, None])
    return np.asarray(np.minimum(log_price + log_mean, 0))

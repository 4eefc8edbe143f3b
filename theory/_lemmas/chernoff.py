"""How hard two classes are to tell apart for one who knows the model and the other side."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats, Integers
from theory._core.arguments import Shape
from theory._core.noise import plain_variances

# Only this many of the closest pairs get the best tilt. That is all pairs of up to 40 classes.
_MOST_REFINED = 780
_BATCH = 1 << 18


class ItemLaws(NamedTuple):
    """An item of class a has ``cells[b]`` cells of mean ``means[a, b]``, for each b.

    The noise of a location family is taken to be Gaussian.
    """

    family: expfam.Family
    means: Floats
    variances: Floats
    shares: Floats
    cells: Floats
    missing: float

    def exponent(self, a: Integers, b: Integers, t: Floats, orders: int = 1) -> list[Floats]:
        """For pairs of classes: log ∫ P_a^t P_b^(1−t), and up to two derivatives in t."""
        of_cell = self._gaussian if self.family._is_location else self._tilted
        k, *slopes = of_cell(a, b, t[:, None], orders)
        k = k.clip(max=0)
        if self.missing:  # a missing cell has the same law under both classes
            k, seen = np.log1p((1 - self.missing) * np.expm1(k)), (1 - self.missing) * np.exp(k)
            seen /= self.missing + seen
            if orders > 2:
                slopes[1] = slopes[1] + (1 - seen) * slopes[0] ** 2
            slopes = [seen * slope for slope in slopes]
        return [values @ self.cells for values in (k, *slopes)]

    def _tilted(self, a: Integers, b: Integers, t: Floats, orders: int) -> list[Floats]:
        (low, high), cumulant = self.family.domain, self.family._cumulant
        eta = self.family.conjugate(self.means.clip(low + 1e-100, high * (1 - 2**-53)), 1)
        psi, step = cumulant(eta, 0), eta[a] - eta[b]
        between, rise = eta[b] + t * step, psi[a] - psi[b]
        lines = psi[b] + t * rise, rise, 0.0
        with np.errstate(all="ignore"):
            return [step**n * cumulant(between, n) - lines[n] for n in range(orders)]

    def _gaussian(self, a: Integers, b: Integers, t: Floats, orders: int) -> list[Floats]:
        unit = max(self.variances.max(), np.ptp(self.means) ** 2) or 1.0
        variances = (self.variances / unit).clip(min=1e-80)
        va, vb, d = variances[a], variances[b], (self.means[a] - self.means[b]) / math.sqrt(unit)
        s, log_ratio = np.where(va == vb, va, t * vb + (1 - t) * va), np.log(vb / va)
        return [
            (t * log_ratio - np.log(s / va) - t * (1 - t) * d * d / s) / 2,
            (log_ratio + (va - vb) / s + (d / s) ** 2 * (t * t * vb - (1 - t) ** 2 * va)) / 2,
            va * vb * d * d / s**3 + ((va - vb) / s) ** 2 / 2,
        ][:orders]


def item_laws(model: BlockModel, shape: Shape, means: Floats | None = None) -> list[ItemLaws]:
    """The laws of a row and of a column, without the classes that are empty."""
    M, V = model.means if means is None else means, plain_variances(model)
    p, q = model.row_proportions, model.column_proportions
    return [
        ItemLaws(model.family, M[p > 0], V[p > 0], p[p > 0], float(shape[1]) * q, model.missing),
        ItemLaws(
            model.family, M.T[q > 0], V.T[q > 0], q[q > 0], float(shape[0]) * p, model.missing
        ),
    ]


def chernoff_information(laws: ItemLaws) -> float:
    """The least Chernoff information between two classes; ∞ if there is one class."""
    a, b = np.triu_indices(len(laws.shares), 1)
    closest = np.argsort(-_halfway(laws, a, b))[:_MOST_REFINED]
    a, b = a[closest], b[closest]
    t = _best_tilt(laws, a, b, np.zeros(len(a)))
    return float(np.min(-laws.exponent(a, b, t)[0], initial=math.inf)) + 0.0


def pair_errors(laws: ItemLaws) -> tuple[Floats, Floats, Integers]:
    """For each two classes: their error by the saddlepoint approximation, and Chernoff's bound.

    The last array lists the pairs that were computed so. The others have a simpler bound for both.
    """
    a, b = np.triu_indices(len(laws.shares), 1)
    bounds = np.sqrt(laws.shares[a] * laws.shares[b]) * np.exp(halfway := _halfway(laws, a, b))
    errors, closest = bounds.copy(), np.argsort(-halfway)[:_MOST_REFINED]
    a, b = a[closest], b[closest]
    odds = np.log(laws.shares[a] / laws.shares[b])
    t = _best_tilt(laws, a, b, odds)
    exponent, slope, variance = laws.exponent(a, b, t, 3)
    bounds[closest] = laws.shares[b] * np.exp(t * odds + exponent)
    # Under the tilted law, the log odds of the two classes are nearly normal.
    mean, sd = odds + slope, np.sqrt(variance)
    with np.errstate(all="ignore"):
        halves = [
            rate * centre + (rate * sd) ** 2 / 2 + log_ndtr(-centre / sd - rate * sd)
            for rate, centre in ((1 - t, mean), (t, -mean))
        ]
        errors[closest] = bounds[closest] * np.exp(np.fmin(np.logaddexp(*halves), 0))
    return errors, bounds, closest


def _halfway(laws: ItemLaws, a: Integers, b: Integers) -> Floats:
    """The exponent at t = ½, in batches of pairs."""
    batches = np.array_split(np.arange(len(a)), 1 + len(a) * len(laws.cells) // _BATCH)
    return np.concatenate([laws.exponent(a[i], b[i], np.full(len(i), 0.5))[0] for i in batches])


def _best_tilt(laws: ItemLaws, a: Integers, b: Integers, odds: Floats) -> Floats:
    """The t in [0, 1] that minimises t · odds + exponent, by bisection on its derivative."""
    t = np.full(len(a), 0.5)
    for halvings in range(2, 24):
        t -= np.sign(odds + laws.exponent(a, b, t, 2)[1]) / 2**halvings
    return t

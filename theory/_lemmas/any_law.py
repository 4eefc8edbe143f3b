"""Lemma 5: the chance of one labelling under any law, criterion and missing share.

It needs λ, κ and an increasing T = γT₀ that meet two conditions on an interval of means. They are
checked on a grid, and of the λ and T₀ that pass, those that give the smallest error are kept.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape
from theory._core.cumulants import CellLaws, bregman, cell_laws
from theory._core.interval import Interval, grid_on
from theory._lemmas.chances import LabellingChance
from theory._lemmas.separations import model_separations

Transform: TypeAlias = Callable[[Floats], Floats]


class Constants(NamedTuple):
    lam: float
    gamma: float
    kappa: float

    @property
    def c0(self) -> float:
        """√e · Σ exp(−2k²/κ) over all integers k, by Poisson summation if that is faster."""
        k, kappa = np.arange(-9, 10), self.kappa
        if kappa < 1:
            return math.sqrt(math.e) * float(np.exp(-2 * k**2 / kappa).sum())
        dual = float(np.exp(-kappa * (math.pi * k) ** 2 / 2).sum())
        return math.sqrt(math.e * math.pi * kappa / 2) * dual


class GridConditions:
    """The two conditions of Lemma 5, for one T₀ and the points y of a grid.

    A grid is too coarse where y nears a mean or x, and that is where a condition may bind. So with
    ``closely``, ever nearer points are checked too, and then the limit.
    """

    def __init__(
        self,
        cells: CellLaws,
        missing: float,
        family: expfam.Family,
        y: Floats,
        T0: Transform,
        closely: bool = True,
    ) -> None:
        self._cells, self._missing, self._closely = cells, missing, closely
        mu, step = cells.means, np.gradient(y)
        # Both sides of a condition vanish where two points meet, and rounding rules near there.
        points, least = np.tile(y, (len(mu), 1)), _resolution(family, mu)
        if closely:
            offsets = (y[-1] - y[0]) * np.geomspace(1e-14, 0.05, 100)
            points = np.hstack([points, mu - offsets, mu + offsets]).clip(y[0], y[-1])
        self._apart = abs(points - mu) > np.minimum(least, 1e-2 * np.interp(mu, y, step))
        self._slopes = family.conjugate(points, 1) - family.conjugate(mu, 1)
        self._divergences = bregman(family, mu, points)
        self._squares = (T0(points) - T0(mu)) ** 2

        def local_ratio(x: Floats) -> Floats:
            """The limit of Br(x, y) / (T₀(x) − T₀(y))² as y nears x."""
            h = 1e-3 * np.interp(x, y, step)
            below, above = (x - h).clip(min=y[0]), (x + h).clip(max=y[-1])
            slope = (T0(above) - T0(below)) / (above - below)
            return np.asarray(family.conjugate(x, 2) / slope**2 / 2)

        self._curvatures, self._ratios = family.conjugate(mu, 2), local_ratio(mu)
        pairs = ~np.eye(len(y), dtype=bool)
        squares = np.subtract.outer(T0(y), T0(y))[pairs] ** 2
        self._steepest = float((bregman(family, y[:, None], y)[pairs] / squares).max())
        if closely:
            self._steepest = float(np.fmax.reduce(local_ratio(y), initial=self._steepest))

    def constants(self, lam: float) -> Constants | None:
        """Nearly the largest γ and the least κ that go with this λ, or None if no γ does."""
        seen = 1 - self._missing
        with np.errstate(all="ignore"):
            exponents = self._cells.cumulant(lam * self._slopes) - lam * self._divergences
            if self._missing:
                exponents = np.log1p(seen * np.expm1(exponents))
            squares = (-8 * exponents / self._squares)[self._apart]
            # As y nears μ, Λ(t) becomes Vt²/2.
            limits = (
                8 * seen * lam * self._ratios * (1 - lam * self._cells.variances * self._curvatures)
            )
        square = 0.99 * float(np.append(squares, limits if self._closely else []).min())
        if not 0 < square < math.inf:
            return None
        return Constants(lam, math.sqrt(square), 1.01 * 8 * lam * self._steepest / square)


def _resolution(family: expfam.Family, means: Floats) -> Floats:
    """How far from these means a point must be for Br to have several right digits."""
    if family._has_likelihood:
        return np.asarray((1e-13 if family._is_location else 1e-7) * abs(means) + 1e-140)
    f, slope, curvature = (abs(family.conjugate(means, order)) for order in range(3))
    with np.errstate(all="ignore"):
        return np.asarray(
            1e-4
            * np.fmax(abs(means), np.fmax(np.sqrt(f / curvature), slope / curvature)).clip(
                max=1e300
            )
            + 1e-140
        )


@lru_cache(maxsize=8)
def chance_within(
    model: BlockModel, family: expfam.Family, shape: Shape, interval: Interval, excluded: float
) -> LabellingChance:
    """p₅: the chance that a labelling is competitive with all its means in the interval."""
    cells, (K, L) = cell_laws(model, shape, excluded), model.means.shape
    if cells.block_means.min() < interval[0] or cells.block_means.max() > interval[1]:
        raise AssumptionError(
            "Lemma 5 cuts off the tails of the noise, which at this size moves a mean out of the "
            "interval; give a wider one"
        )
    y, log_labellings = (
        grid_on(interval, model, family),
        shape[0] * math.log(K) + shape[1] * math.log(L),
    )
    # For small t, Λ(t) ≈ Vt²/2, and this λ is then the best. Without noise, any large λ will do.
    local = float(np.max(cells.variances * family.conjugate(cells.means, 2)))
    start = 1 / (2 * max(local, 1e-9 * float(bregman(family, y[0], y[-1])), 1e-300))
    best, least_cost = None, math.inf
    for T0 in _transforms(model, family, y):
        conditions = GridConditions(cells, model.missing, family, y, T0)
        separation = min(model_separations(model, T0(cells.block_means)).least, 1e300)
        for found in _candidates(conditions, start):
            log_c = K * L * math.log(found.c0)
            cost = (log_labellings + log_c) / found.gamma**2 / separation
            if cost < least_cost:
                scaled = found.gamma * T0(cells.block_means)
                best, least_cost = LabellingChance(scaled, log_c, excluded=cells.excluded), cost
    if best is None:
        raise AssumptionError(
            "no constants meet the conditions of Lemma 5 from {:g} to {:g}; they need an f that "
            "is strictly convex there".format(*interval)
        )
    return best


def _candidates(conditions: GridConditions, start: float) -> Iterator[Constants]:
    """Halve λ until γ has passed its peak, and then try finer steps on both sides of the peak."""
    peak = None
    for halvings in range(-1, 400):
        found = conditions.constants(start / 2.0**halvings)
        if found and (peak is None or found.gamma > peak.gamma):
            peak = found
        elif peak:
            break
    for step in range(-12, 8) if peak else ():
        if peak and (found := conditions.constants(peak.lam * 2 ** (step / 8))):
            yield found


def _transforms(model: BlockModel, family: expfam.Family, y: Floats) -> list[Transform]:
    """The T₀ to try: the identity, ∫ √f″, and the one that stabilises the data's variance."""
    transforms: list[Transform] = [lambda x: x]
    for source in dict.fromkeys([family, model.family]):
        if source._is_location or not source.domain[0] <= y[0] < y[-1] <= source.domain[1]:
            continue
        if source._stabilised(y) is not None:
            transforms.append(source._stabilised)  # type: ignore[arg-type]
        elif ((curvature := source.conjugate(y, 2)) > 0).all() and np.isfinite(curvature).all():
            values = cumulative_trapezoid(np.sqrt(curvature), y, initial=0)
            transforms.append(make_interp_spline(y, values, k=1))
    return transforms

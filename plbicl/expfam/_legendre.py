"""The convex conjugate of a cumulant function that is known only by its values.

At each η the mean is ψ′(η) and the variance ψ″(η). A spline through such pairs is the variance
function, whose reciprocal is integrated twice. The identity f(ψ′(η)) = ηψ′(η) − ψ(η) then fixes the
constants, and checks the result.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from plbicl._utils.scan.convexity import Scan
from plbicl._utils.scan.grid import geometric, graded
from plbicl._utils.types import Booleans, Floats
from plbicl.expfam._integral import DoubleIntegral, PoleError, Tangents, centre, longest_run
from plbicl.expfam._numerical import (
    apply,
    differentiate,
    estimate_derivative,
    geometric_limit,
    limit_at_edge,
    overflows,
    simplest_near,
)

Interval = tuple[float, float]

_RELIABLE = 1e-6  # the largest relative error in a variance that is used
_TOLERANCE = 1e-10


class Moments(NamedTuple):
    """Means and variances at increasing η. ``error`` is the variance's relative error."""

    eta: Floats
    mean: Floats
    variance: Floats
    mean_error: Floats
    error: Floats

    def take(self, index: Any) -> "Moments":
        return Moments(*(values[index] for values in self))


def conjugate_of(
    formula: Callable[[Any], Any], natural_domain: Interval
) -> tuple[DoubleIntegral, Interval]:
    """The table of ψ*, and the interval of means."""
    cumulant, psi = _Cumulant(formula, natural_domain), partial(_evaluate, formula)
    try:
        moments, middle = cumulant.reliable_moments()
        domain = cumulant.mean_limit(0, middle), cumulant.mean_limit(1, middle)
        variance = _VarianceSpline(moments, middle, domain)
        for _ in range(8):
            eta = variance.moments.eta
            if not variance.refine(cumulant.moments((eta[1:] + eta[:-1]) / 2)):
                break
        eta, mean = variance.moments[:2]
        tangents = Tangents(mean, mean * eta - psi(eta), eta)
        table = DoubleIntegral(lambda x: 1 / variance(x), domain, _TOLERANCE, tangents)
        size = abs(mean * eta) + abs(psi(eta)) + 1e8 * cumulant.noise(eta)
        size += 1e-6 * middle.variance * min(1, variance.unit / middle.variance) ** 2
        if (abs(table.evaluate(mean, 0) - tangents.values) > 1e-6 * size).any():
            raise FloatingPointError
    except (FloatingPointError, PoleError):
        raise ValueError(
            "the conjugate of psi could not be computed to six digits; psi must be smooth, with a "
            "second derivative that is positive and not lost in rounding. If you know the "
            "variance function, use Custom.from_variance"
        ) from None
    return table, domain


def _evaluate(formula: Callable[[Any], Any], eta: Floats) -> Floats:
    values = apply(formula, eta)
    # A cumulant such as log((e^η − 1)/η) is smooth at 0, where its formula fails.
    if (removable := (eta == 0) & np.isnan(values)).any():
        values[removable] = apply(formula, np.array([-1e-9, 1e-9])).mean()
    return values


class _Cumulant:
    """A ψ that has been checked to be finite, smooth and strictly convex."""

    def __init__(self, formula: Callable[[Any], Any], domain: Interval) -> None:
        psi = partial(_evaluate, formula)
        self._psi, self._domain = psi, domain
        scan = Scan(psi, *domain)
        self._samples = scan.samples
        undefined = [eta for eta in scan.stops if not overflows(formula, eta)] + list(scan.holes)
        rule = f"inside natural_domain, {domain}"
        if undefined:
            raise ValueError(
                f"psi must be finite {rule}, but psi({undefined[0]:.6g}) is "
                f"{psi(np.array(undefined[:1]))[0]}; give the interval on which it is finite"
            )
        if scan.concave:
            raise ValueError(
                f"psi must be convex {rule}, as every cumulant function is, but it is concave "
                f"near {scan.concave.middle:.6g}"
            )
        if scan.straight:
            raise ValueError(
                f"psi must be strictly convex {rule}, but it is a straight line from "
                f"{scan.straight[0]:.6g} to {scan.straight[1]:.6g}"
            )
        if scan.kink:
            raise ValueError(f"psi must be smooth {rule}, but it has a kink at {scan.kink[0]:.6g}")

    @cached_property
    def _unit(self) -> float:
        """A step, of at least 1, over which ψ bends by a good share of its size."""
        steps, middle = 2.0 ** np.arange(40), np.array([centre(*self._domain)])
        value, sides = self._psi(middle), self._psi(middle - steps) + self._psi(middle + steps)
        return float(steps[(sides - 2 * value > 1e-2 * abs(value)).argmax()])

    def noise(self, eta: Floats) -> Floats:
        return np.asarray(np.interp(eta, self._samples.x, self._samples.noise, 0, 0) / 32)

    def moments(self, eta: Floats) -> Moments:
        (mean, mean_error), (variance, error) = (
            estimate_derivative(self._psi, eta, order, self._domain, self.noise(eta), self._unit)
            for order in (1, 2)
        )
        error = np.where((variance > 1e-280) & (variance < 1e280), error / variance, np.inf)
        return Moments(eta, mean, variance, mean_error, error)

    def reliable_moments(self) -> tuple[Moments, Moments]:
        """The moments on the interval where they can be told from rounding, and at its centre."""
        eta = graded(*self._domain, self._distances)
        moments = self.moments(eta[np.isfinite(self._psi(eta))])
        offsets = abs(moments.eta - centre(*self._domain))
        start, stop = longest_run(moments.error < _RELIABLE, offsets.argmin())
        # The error is known only where the noise was measured.
        precise = np.flatnonzero((moments.error < _RELIABLE / 1000) & (self.noise(moments.eta) > 0))
        if stop - start < 8 or ((precise < start - 8) | (precise > stop + 8)).any():
            raise FloatingPointError  # the variance vanishes on the way
        return moments.take(slice(start, stop)), moments.take(start + offsets[start:stop].argmin())

    def mean_limit(self, side: int, middle: Moments) -> float:
        """The limit of ψ′ at the lower (0) or upper (1) end of the natural domain."""
        edge, other = self._domain[side], self._domain[1 - side]
        if math.isfinite(edge):
            slope = partial(differentiate, self._psi, order=1, domain=self._domain)
            limit, precision = limit_at_edge(slope, edge, other), 1e-9
        else:
            eta = middle.eta + math.copysign(1, edge) * 2.0 ** np.arange(-40, 400)
            slopes = np.diff(self._psi(eta)) / np.diff(eta)
            limit, precision = geometric_limit(slopes[np.isfinite(slopes)][-3:]), 1e-13
        if math.isnan(limit):
            raise FloatingPointError
        if math.isinf(limit):
            return math.inf if side else -math.inf
        return simplest_near(limit, precision * max(abs(limit), abs(limit - float(middle.mean))))

    def _distances(self, anchor: float, reach: float) -> Floats:
        near = abs(anchor) * 1e-12 or (1e-130 if anchor in self._domain else 1e-12)
        cuts = np.clip([near, 1e-9, 1e-2, 1e2, 1e9, np.inf], near, min(reach, 1e130))
        parts = map(geometric, cuts, cuts[1:], (1, 0.2, 0.04, 0.2, 1))
        return np.concatenate([*parts, cuts[-1:]])


class _VarianceSpline:
    """The variance as a function of the mean: a spline on scales on which powers are straight.

    Towards a finite edge, the last power is continued.
    """

    def __init__(self, moments: Moments, middle: Moments, domain: Interval) -> None:
        self._domain, self._middle = domain, middle.mean
        changed = abs(np.log(moments.variance / middle.variance)) > 0.1
        self.unit = abs(moments.mean - middle.mean)[changed].min(initial=np.inf)
        self.unit = min(self.unit, float(middle.variance))
        start, stop = longest_run(self._usable(moments), np.searchsorted(moments.eta, middle.eta))
        moments = moments.take(slice(start, stop))
        _, spaced = np.unique(np.floor(self._place(moments.mean) / 0.02), return_index=True)
        self._fit(moments.take(spaced))

    def __call__(self, x: Floats) -> Floats:
        u, (first, last) = self._place(x), self._knots[[0, -1]]
        inner = u.clip(first, last)
        beyond = np.where(u < first, self._powers[0], self._powers[1]) * (u - inner)
        return np.asarray(np.exp(self._spline(inner) + np.where(u == inner, 0, beyond)))

    def refine(self, new: Moments) -> bool:
        """Take in those of the new moments that the spline misses, and say if there were any."""
        missed = abs(self(new.mean) / new.variance - 1)
        noise = new.error + new.mean_error / self._room(new.mean)
        new = new.take(self._usable(new) & (missed > _TOLERANCE + 10 * noise))
        if len(new.eta):
            both = Moments(*map(np.append, self.moments, new))
            self._fit(both.take(both.eta.argsort()))
        return bool(len(new.eta))

    def _fit(self, moments: Moments) -> None:
        from scipy.interpolate import make_interp_spline

        self.moments, self._knots = moments, self._place(moments.mean)
        if len(self._knots) < 8 or not (np.diff(self._knots) > 0).all():
            raise FloatingPointError
        self._spline = make_interp_spline(self._knots, np.log(moments.variance), k=5)
        self._powers = []
        for edge, end, inward in zip(self._domain, (0, -1), (1, -1), strict=True):
            power = inward * np.diff(self._spline(self._knots[end] + np.array([0, inward])))[0]
            close = abs(moments.mean[end] - edge) < 1e-4 * abs(self._middle - edge)
            # Whether the power is exactly 1 or 2 decides if f′ or f is finite at the edge.
            power = round(power) if abs(power - np.round(power)) < 2e-3 else power
            self._powers.append(power if close else np.nan)

    def _usable(self, moments: Moments) -> Booleans:
        return (moments.error < _RELIABLE) & (
            moments.mean_error < _RELIABLE * self._room(moments.mean)
        )

    def _room(self, x: Floats) -> Floats:
        """About how far x must move for its place to change by 1."""
        low, high = self._domain
        if math.isinf(low) and math.isinf(high):
            return np.asarray(np.hypot(x - self._middle, self.unit))
        return np.minimum(x - low, high - x)

    def _place(self, x: Floats) -> Floats:
        low, high = self._domain
        if math.isinf(low) and math.isinf(high):
            return np.asarray(np.arcsinh((x - self._middle) / self.unit))
        below, above = (np.log(gap) for gap in (x - low, high - x))
        return np.asarray((below if low > -np.inf else 0) - (above if high < np.inf else 0))

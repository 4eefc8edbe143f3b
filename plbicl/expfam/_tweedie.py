"""The Tweedie family, whose variance is a power of its mean."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import expm1, inf, log
from numpy.random import Generator

from plbicl._utils.types import Array, Floats
from plbicl._utils.validation import real_number
from plbicl.expfam._base import Family, Kernel, Law
from plbicl.expfam._families import TINY, Gamma, Gaussian, InverseGaussian, Poisson
from plbicl.expfam._special import log_ratio

_WHOLE_POWERS = {0: Gaussian(), 1: Poisson(), 2: Gamma(), 3: InverseGaussian()}
# Beyond this power, f overflows for ordinary data. Nearer to 1 or 2, rounding swamps its curvature.
_LARGEST_POWER, _LEAST_GAP = 10, 1e-6


@dataclass(frozen=True)
class Tweedie(Family):
    """Values with variance μ^p: ψ*(x) = x^(2−p) / ((1 − p)(2 − p)).

    For 1 < p < 2 a cell is a Poisson sum of gamma variables, so it is positive or exactly 0, as
    rainfall and insurance claims are. For p ≥ 2 it is positive.

    Parameters
    ----------
    power : float
        p, which is 0 or from 1 to 10. The powers 0, 1, 2 and 3 have the formulas of the Gaussian,
        Poisson, gamma and inverse Gaussian families. Other powers above 2 cannot be sampled.

    Examples
    --------
    >>> from plbicl import expfam
    >>> print(1 / expfam.Tweedie(power=1.5).conjugate(4.0, derivative=2))
    8.0
    """

    power: float
    name = "tweedie"
    domain = (0.0, inf)
    natural_domain = (-inf, 0.0)
    _has_scale = _is_scale_invariant = _is_divisible = True
    _variance_peak = inf

    def __post_init__(self) -> None:
        p = real_number("power", self.power)
        if p != 0 and not 1 <= p <= _LARGEST_POWER:
            raise ValueError(f"power must be 0, or from 1 to {_LARGEST_POWER}, not {p:g}")
        if round(p) in (1, 2) and 0 < abs(p - round(p)) < _LEAST_GAP:
            raise ValueError(f"power={p} is too near {round(p)} to compute with; give {round(p)}")
        vars(self).update(power=p, _variance_power=p)
        if twin := self._twin:
            shared = "domain", "natural_domain", "_is_location"
            vars(self).update({name: getattr(twin, name) for name in shared})

    @property
    def _twin(self) -> Family | None:
        """The named family that has this variance, if there is one."""
        return _WHOLE_POWERS.get(int(self.power)) if self.power.is_integer() else None

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        if self._twin:
            return self._twin._cumulant(eta, order)
        p = self.power
        factor, exponent = ((1 / (2 - p), 2 - p), (1, 1), (1, p), (p, 2 * p - 1))[order]
        # This is factor · μ^exponent.
        return np.asarray(factor * abs((p - 1) * eta) ** (exponent / (1 - p)))

    def _conjugate(self, x: Floats, order: int) -> Floats:
        if self._twin:
            return self._twin._conjugate(x, order)
        p = self.power
        return np.asarray(
            (1 / ((1 - p) * (2 - p)), 1 / (1 - p), 1, -p)[order] * x ** (2 - order - p)
        )

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        if self._twin:
            return self._twin._deviance(x, mu)
        # With q = 2 − p and t = log(x/μ), this is 2μ^q ((e^qt − 1)/q − (e^t − 1)) / (q − 1).
        q = 2 - self.power
        with np.errstate(all="ignore"):
            t = log_ratio(x, mu, x - mu)
            direct = (expm1(q * t) / q - expm1(t)) / (q - 1)
            # Near x = μ the two terms cancel, and their series in t does not.
            terms = [sum(q**j for j in range(k - 1)) / math.factorial(k) for k in range(9, 1, -1)]
            ratio = np.where(abs(t) < 5e-3, t * t * np.polyval(terms, t), direct)
            return np.where(mu > 0, 2 * mu**q * ratio, np.where(x > 0, inf, 0.0))

    @property
    def _kernel(self) -> Kernel:
        return self._twin._kernel if self._twin else Kernel("tweedie", self.power, pole=True)

    def _law(self, mean: float) -> Law:
        if self._twin:
            return self._twin._law(mean)
        p = self.power
        if p > 2:
            raise ValueError(
                f"cannot draw from {self!r}, since the powers above 2 other than 3 have no simple "
                "sampler; such data can still be fitted"
            )
        counts = Poisson()._law(mean ** (2 - p) / (2 - p))
        shape, scale = (2 - p) / (p - 1), (p - 1) * mean ** (p - 1)

        def draw(rng: Generator, size: int) -> Array:
            return rng.gamma(shape * counts.draw(rng, size), scale).clip(min=TINY)

        return Law(counts.chance, draw)

    def _sum_law(self, mean: Any, cells: float) -> Any:
        return self._twin and self._twin._sum_law(mean, cells)

    def _stabilised(self, means: Floats) -> Floats:
        half = 1 - self.power / 2
        return means**half / half if half else log(means)

"""One interface to SciPy's frozen distributions and to its newer random variables."""

import copyreg
import math
import re
import sys
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plbicl._utils.types import Floats

# What a random variable calls the methods of a frozen distribution, where the names differ.
_NEW_NAMES = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf", "var": "variance"}


class Distribution:
    """A distribution on the real line, such as ``stats.t(4)`` or ``2 * stats.Normal()``."""

    def __init__(self, given: Any) -> None:
        self.given = given
        self._is_frozen = hasattr(given, "dist")
        mend_pickling()

    @classmethod
    def checked(cls, name: str, given: Any) -> "Distribution":
        """The distribution that was passed as the argument ``name``, or an error that says why."""
        is_known = hasattr(given, "median") and (hasattr(given, "dist") or hasattr(given, "icdf"))
        if not is_known or isinstance(given, type) or np.ndim(given.median()) != 0:
            advice = "; call it with its parameters, if it has any, or with none" * callable(given)
            raise TypeError(
                f"{name} must be one frozen SciPy distribution or random variable, such as "
                f"scipy.stats.t(4) or scipy.stats.Uniform(a=1, b=2), not {given!r}{advice}"
            )
        if np.isnan(given.median()):
            raise ValueError(f"the parameters of the {name} distribution are not valid")
        return cls(given)

    def __str__(self) -> str:
        if not self._is_frozen:
            text = re.sub(r",?\n\s*([\])])", r"\1", str(self.given))  # a mixture has many lines
            return re.sub(r"\n\s*", " ", re.sub(r"([(\[])\n\s*", r"\1", text))
        arguments = [*map(str, self.given.args), *(f"{k}={v}" for k, v in self.given.kwds.items())]
        return f"{self.given.dist.name}({', '.join(arguments)})"

    def sample(self, size: int, rng: np.random.Generator) -> Floats:
        if self._is_frozen:
            return np.asarray(self.given.rvs(size=size, random_state=rng), float)
        return np.asarray(self.given.sample(size, rng=rng), float)

    def ppf(self, chance: ArrayLike) -> Any:
        return self._call("ppf", chance)

    def isf(self, chance: ArrayLike) -> Any:
        return self._call("isf", chance)

    def cdf(self, x: ArrayLike) -> Any:
        return self._call("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        return self._call("sf", x)

    def density(self, x: ArrayLike) -> Any:
        """The density, or for a discrete distribution the probability."""
        return self._call("pmf" if self.is_discrete else "pdf", x)

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.given.support()
        return float(low), float(high)

    @cached_property
    def median(self) -> float:
        return float(self.given.median())

    @cached_property
    def spread(self) -> float:
        """The length of the central 90% interval, which exists where the variance does not."""
        return float(self.ppf(0.95) - self.ppf(0.05))

    @cached_property
    def mean(self) -> float:
        """The mean; not finite if it does not exist."""
        if self._lacks_moment(1):
            return math.nan
        return self._or_integrated(float(self._call("mean")), 1, 0.0)

    @cached_property
    def variance(self) -> float:
        """The variance; ∞ also where it does not exist."""
        if self._lacks_moment(2):
            return math.inf
        variance = self._or_integrated(float(self._call("var")), 2, self.mean)
        return variance if variance >= 0 else math.inf

    @cached_property
    def fourth_moment(self) -> float:
        """The fourth central moment; ∞ also where it does not exist."""
        if self.variance in (0, math.inf):
            return self.variance
        kurtosis = 3 + self._call("stats", "k") if self._is_frozen else self._call("kurtosis")
        if self._lacks_moment(4):
            return math.inf
        moment = self._or_integrated(float(kurtosis * self.variance**2), 4, self.mean)
        return moment if math.isfinite(moment) else math.inf

    @cached_property
    def is_discrete(self) -> bool:
        if self._is_frozen:
            return hasattr(self.given, "pmf")
        # Every random variable has a `pmf`, but that of a transformed one never returns.
        at_median, beside = self._call("pdf", self.median + np.array([0, 0.5]))
        if at_median != math.inf or beside != 0:
            return False
        # A narrow continuous law may have a pole at its median too.
        return not np.any(self.ppf([0.13, 0.71]) % 1)

    @cached_property
    def is_gaussian(self) -> bool:
        if self._is_frozen:
            return bool(self.given.dist.name == "norm")
        from scipy import stats  # slow to import

        # A shifted or scaled random variable hides its class, so its tails are compared instead.
        z = np.array([0.1, 0.5, 1, 2, 3, 5, 10, 20, 30])
        sd = self.spread / (2 * stats.norm.isf(0.05))
        tails = self.cdf(self.median - sd * z), self.sf(self.median + sd * z)
        return bool(np.allclose(tails, stats.norm.sf(z), rtol=1e-8, atol=0))

    def _call(self, method: str, *arguments: Any) -> Any:
        name = method if self._is_frozen else _NEW_NAMES.get(method, method)
        with np.errstate(all="ignore"):
            return getattr(self.given, name)(*arguments)

    def _or_integrated(self, moment: float, order: int, centre: float) -> float:
        """SciPy's moment, or one from the quantiles where a pole of the density left it NaN."""
        if not math.isnan(moment) or self._is_frozen or self.is_discrete or math.isnan(centre):
            return moment
        from scipy.integrate import tanhsinh  # slow to import

        with np.errstate(all="ignore"):
            halves = [
                tanhsinh(lambda chance, q=quantile: (q(chance) - centre) ** order, 0, 0.5)
                for quantile in (self.ppf, self.isf)
            ]
        return float(sum(half.integral if half.success else math.nan for half in halves))

    def _lacks_moment(self, order: int) -> bool:
        """Whether the tails are too heavy for this moment, for which SciPy may still give a number.

        It does for a Fréchet law, and for a random variable whose moments it integrates.
        """
        if self._is_frozen:
            if self.given.dist.name != "invweibull":
                return False
            return bool((self.given.args[0] if self.given.args else self.given.kwds["c"]) <= order)
        if self.is_discrete:
            return False
        # A moment needs x^order · x · density(x) to fall as x grows.
        near, far = (self.median + self.spread * np.array([-x, x]) for x in (1e10, 1e20))
        growth = 1e10 ** (order + 1) * np.nan_to_num(self.density(far))
        return bool((growth > 0.99 * np.nan_to_num(self.density(near))).any())


def mend_pickling() -> None:
    """Make ``stats.Normal(mu=3, sigma=2)`` survive a pickle or a copy, alone or within anything.

    SciPy 1.17 restores it as a standard normal without a word, since that is what its ``__new__``
    makes when given no arguments. A worker process would then draw from the wrong distribution.
    """
    if stats := sys.modules.get("scipy.stats"):  # slow to import, and needed only if in use
        copyreg.pickle(stats.Normal, _reduce_without_new)


def _reduce_without_new(variable: Any) -> Any:
    return object.__new__, (type(variable),), vars(variable)

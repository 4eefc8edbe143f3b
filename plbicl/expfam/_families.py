"""The named families.

Each class lists ψ, ψ′, ψ″, ψ‴ in `_cumulant` and ψ*, ψ*′, ψ*″, ψ*‴ in `_conjugate`, in forms that
keep their precision for large and small arguments and reach their limits at the edges. Its other
members are described in `_base.Family`.

A sampler of counts draws only those that are not zero: it draws the time of the first event, given
that there is one, and then counts the events that follow. The recipes for thinning are those of
Neufeld and others.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy  # loads scipy.stats, which is slow to import, on first use
from numpy import exp, expm1, inf, log, log1p, logaddexp, sqrt, tanh
from numpy.random import Generator
from scipy.special import expit, xlogy

from plbicl._utils.types import Array, Floats
from plbicl._utils.validation import positive_number, whole_number
from plbicl.expfam._base import Family, Kernel, Law
from plbicl.expfam._effects import Additive, Multiplicative
from plbicl.expfam._priors import BetaPrior, GammaPrior, NormalPrior
from plbicl.expfam._special import divergence, log1mexp, log1p_ratio, log_ratio, times

# A gamma draw of small shape can underflow to 0, which is outside the family's support.
TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Gaussian(Family):
    """Real values with variance 1: ψ(η) = η²/2 and ψ*(x) = x²/2. This is least squares.

    Examples
    --------
    >>> from plbicl import expfam
    >>> print(expfam.Gaussian().conjugate(3.0))
    4.5
    """

    name = "gaussian"
    domain = (-inf, inf)
    _has_scale = _is_location = True
    _effect_kind, _prior = Additive(), NormalPrior
    _kernel = Kernel("gaussian", bounded=True)
    _variance_peak, _variance_power = inf, 0
    _is_scale_invariant = True

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        return (eta**2 / 2, eta, np.ones_like(eta), np.zeros_like(eta))[order]

    def _conjugate(self, x: Floats, order: int) -> Floats:
        return self._cumulant(x, order)

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        return (x - mu) ** 2

    def _block_terms(self, sums: Floats, sizes: Array) -> Floats:
        return np.asarray(sums**2 / (2 * np.maximum(sizes, 1)))

    def _as_squares(self, x: Floats) -> Floats:
        return np.asarray((x - np.nanmean(x, axis=0)) / math.sqrt(2))

    def _stabilised(self, means: Floats) -> Floats:
        return means


@dataclass(frozen=True)
class Poisson(Family):
    """Counts, or any weights of 0 or more: ψ(η) = e^η and ψ*(x) = x log x − x.

    Examples
    --------
    >>> from plbicl import expfam
    >>> expfam.Poisson().conjugate([0.0, 1.0])
    array([ 0., -1.])
    """

    name = "poisson"
    domain = (0.0, inf)
    _takes_exposure = _counts_events = _can_thin = True
    _effect_kind, _prior = Multiplicative(), GammaPrior
    _kernel = Kernel("poisson", bounded=True, tabulated=True)
    _variance_peak, _variance_power = inf, 1
    _is_scale_invariant = _is_divisible = _has_hellinger_bound = _has_sparse_lindeberg = True

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        return exp(eta)

    def _conjugate(self, x: Floats, order: int) -> Floats:
        return (times(x, log(x) - 1), log(x), 1 / x, -1 / x**2)[order]

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        return 2 * divergence(x, mu, x - mu)

    def _block_terms(self, sums: Floats, sizes: Array) -> Floats:
        return _times_log_ratio(sums, sizes) - sums

    def _law(self, mean: float) -> Law:
        chance = -math.expm1(-mean)

        def draw(rng: Generator, size: int) -> Array:
            wait = _exponential_wait(rng, size, chance)
            return 1 + rng.poisson((mean - wait).clip(min=0))

        return Law(chance, draw)

    def _as_squares(self, x: Floats) -> Floats:
        # Br(x, y) / (√x − √y)² rises with x / y. The cap keeps the quotient clear of 0 / 0.
        low, high = np.nanmin(x, axis=0), np.nanmax(x, axis=0)
        r = (low / np.where(high > 0, high, 1)).clip(max=0.99)
        return np.asarray(sqrt(x * (xlogy(r, r) - r + 1)) / (1 - sqrt(r)))

    def _thin(self, x: Floats, share: float, rng: Generator) -> Floats:
        return np.asarray(rng.binomial(x.astype(np.int64), share), float)

    def _sum_law(self, mean: Any, cells: float) -> Any:
        return scipy.stats.poisson(cells * mean)

    def _stabilised(self, means: Floats) -> Floats:
        return 2 * sqrt(means)


@dataclass(frozen=True)
class Binomial(Family):
    """Successes in N trials: ψ(η) = N log(1 + e^η), ψ*(x) = x log(x/N) + (N−x) log(1 − x/N).

    Parameters
    ----------
    trials : int
        N, the same for every cell.

    Examples
    --------
    >>> from plbicl import expfam
    >>> print(expfam.Binomial(trials=10).cumulant(0.0, derivative=1))
    5.0
    """

    trials: int
    name = "binomial"
    _prior = BetaPrior
    _can_thin = True
    _variance_power = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "trials", whole_number("trials", self.trials))
        object.__setattr__(self, "domain", (0.0, float(self.trials)))

    def _as_squares(self, x: Floats) -> Floats | None:
        if self.trials > 1 or ((x > 0) & (x < 1)).any():
            return None
        return 2 * math.sqrt(math.log(2)) * x

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        N, u, v = float(self.trials), expit(eta), expit(-eta)
        return (N * logaddexp(0, eta), N * u, N * u * v, -N * u * v * tanh(eta / 2))[order]

    def _conjugate(self, x: Floats, order: int) -> Floats:
        N = float(self.trials)
        y = N - x
        return (
            times(x, log_ratio(x, N, -y)) + times(y, log_ratio(y, N, -x)),
            log_ratio(x, y, 2 * x - N),
            N / (x * y),
            N * (2 * x - N) / (x * y) ** 2,
        )[order]

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        N = float(self.trials)
        return 2 * (divergence(x, mu, x - mu) + divergence(N - x, N - mu, mu - x))

    def _block_terms(self, sums: Floats, sizes: Array) -> Floats:
        trials = self.trials * sizes
        return _times_log_ratio(sums, trials) + _times_log_ratio(trials - sums, trials)

    @property
    def _kernel(self) -> Kernel:
        return Kernel("binomial", float(self.trials), bounded=True, tabulated=True)

    def _law(self, mean: float) -> Law:
        N, p = self.trials, mean / self.trials
        if p == 1:
            return Law(1.0, lambda rng, size: np.full(size, N))
        hazard = -math.log1p(-p)
        chance = -math.expm1(-N * hazard)

        def draw(rng: Generator, size: int) -> Array:
            if N == 1:
                return np.ones(size)
            failures = (_exponential_wait(rng, size, chance) / hazard).astype(np.int64)
            return 1 + rng.binomial((N - 1 - failures).clip(min=0), p)

        return Law(chance, draw)

    def _thinning_share(self, share: float) -> float:
        # Each part needs a whole number of trials, and at least one.
        if self.trials == 1:
            raise ValueError("a cell that is 0 or 1 cannot be thinned")
        return min(max(round(share * self.trials), 1), self.trials - 1) / self.trials

    def _thin(self, x: Floats, share: float, rng: Generator) -> Floats:
        part = round(share * self.trials)
        return np.asarray(rng.hypergeometric(part, self.trials - part, x.astype(np.int64)), float)

    @property
    def _variance_peak(self) -> float:  # type: ignore[override]
        return self.trials / 2

    @property
    def _sub_gaussian_sigma(self) -> float:  # type: ignore[override]
        return math.sqrt(self.trials) / 2  # by Hoeffding's lemma

    @property
    def _has_hellinger_bound(self) -> bool:  # type: ignore[override]
        return self.trials == 1

    @property
    def _has_sparse_lindeberg(self) -> bool:  # type: ignore[override]
        return self.trials == 1

    def _sum_law(self, mean: Any, cells: float) -> Any:
        return scipy.stats.binom(cells * self.trials, mean / self.trials)

    def _stabilised(self, means: Floats) -> Floats:
        return 2 * math.sqrt(self.trials) * np.arcsin(sqrt(means / self.trials))

    def _is_equivalent(self, other: Family) -> bool:
        return isinstance(other, Binomial) and other.trials == self.trials


@dataclass(frozen=True)
class Bernoulli(Binomial):
    """Zeros and ones, or shares between them: the binomial family with one trial.

    Examples
    --------
    >>> from plbicl import expfam
    >>> print(expfam.Bernoulli().conjugate(0.5, derivative=2))
    4.0
    """

    trials: int = field(default=1, init=False, repr=False)
    name = "bernoulli"
    _counts_events = True


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Counts with variance μ + μ²/r.

    ψ(η) = −r log(1 − e^η) and ψ*(x) = x log(x/(x + r)) + r log(r/(x + r)).

    Parameters
    ----------
    size : float
        r. The smaller it is, the more the counts vary.

    Examples
    --------
    >>> from plbicl import expfam
    >>> print(1 / expfam.NegativeBinomial(size=4).conjugate(4.0, derivative=2))
    8.0
    """

    size: float
    name = "negative-binomial"
    domain = (0.0, inf)
    natural_domain = (-inf, 0.0)
    _can_thin = _is_divisible = True
    _variance_peak, _variance_power = inf, 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", positive_number("size", self.size))

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        r, w = self.size, exp(eta) / abs(expm1(eta))
        return (-r * log1mexp(eta), r * w, r * w * (1 + w), r * w * (1 + w) * (1 + 2 * w))[order]

    def _conjugate(self, x: Floats, order: int) -> Floats:
        r = self.size
        eta = -log1p_ratio(r, x)
        return (
            np.where(x < inf, times(x, eta), -r) - r * log1p(x / r),
            eta,
            r / x / (x + r),
            -r / x / (x + r) * (1 / x + 1 / (x + r)),
        )[order]

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        # The binomial deviance of x successes and r failures, at the chance μ/(μ + r).
        r = self.size
        scale, excess = (x + r) / (mu + r), r * (x - mu) / (mu + r)
        return 2 * (divergence(x, mu * scale, excess) + divergence(r, r * scale, -excess))

    @property
    def _kernel(self) -> Kernel:
        return Kernel("negative-binomial", self.size, bounded=True)

    def _law(self, mean: float) -> Law:
        # The count of a Poisson process on [0, 1], whose rate is gamma with shape r and this mean.
        r = self.size
        chance = -math.expm1(-r * math.log1p(mean / r))

        def draw(rng: Generator, size: int) -> Array:
            first = r / mean * expm1(_exponential_wait(rng, size, chance) / r)
            rate = rng.gamma(r + 1, 1 / (r / mean + first))
            return np.asarray(1 + rng.poisson(rate * (1 - first).clip(min=0)))

        return Law(chance, draw)

    def _thin(self, x: Floats, share: float, rng: Generator) -> Floats:
        chance = rng.beta(share * self.size, (1 - share) * self.size, len(x))
        return np.asarray(rng.binomial(x.astype(np.int64), chance), float)

    def _sum_law(self, mean: Any, cells: float) -> Any:
        return scipy.stats.nbinom(cells * self.size, self.size / (self.size + mean))

    def _stabilised(self, means: Floats) -> Floats:
        return 2 * math.sqrt(self.size) * np.arcsinh(sqrt(means / self.size))


@dataclass(frozen=True)
class Gamma(Family):
    """Positive values with variance μ²/a: ψ(η) = −a log(−η) and ψ*(x) = −a − a log(x/a).

    Parameters
    ----------
    shape : float, default 1
        a. It scales the log-likelihood and does not change the best labels.

    Examples
    --------
    >>> from plbicl import expfam
    >>> expfam.Gamma(shape=2).conjugate([0.0, 2.0])
    array([inf, -2.])
    """

    shape: float = 1.0
    name = "gamma"
    domain = (0.0, inf)
    natural_domain = (-inf, 0.0)
    _has_scale = _can_thin = _is_scale_invariant = _is_divisible = True
    _variance_peak, _variance_power = inf, 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", positive_number("shape", self.shape))

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        a, rate = self.shape, abs(eta)
        return (-a * log(rate), a / rate, a / rate**2, 2 * a / rate**3)[order]

    def _conjugate(self, x: Floats, order: int) -> Floats:
        a = self.shape
        return (-a - a * log_ratio(x, a, x - a), -a / x, a / x**2, -2 * a / x**3)[order]

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        return 2 * self.shape * divergence(mu, x, mu - x) / mu

    @property
    def _kernel(self) -> Kernel:
        return Kernel("gamma", self.shape, pole=True)

    def _law(self, mean: float) -> Law:
        a = self.shape
        return Law(1.0, lambda rng, size: rng.gamma(a, mean / a, size).clip(min=TINY))

    def _with_variance_times(self, factor: float) -> Family:
        return Gamma(self.shape / factor)

    def _thin(self, x: Floats, share: float, rng: Generator) -> Floats:
        a = self.shape
        return np.maximum(x * rng.beta(share * a, (1 - share) * a, len(x)), TINY)

    def _sum_law(self, mean: Any, cells: float) -> Any:
        return scipy.stats.gamma(cells * self.shape, scale=mean / self.shape)

    def _stabilised(self, means: Floats) -> Floats:
        return math.sqrt(self.shape) * log(means)


@dataclass(frozen=True)
class InverseGaussian(Family):
    """Positive values with variance μ³/λ: ψ(η) = −√(−2λη) and ψ*(x) = λ/(2x).

    Parameters
    ----------
    shape : float, default 1
        λ. It scales the log-likelihood and does not change the best labels.

    Examples
    --------
    >>> from plbicl import expfam
    >>> print(expfam.InverseGaussian().cumulant(-2.0, derivative=1))
    0.5
    """

    shape: float = 1.0
    name = "inverse-gaussian"
    domain = (0.0, inf)
    natural_domain = (-inf, 0.0)
    _has_scale = _is_scale_invariant = _is_divisible = True
    _variance_peak, _variance_power = inf, 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", positive_number("shape", self.shape))

    def _cumulant(self, eta: Floats, order: int) -> Floats:
        lam = self.shape
        mu: Floats = sqrt(lam / 2) / sqrt(abs(eta))
        return (-lam / mu, mu, mu**3 / lam, 3 * mu**5 / lam**2)[order]

    def _conjugate(self, x: Floats, order: int) -> Floats:
        lam = self.shape
        return (lam / (2 * x), -lam / (2 * x**2), lam / x**3, -3 * lam / x**4)[order]

    def _deviance(self, x: Floats, mu: Floats) -> Floats:
        return self.shape * ((x - mu) / mu) ** 2 / x

    @property
    def _kernel(self) -> Kernel:
        return Kernel("inverse-gaussian", self.shape, pole=True)

    def _law(self, mean: float) -> Law:
        return Law(1.0, lambda rng, size: rng.wald(mean, self.shape, size))

    def _with_variance_times(self, factor: float) -> Family:
        return InverseGaussian(self.shape / factor)

    def _sum_law(self, mean: Any, cells: float) -> Any:
        return scipy.stats.invgauss(mean / (cells * self.shape), scale=cells**2 * self.shape)

    def _stabilised(self, means: Floats) -> Floats:
        return -2 * sqrt(self.shape / means)


def _exponential_wait(rng: Generator, size: int, chance: float) -> Array:
    """Standard exponential draws, given that they fall below their ``chance`` quantile."""
    return -np.log1p(-chance * rng.random(size))


def _times_log_ratio(x: Floats, y: Array) -> Floats:
    """x log(x / y), where rounding may have left either just below 0."""
    return np.asarray(x * log(np.maximum(x, 1e-150) / np.maximum(y, 1e-150)))

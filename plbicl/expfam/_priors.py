"""The conjugate priors of the block means, for soft labels by variational Bayes."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, digamma, gammaln

from plbicl._matrix import Matrix, Statistics
from plbicl._matrix.blocks import total_over
from plbicl._utils.types import Floats

_HALF = 0.5  # the prior's number of events, as in Jeffreys' prior
_VARIANCE_STEPS = 5


class Posterior(NamedTuple):
    """What the blocks' posteriors give: E η, E ψ(η), and their divergence from the prior."""

    slopes: Floats
    offsets: Floats
    divergence: float


class Prior(ABC):
    """The prior for one matrix. Its statistics must be of the cells less ``centre``."""

    centre = 0.0
    constant: float  # the terms of the log-likelihood that hold no block mean

    @abstractmethod
    def __init__(self, family: Any, matrix: Matrix) -> None: ...

    @abstractmethod
    def updated(self, blocks: Statistics) -> Posterior: ...


class BetaPrior(Prior):
    """Beta(½, ½) for the chance of a success."""

    def __init__(self, family: Any, matrix: Matrix) -> None:
        self._trials = N = family.trials
        self.constant = total_over(
            matrix, lambda x: gammaln(N + 1) - gammaln(x + 1) - gammaln(N - x + 1)
        )

    def updated(self, blocks: Statistics) -> Posterior:
        a, b = _HALF + blocks.sums, _HALF + self._trials * blocks.sizes - blocks.sums
        success, failure = digamma(a) - digamma(a + b), digamma(b) - digamma(a + b)
        divergence = betaln(_HALF, _HALF) - betaln(a, b)
        divergence += (a - _HALF) * success + (b - _HALF) * failure
        return Posterior(success - failure, -self._trials * failure, divergence.sum())


class GammaPrior(Prior):
    """A gamma law of shape ½ for a Poisson mean. Its own mean is that of all cells."""

    def __init__(self, family: Any, matrix: Matrix) -> None:
        self._rate = _HALF * matrix.summary.observed / (total_over(matrix, lambda x: x) or _HALF)
        self.constant = -total_over(matrix, lambda x: gammaln(x + 1))

    def updated(self, blocks: Statistics) -> Posterior:
        a, b = _HALF + blocks.sums, self._rate + blocks.sizes
        divergence = (a - _HALF) * digamma(a) - gammaln(a) + gammaln(_HALF)
        divergence += _HALF * np.log(b / self._rate) - a * blocks.sizes / b
        return Posterior(digamma(a) - np.log(b), a / b, divergence.sum())


class NormalPrior(Prior):
    """A normal law with the mean and variance of all cells. σ² is set to maximise the bound."""

    def __init__(self, family: Any, matrix: Matrix) -> None:
        self._cells = matrix.summary.observed
        self.centre = total_over(matrix, lambda x: x) / self._cells
        self._squares = total_over(matrix, lambda x: (x - self.centre) ** 2)
        self._spread = self._noise = self._squares / self._cells or 1.0

    def updated(self, blocks: Statistics) -> Posterior:
        for _ in range(_VARIANCE_STEPS):
            variances = 1 / (blocks.sizes / self._noise + 1 / self._spread)
            means = variances * blocks.sums / self._noise
            squares = means**2 + variances
            left = self._squares + (blocks.sizes * squares - 2 * blocks.sums * means).sum()
            self._noise = max(left / self._cells, 1e-8 * self._spread)  # less is mostly rounding
        noise = self._noise
        self.constant = -(self._squares / noise + self._cells * math.log(2 * math.pi * noise)) / 2
        divergence = normal_divergence(means, variances, self._spread)
        return Posterior(means / noise, squares / (2 * noise), divergence)


def normal_divergence(means: Floats, variances: Floats, spread: float) -> float:
    """The total Kullback–Leibler divergence of these normal laws from N(0, spread)."""
    return float(((means**2 + variances) / spread - 1 - np.log(variances / spread)).sum() / 2)

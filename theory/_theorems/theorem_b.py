"""Theorem B: a union bound over the numbers r and s of wrong rows and columns, in linear time.

The probability of exactly (r, s) is at most c · exp(A_r + B_s − max(u_r, v_s)). Here
A_r = log(C(m, r)(K − 1)^r) counts the labellings, u_r = mnΔ²φ(r/m)/8σ² is their least cost, and
B_s and v_s are the same for the columns.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from plbicl import BlockModel
from plbicl._utils.types import Floats
from theory._core.arguments import Shape, decimal
from theory._lemmas.census import count_labellings
from theory._lemmas.separations import loss, most_wrong
from theory._theorems.base import SizeGoal, SizeRule
from theory._theorems.one_labelling import SideSignal, UnionBound

_GROUPED_TERMS = 1 << 14


class TheoremB(UnionBound):
    """For each side, the least share that is exceeded with probability α at most."""

    name, method = "Theorem B", "theorem-b"
    legend = None

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        return UnionSum(*self.constants(model, shape)).quantiles(alpha)

    def log_chance(
        self, model: BlockModel, shape: Shape, error: float, sides: tuple[int, ...]
    ) -> float:
        return UnionSum(*self.constants(model, shape)).log_chance(error, sides)

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """The tails of the two sides share α, and fewer exact terms keep the search fast."""

        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            total = UnionSum(*self.constants(model, shape), exact_terms=1 << 15)
            return total.log_chance(goal.error, goal.sides) <= math.log(goal.alpha)

        return super().size_rule(goal, large_model)._replace(enough=enough)


class UnionSum(NamedTuple):
    """The sum of Theorem B for one model and size."""

    log_c: float
    sides: list[SideSignal]
    exact_terms: int = 1 << 20  # with more terms on a side, neighbours are bounded together

    def quantiles(self, alpha: float) -> list[float]:
        terms = [_terms(side, self.exact_terms) for side in self.sides]
        shares = []
        for side, own, other in zip(self.sides, terms, terms[::-1], strict=True):
            tails = self.log_c + _log_tails(_log_sums(own, other))
            rare = own.firsts[1:][tails[1:] <= math.log(alpha)]
            wrong = int(rare[0]) - 1 if len(rare) else most_wrong(side.size, side.n_classes)
            shares.append(wrong / side.size)
        return shares

    def log_chance(self, error: float, sides: tuple[int, ...]) -> float:
        if error == 0 and len(sides) == 2:
            return self.log_failure()
        return float(np.logaddexp.reduce([self.log_tail(side, error) for side in sides]))

    def log_tail(self, index: int, error: float) -> float:
        """The log probability of an error above this share on one side."""
        side, other = self.sides[index], self.sides[1 - index]
        first = math.floor(decimal(error) * side.size) + 1
        if first > most_wrong(side.size, side.n_classes):
            return -math.inf
        own = _terms(side, self.exact_terms, split=first)
        sums = _log_sums(own, _terms(other, self.exact_terms))
        return self.log_c + float(logsumexp(sums[own.firsts >= float(first)]))

    def log_failure(self) -> float:
        """The log probability of any error."""
        rows, columns = (_terms(side, self.exact_terms) for side in self.sides)
        return self.log_c + float(logsumexp(_log_sums(rows, columns)))


class _UnionTerms(NamedTuple):
    """For each group of consecutive r: the first r, the log number of labellings, and u_r."""

    firsts: Floats
    log_counts: Floats
    costs: Floats


def _terms(side: SideSignal, exact_terms: int, split: int = 0) -> _UnionTerms:
    """A_r and u_r. One group starts at ``split``."""
    most = most_wrong(side.size, side.n_classes)
    if most < exact_terms:
        firsts = np.arange(most + 1.0)
    else:
        far = np.geomspace(_GROUPED_TERMS, float(most), _GROUPED_TERMS).round()
        firsts = np.unique(
            np.concatenate([np.arange(_GROUPED_TERMS), far, [float(min(split, most))]])
        )
    log_counts, _ = count_labellings(firsts, side.size, side.n_classes)
    # The cost rises with r, so the start of a group bounds all its terms.
    costs = np.append(0.0, side.signal * loss(firsts[1:] / float(side.size), side.smallest))
    return _UnionTerms(firsts, log_counts, costs)


def _log_sums(own: _UnionTerms, other: _UnionTerms) -> Floats:
    """For each group of r, log Σ_s exp(A_r + B_s − max(u_r, v_s)), without r = s = 0."""
    # Where v_s ≤ u_r the rows' cost counts, and elsewhere the columns'.
    cheaper = np.logaddexp.accumulate(other.log_counts)
    dearer = np.append(_log_tails(other.log_counts - other.costs), -np.inf)
    split = np.searchsorted(other.costs, own.costs, side="right")
    inner = np.logaddexp(cheaper[split - 1] - own.costs, dearer[split])
    inner[0] = dearer[1]
    return np.asarray(own.log_counts + inner)


def _log_tails(log_terms: Floats) -> Floats:
    """The log sum of each term and all that follow it."""
    return np.logaddexp.accumulate(log_terms[::-1])[::-1]

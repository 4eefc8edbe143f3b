"""The two ways in which row and column effects enter the mean of a cell.

With row effects a and column effects b, cell (i, j) of block (k, l) has the mean a_i + b_j + μ_kl
if the effects are additive, and a_i · b_j · μ_kl if they are multiplicative.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import xlog1py, xlogy

from plbicl._matrix import Adjustment, Statistics
from plbicl._utils.types import Booleans, Floats

# Effects are fitted by coordinate ascent, to this relative precision or for so many cycles.
TOLERANCE, MOST_CYCLES = 1e-10, 2000


class EffectKind(ABC):
    """The arithmetic of one kind of effects. In each ``stats``, a row belongs to one effect."""

    neutral: float  # the effect that changes nothing
    least_effect: float  # the lowest effect that leaves every mean in the family's domain
    least_mean: float  # the lowest block mean from which an effect can be estimated
    combine: np.ufunc  # puts an effect into a mean
    remove: np.ufunc  # takes it out again
    step_precision: float  # to which the equations of a Newton step are worth solving
    preposition: str  # as in "the means, less the effects"
    cell_noun: str  # what a cell is called in the key of a picture

    @abstractmethod
    def _adjust(
        self, base: Adjustment, rows: Floats | float, columns: Floats | float
    ) -> Adjustment: ...

    @abstractmethod
    def corrected(self, stats: Statistics, weighted_sizes: Floats) -> Statistics:
        """The statistics with effects taken out, given Σ size · effect over each group's cells."""

    @abstractmethod
    def estimate(self, stats: Statistics, means: Floats) -> Floats:
        """The maximum likelihood effect of each row, if its groups have these block means."""

    @abstractmethod
    def loglik(self, effects: Floats, stats: Statistics) -> float:
        """What the effects add to the log-likelihood Σ N f(X̄) of the corrected statistics."""

    @abstractmethod
    def gain(self, stats: Statistics, means: Floats, old: Floats, new: Floats) -> float:
        """About twice the log-likelihood that the step from the old effects to the new gained."""

    @abstractmethod
    def magnitude(self, stats: Statistics) -> float:
        """The scale of the log-likelihood, against which a gain is measured."""

    @abstractmethod
    def variance(self, means: Floats) -> Floats:
        """The variance of a cell of this mean, up to a factor."""

    @abstractmethod
    def moved(self, effects: Floats, step: Floats) -> Floats:
        """The effects after a step on the scale of the linear predictor."""

    @abstractmethod
    def nonlinearity(self, changes: Floats) -> float:
        """The largest change in the log of a variance, from changes in the linear predictor."""

    @abstractmethod
    def deviance(self, stats: Statistics, means: Floats) -> float:
        """The deviance of groups of cells from these means, without that within each group."""

    @abstractmethod
    def is_uninformative(self, effects: Floats) -> Booleans:
        """Which effects make their row or column fit every cluster equally well."""

    @abstractmethod
    def halfway(self, a: Floats, b: Floats) -> Floats:
        """The effects that, taken twice, do as much as these two together."""

    def is_settled(self, stats: Statistics, means: Floats, old: Floats, new: Floats) -> bool:
        """Whether the step from the old effects to the new gained a negligible likelihood."""
        return self.gain(stats, means, old, new) <= TOLERANCE**2 * self.magnitude(stats)

    def adjustment(self, base: Adjustment, *effects: Floats | None) -> Adjustment:
        """The adjustment with these row and column effects added. A side may have None."""
        return self._adjust(base, *(self.neutral if e is None else e for e in effects))

    def neutral_effects(self, shape: tuple[int, ...]) -> list[Floats]:
        return [np.full(length, self.neutral) for length in shape]

    def without(self, stats: Statistics, effects: Floats | None) -> Statistics:
        """The statistics with an effect for each row, if there is one, taken out."""
        return stats if effects is None else self.corrected(stats, stats.sizes * effects[:, None])

    def main_effects(self, table: Statistics, axes: tuple[int, ...]) -> list[Floats]:
        """The row and column effects of a table of blocks, in the model without interaction."""
        effects = self.neutral_effects(table.sizes.shape)
        for _ in range(MOST_CYCLES):
            settled = True
            for axis in axes:
                stats, others = table.transposed() if axis else table, effects[1 - axis]
                old, effects[axis] = effects[axis], self.estimate(stats, others)
                settled &= self.is_settled(stats, others, old, effects[axis])
            if settled:
                break
        return effects


class Additive(EffectKind):
    """Effects in a Gaussian mean. They are offsets, and are subtracted from the sums."""

    neutral, least_mean, combine, remove = 0.0, -np.inf, np.add, np.subtract
    least_effect, preposition, cell_noun = -np.inf, "less", "value"
    step_precision = 0.0  # one exact step is the solution

    def _adjust(
        self, base: Adjustment, rows: Floats | float, columns: Floats | float
    ) -> Adjustment:
        return base.shifted(rows, columns)

    def corrected(self, stats: Statistics, weighted_sizes: Floats) -> Statistics:
        return Statistics(stats.sums - weighted_sizes, stats.sizes)

    def estimate(self, stats: Statistics, means: Floats) -> Floats:
        return ratio((stats.sums - stats.sizes * means).sum(axis=1), stats.sizes.sum(axis=1))

    def loglik(self, effects: Floats, stats: Statistics) -> float:
        return float(effects @ (stats.sums.sum(axis=1) - effects * stats.sizes.sum(axis=1) / 2))

    def gain(self, stats: Statistics, means: Floats, old: Floats, new: Floats) -> float:
        return float(stats.sizes.sum(axis=1) @ (new - old) ** 2)

    def magnitude(self, stats: Statistics) -> float:
        return float(ratio(stats.sums**2, stats.sizes).sum())

    def variance(self, means: Floats) -> Floats:
        return np.ones(means.shape)

    def moved(self, effects: Floats, step: Floats) -> Floats:
        return effects + step

    def nonlinearity(self, changes: Floats) -> float:
        return 0.0

    def deviance(self, stats: Statistics, means: Floats) -> float:
        return float(stats.sizes @ (stats.means - means) ** 2)

    def is_uninformative(self, effects: Floats) -> Booleans:
        return np.zeros(len(effects), bool)

    def halfway(self, a: Floats, b: Floats) -> Floats:
        return (a + b) / 2


class Multiplicative(EffectKind):
    """Effects in a Poisson mean. They are an exposure, and multiply the sizes."""

    neutral, least_mean, combine, remove = 1.0, 1e-12, np.multiply, np.divide
    least_effect, preposition, cell_noun = 0.0, "over", "count"
    step_precision = 1e-3

    def _adjust(
        self, base: Adjustment, rows: Floats | float, columns: Floats | float
    ) -> Adjustment:
        return base.exposed(rows, columns)

    def corrected(self, stats: Statistics, weighted_sizes: Floats) -> Statistics:
        return Statistics(stats.totals, weighted_sizes)

    def estimate(self, stats: Statistics, means: Floats) -> Floats:
        return ratio(stats.sums.sum(axis=1), (stats.sizes * means).sum(axis=1))

    def loglik(self, effects: Floats, stats: Statistics) -> float:
        return float(xlogy(stats.sums.sum(axis=1), effects).sum())

    def gain(self, stats: Statistics, means: Floats, old: Floats, new: Floats) -> float:
        return float((stats.sizes * means).sum(axis=1) @ ratio((new - old) ** 2, new))

    def magnitude(self, stats: Statistics) -> float:
        return float(stats.sums.sum())

    def variance(self, means: Floats) -> Floats:
        return means

    def moved(self, effects: Floats, step: Floats) -> Floats:
        return effects * np.exp(step)

    def nonlinearity(self, changes: Floats) -> float:
        return float(abs(changes).max())

    def deviance(self, stats: Statistics, means: Floats) -> float:
        excess = stats.sums - (expected := stats.sizes * means)
        return 2 * float((xlog1py(stats.sums, ratio(excess, expected)) - excess).sum())

    def is_uninformative(self, effects: Floats) -> Booleans:
        return np.asarray(effects == 0)

    def halfway(self, a: Floats, b: Floats) -> Floats:
        return np.asarray(np.sqrt(a) * np.sqrt(b))


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))

"""The bounds for any law and criterion, which cover only fits whose means lie in an interval."""

import math

from plbicl import BlockModel
from theory._core.arguments import AssumptionError, Shape
from theory._core.cumulants import is_truncated
from theory._core.curvature import concave_point, grid_assumption, least_curvature
from theory._core.guarantee import Basis
from theory._core.interval import (
    OFTEN_LEFT,
    Interval,
    interval_assumption,
    interval_for,
    is_often_left,
)
from theory._core.model import criterion_for, proportions
from theory._core.moments import average
from theory._core.noise import (
    cell_range,
    cells_stay_in_domain,
    largest_scale,
    noise_text,
    plain_variances,
    require_complete,
    require_no_effects,
    variances,
)
from theory._lemmas.any_law import chance_within
from theory._lemmas.chances import LabellingChance
from theory._lemmas.distances import class_distances
from theory._lemmas.separations import require_distinct
from theory._theorems.base import Theorem
from theory._theorems.one_labelling import COMPETITIVE, IN_PROPORTION
from theory._theorems.theorem_e import TheoremE


class WithinInterval(Theorem):
    """What these bounds assume of the model and the criterion."""

    is_guarantee = needs_interval = True
    legend = None

    def interval_of(self, model: BlockModel) -> Interval:
        return interval_for(model, criterion_for(model, self.criterion), self.interval, "the bound")

    def check(self, model: BlockModel) -> None:
        family = criterion_for(model, self.criterion)
        require_no_effects(model, "the bound")
        require_distinct(model, "the bound")
        if math.inf in variances(model):
            raise AssumptionError(
                f"the bounds need a finite variance, and {noise_text(model)} has none"
            )
        self.interval_of(model)
        if not cells_stay_in_domain(model, family):
            raise AssumptionError(
                f"the bound assumes that f is finite wherever a cell can fall, and the "
                f"{family.name} criterion is not, with {noise_text(model)}"
            )
        low, high = cell_range(model)
        if (point := concave_point(family, low, high)) is not None:
            raise AssumptionError(
                "the bound assumes that f is convex wherever a cell can fall, and it is not near "
                f"{point:.4g}"
            )

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        require_distinct(model, "the bound", shape)
        basis, interval = Theorem.basis(self, model, shape), self.interval_of(model)
        assumption = interval_assumption(interval)
        if is_often_left(model, shape, interval):
            assumption += OFTEN_LEFT
        convex = () if criterion_for(model, self.criterion)._has_likelihood else ("f is convex",)
        basis["assumptions"] = (assumption, *basis["assumptions"], *convex)
        return basis


class Lemma5(WithinInterval, TheoremE):
    """The closed form of Theorem E, with the chance of one labelling from Lemma 5."""

    name, method = "Theorem E, through Lemma 5", "lemma-5"
    assumptions = (
        "independent cells, each missing by chance alone if at all",
        "the right K and L",
        IN_PROPORTION,
        COMPETITIVE,
        "the conditions of Lemma 5, which a grid verified",
    )

    def labelling_chance(self, model: BlockModel, shape: Shape, alpha: float) -> LabellingChance:
        """Half of α goes to the event that some noise or scale lies beyond the cut."""
        family, interval = criterion_for(model, self.criterion), self.interval_of(model)
        return chance_within(model, family, shape, interval, alpha / 2)

    def log_chance(
        self, model: BlockModel, shape: Shape, error: float, sides: tuple[int, ...]
    ) -> float:
        """With tails to cut, the bound is the least of those for a few cuts."""
        best = math.inf
        for alpha in (0.5, 0.05, 1e-2, 1e-3, 1e-6, 1e-12) if is_truncated(model) else (0.05,):
            found = self.chances(model, shape, alpha).log_chance(error, sides)
            best = min(best, found)
            if found > math.log(alpha):  # a later cut would be worse still
                break
        return best


class FiniteVariance(WithinInterval):
    """With probability 1 − α, Γ ≤ 2RK(√(mV) + 2√(nV) + √(V/α))/κ₀, where V sums the variances."""

    name, method = "the finite-variance bound", "finite-variance"
    assumptions = (
        "independent cells, none missing",
        "the right K and L",
        IN_PROPORTION,
        COMPETITIVE,
    )

    def check(self, model: BlockModel) -> None:
        super().check(model)
        require_complete(model, self.name)
        if largest_scale(model) == math.inf:
            raise AssumptionError(f"{self.name} assumes that the scales are bounded")
        if not least_curvature(criterion_for(model, self.criterion), *self.interval_of(model)) > 0:
            raise AssumptionError(f"{self.name} assumes that f″ is positive on the interval")

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        require_distinct(model, "the bound", shape)
        family, (low, high) = criterion_for(model, self.criterion), self.interval_of(model)
        (m, n), (K, L) = map(float, shape), model.means.shape
        total = m * n * average(model, plain_variances(model)) * largest_scale(model) ** 2
        # The proof serves the transposed matrix too.
        reach = min(
            groups * (math.sqrt(a) + 2 * math.sqrt(b) + math.sqrt(1 / alpha))
            for groups, a, b in ((K, m, n), (L, n, m))
        )
        slopes = float(family.conjugate(high, 1) - family.conjugate(low, 1))
        gap = 2 * slopes * reach * math.sqrt(total) / least_curvature(family, low, high)
        sides = class_distances(model.means, proportions(model), shape)
        return [side.share_within(gap) for side in sides]

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        basis = super().basis(model, shape)
        basis["assumptions"] += grid_assumption(criterion_for(model, self.criterion))
        return basis

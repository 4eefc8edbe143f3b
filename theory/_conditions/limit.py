"""The conditions in a limit with declared rates."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from plbicl import BlockModel, expfam
from theory._conditions.figures import REQUIREMENTS, distinct_classes, infinite_variance
from theory._conditions.report import Condition
from theory._conditions.smoothness import smoothness
from theory._core.arguments import decimal
from theory._core.noise import noise_mean, unknown_fact, variances


@dataclass(frozen=True)
class Regime:
    """A sequence of models whose means are n^−a times the model's, while m grows as n^r.

    The numbers of classes grow as n^``growth``.
    """

    model: BlockModel
    a: Fraction = Fraction(0)
    r: Fraction = Fraction(1)
    growth: Fraction = Fraction(0)

    @property
    def k(self) -> Fraction:
        """The variances shrink as ρ^k. Its value does not matter if the means are fixed."""
        family = self.model.family
        if family._variance_power is None and self.a:
            raise unknown_fact("a limit with shrinking means", "how the variance shrinks", family)
        return decimal(family._variance_power or 0)

    @property
    def noiseless(self) -> bool:
        return not variances(self.model).any() and (self.a == 0 or self.model.family._is_location)

    @property
    def noise_vanishes(self) -> bool:
        """Whether ν → 0."""
        fast_enough = self.a * (2 - self.k) < min(Fraction(1), self.r)
        return self.noiseless or (fast_enough and not infinite_variance(self.model))

    def conditions(self, family: expfam.Family) -> dict[str, Condition]:
        model, a, r = self.model, self.a, self.r
        # A fit uses ρ = 1, so a criterion that depends on the scale is judged where the means end.
        shift = noise_mean(model)
        shrinking = a > 0 and (not family._is_scale_invariant or shift != 0)
        smooth = smoothness(family, shift + (np.zeros(1) if shrinking else model.means))
        if shrinking:
            why = f"A fit meets the means as they shrink to {shift:g}."
            smooth = {
                n: Condition(c.status, c.value, f"{why} {c.reason}") for n, c in smooth.items()
            }
        growth = Fraction(0) if self.noiseless else a * (1 - self.k)
        shorter = min(Fraction(1), r)
        found = {"C1": distinct_classes(model), **smooth}
        for name, power in ("C4", growth), ("C5", (1 + r) / 2 - a), ("C5′", shorter - a):
            figure, need = REQUIREMENTS[name]
            trend = f"goes as n^{float(power):g}" if power else "tends to a constant"
            holds = power <= 0 if name == "C4" else power > 0
            reason = f"{figure} {trend}, and must {need}."
            found[name] = Condition("holds" if holds else "fails", float(power), reason)
        if a == 0 or self.noiseless:
            found["C6"] = Condition("holds", 0.0, "The noise is fixed and has a finite variance.")
        elif model.family._has_sparse_lindeberg and found["C5"].status == "holds":
            reason = f"For {model.family.name} data it follows from C5."
            found["C6"] = Condition("holds", 0.0, reason)
        else:
            found["C6"] = Condition("undecided", math.nan, "No general rule decides this case.")
        return found | infinite_variance(model)

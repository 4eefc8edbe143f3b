"""The chance that one labelling scores as high as the truth, which Theorems A, B and E sum.

Lemma 3 gives it for least squares with sub-Gaussian noise. Theorem D gives it for Poisson and
Bernoulli data under their own likelihood, with 2√μ or 2 arcsin √μ in place of μ/σ.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from plbicl import BlockModel, expfam
from theory._core.arguments import AssumptionError, Shape
from theory._core.guarantee import Basis
from theory._core.model import contrasts, criterion_for, proportions
from theory._core.noise import (
    gaussian_sigma,
    has_degree_effects,
    noise_text,
    require_complete,
    stabilised_means,
    sub_gaussian_sigma,
)
from theory._lemmas.chances import LabellingChance
from theory._lemmas.separations import model_separations, require_distinct
from theory._theorems.base import Theorem

IN_PROPORTION = "class sizes in the given proportions"
COMPETITIVE = "the labels score at least as high as the truth, as the global maximiser does"


class SideSignal(NamedTuple):
    """The rows or the columns: m, K, the smallest class proportion π, and mn·Δ² / (8σ²)."""

    size: int
    n_classes: int
    smallest: float
    signal: float


class UnionBound(Theorem):
    """A theorem that sums the bound for one labelling, and so has the same assumptions."""

    is_guarantee = True
    assumptions: ClassVar[tuple[str, ...]] = (
        "independent cells, none missing",
        "the right K and L",
        IN_PROPORTION,
        COMPETITIVE,
    )

    def check(self, model: BlockModel) -> None:
        labelling_chance(model, criterion_for(model, self.criterion))
        require_distinct(model, "the bound")

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        require_distinct(model, "the bound", shape)
        basis = super().basis(model, shape)
        if has_own_likelihood(model, criterion_for(model, self.criterion)):
            basis["theorem"] += ", through Theorem D"
        elif gaussian_sigma(model) is None:
            basis["noise"] += f"; sub-Gaussian with σ = {sub_gaussian_sigma(model):g}"
        if model._effects:
            basis["assumptions"] += (f'a fit with effects="{model._effects}"',)
        return basis

    def constants(self, model: BlockModel, shape: Shape) -> tuple[float, list[SideSignal]]:
        """log c of the bound c · exp(−Γ/8), and the figures of the rows and of the columns."""
        require_distinct(model, "the bound", shape)
        chance = labelling_chance(model, criterion_for(model, self.criterion))
        apart, cells = model_separations(model, chance.means), shape[0] * shape[1]
        sides = zip(shape, proportions(model), (apart.rows, apart.columns), strict=True)
        return chance.log_factor, [
            SideSignal(size, len(p), float(p.min()), gap * (cells / 8)) for size, p, gap in sides
        ]


def has_own_likelihood(model: BlockModel, family: expfam.Family) -> bool:
    """Whether Theorem D applies to these data under this criterion."""
    return family._has_hellinger_bound and family._is_equivalent(model.family)


def labelling_chance(model: BlockModel, family: expfam.Family) -> LabellingChance:
    """The bound of Lemma 3 or of Theorem D, whichever applies."""
    if has_degree_effects(model):
        raise AssumptionError("no finite-sample bound is known for effects that multiply the means")
    if model._effects and model.missing:
        raise AssumptionError("no finite-sample bound is known for effects with missing cells")
    require_complete(model, "the bound")
    if has_own_likelihood(model, family):
        means = stabilised_means(family, model.means, "Theorem D")
        return LabellingChance(means, log_c=means.size / 2 * math.log(8))
    sigma = sub_gaussian_sigma(model)
    if not family._is_location:
        advice = '; with criterion="gaussian" they apply' if sigma is not None else ""
        raise AssumptionError(
            "the bounds assume least squares, or Poisson or Bernoulli data under their own "
            f"likelihood, not the {family.name} criterion with {noise_text(model)}{advice}"
        )
    if sigma is None:
        own = model.family
        advice = f"; the {own.name} criterion is covered" if own._has_hellinger_bound else ""
        raise AssumptionError(
            "the least-squares bounds assume sub-Gaussian noise, known to be Gaussian or "
            f"bounded, but the model has {noise_text(model)}{advice}"
        )
    means = contrasts(model) - contrasts(model).min()
    # A bound for one σ holds for any smaller one, and this floor keeps Γ finite.
    sigma = max(sigma, 1e-80 * float(np.ptp(means))) or 1.0
    is_gaussian = gaussian_sigma(model) is not None
    return LabellingChance(means / sigma, log_per_freedom=math.log(2) / 2, is_gaussian=is_gaussian)

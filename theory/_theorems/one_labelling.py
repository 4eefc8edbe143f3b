"""The probability that one labelling scores as high as the truth, which Theorems A and B sum.

For a labelling at the squared distance Γ from the true means, it is at most c · exp(−Γ/8σ²).
Under least squares with sub-Gaussian noise, c = 2^(KL/2). Theorem D gives the same for Poisson and
Bernoulli data under their own likelihood, with √μ or arcsin √μ for μ, σ = ½ and c = 8^(KL/2).
"""

import math
from typing import NamedTuple

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape
from theory._core.guarantee import Basis
from theory._core.model import criterion_for, proportions
from theory._core.noise import noise_text, require_complete, stabilised_means, sub_gaussian_sigma
from theory._lemmas.separations import model_separations, require_distinct
from theory._theorems.base import Theorem


class SideSignal(NamedTuple):
    """The rows or the columns: m, K, the smallest class proportion π, and mn·Δ² / (8σ²)."""

    size: int
    n_classes: int
    smallest: float
    signal: float


class UnionBound(Theorem):
    """A theorem that sums the bound for one labelling, and so has the same assumptions."""

    is_guarantee = True
    assumptions: tuple[str, ...] = (
        "independent cells, none missing",
        "the right K and L",
        "class sizes in the given proportions",
        "the labels score at least as high as the truth, as the global maximiser does",
    )

    def check(self, model: BlockModel) -> None:
        _means_and_sigma(model, criterion_for(model, self.criterion))
        require_complete(model, "the bound")
        require_distinct(model, "the bound")

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        require_distinct(model, "the bound", shape)
        basis = super().basis(model, shape)
        if has_own_likelihood(model, criterion_for(model, self.criterion)):
            basis["theorem"] += ", through Theorem D"
        else:
            basis["noise"] += f"; sub-Gaussian with σ = {sub_gaussian_sigma(model):g}"
        return basis

    def constants(self, model: BlockModel, shape: Shape) -> tuple[float, list[SideSignal]]:
        """log c, and the figures of the rows and of the columns."""
        require_distinct(model, "the bound", shape)
        family, (m, n) = criterion_for(model, self.criterion), shape
        means, sigma = _means_and_sigma(model, family)
        apart, sides = model_separations(model, means), []
        for size, p, gap in zip(
            shape, proportions(model), (apart.rows, apart.columns), strict=True
        ):
            signal = gap / sigma / sigma * (m * n / 8) if sigma else math.inf
            sides.append(SideSignal(size, len(p), float(p.min()), signal))
        return means.size / 2 * math.log(8 if has_own_likelihood(model, family) else 2), sides


def has_own_likelihood(model: BlockModel, family: expfam.Family) -> bool:
    """Whether Theorem D applies to these data under this criterion."""
    return family._has_hellinger_bound and family._is_equivalent(model.family)


def _means_and_sigma(model: BlockModel, family: expfam.Family) -> tuple[Floats, float]:
    """The means on the scale on which Γ is measured, and σ on that scale."""
    if has_own_likelihood(model, family):
        return stabilised_means(family, model.means, "Theorem D") / 2, 0.5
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
    return model.means, sigma

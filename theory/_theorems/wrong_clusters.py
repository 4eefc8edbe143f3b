"""What can be guaranteed of a fit with the wrong K or L: that its means are near the best ones."""

import math

from plbicl import BlockModel, expfam
from theory._core.arguments import AssumptionError, Shape
from theory._core.guarantee import Guarantee, criterion_text, percent, rounded_up
from theory._core.noise import (
    noise_mean,
    noise_text,
    require_complete,
    require_no_effects,
    sub_gaussian_sigma,
)
from theory._lemmas.population import population_maximiser
from theory._theorems.one_labelling import IN_PROPORTION


class ApproximationBound(Guarantee):
    """The root mean square ``distance`` of the fitted means from the true ones is at most this.

    Without noise it would be ``best``.
    """

    distance: float
    best: float
    alpha: float

    @property
    def _claim(self) -> str:
        return f"the fitted means err by at most {rounded_up(self.distance):g}, in root mean square"

    def _findings(self) -> list[str]:
        return [f"With probability {percent(1 - self.alpha)} or more, {self._claim}."]


def approximation_bound(
    model: BlockModel, shape: Shape, n_clusters: Shape, family: expfam.Family, alpha: float
) -> ApproximationBound:
    """‖ΠX − Θ‖ ≤ √Γ₀ + 2S, where Γ₀ is the least gap of any labelling with these K and L."""
    name, sigma = "the bound for a wrong K or L", sub_gaussian_sigma(model)
    require_complete(model, name)
    require_no_effects(model, name)
    if sigma is None or noise_mean(model) or not family._is_location:
        raise AssumptionError(
            f"{name} assumes least squares, and Gaussian or bounded noise of mean 0"
        )
    (m, n), (K, L) = shape, n_clusters
    if m < K or n < L:
        raise AssumptionError("a fit needs at least one row and one column for each cluster")
    k, x = K * L + 1, m * math.log(K) + n * math.log(L) - math.log(alpha)
    noise = sigma * math.sqrt((k + 2 * math.sqrt(k * x) + 2 * x) / (m * n))
    best = math.sqrt(2 * population_maximiser(model, n_clusters, criterion=family).gap)
    return ApproximationBound(
        distance=best + 2 * noise,
        best=best,
        alpha=alpha,
        theorem=name,
        from_paper=False,
        criterion=criterion_text(family),
        noise=noise_text(model),
        assumptions=(
            "independent cells, none missing",
            IN_PROPORTION,
            "the labels are the global maximiser, without min_proportion",
        ),
    )

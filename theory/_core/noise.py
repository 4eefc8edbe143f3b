"""The distribution of a model's cells, and what the theorems ask of it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # loads its slow subpackages, such as stats, on first use

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError
from theory._core.model import proportions


def noise_text(model: BlockModel) -> str:
    if not model.family._is_location:
        return f"{model.family.name} cells"
    if model.noise is None:
        return f"Gaussian noise with σ = {model.sigma:g}"
    noise = model.noise
    arguments = [*map(str, noise.args), *(f"{k}={v}" for k, v in noise.kwds.items())]
    return f"{noise.dist.name}({', '.join(arguments)}) noise"


def gaussian_sigma(model: BlockModel) -> float | None:
    """The standard deviation of the noise if it is Gaussian, and otherwise None."""
    if not model.family._is_location:
        return None
    if model.noise is None:
        return model.sigma
    return float(model.noise.std()) if model.noise.dist.name == "norm" else None


def sub_gaussian_sigma(model: BlockModel) -> float | None:
    """A σ with E exp(tZ) ≤ exp(t²σ²/2), if one is known: by Hoeffding's lemma if bounded."""
    if not model.family._is_location:
        return model.family._sub_gaussian_sigma
    if model.noise is not None and np.isfinite(support := model.noise.support()).all():
        return float(support[1] - support[0]) / 2
    return gaussian_sigma(model)


def require_complete(model: BlockModel, theorem: str) -> None:
    if model.missing:
        raise AssumptionError(
            f"{theorem} assumes that no cell is missing, but missing={model.missing:g}"
        )


def unknown_fact(result: str, fact: str, family: expfam.Family) -> AssumptionError:
    return AssumptionError(
        f"{result} needs to know {fact}, and the {family.name} family does not say"
    )


def stabilised_means(family: expfam.Family, means: Floats, result: str) -> Floats:
    """The means on the scale ∫ √f″, on which a cell's variance is about 1."""
    if (stabilised := family._stabilised(means)) is None:
        raise unknown_fact(result, "a variance-stabilising transform", family)
    return stabilised


def variances(model: BlockModel) -> Floats:
    """The variance of a cell of each block; ∞ also where it does not exist."""
    if not model.family._is_location:
        return np.asarray(1 / model.family.conjugate(model.means, 2))
    variance = model.sigma**2 if model.noise is None else float(model.noise.var())
    exists = variance >= 0 and not _lacks_moment(model.noise, 2)
    return np.full(model.means.shape, variance if exists else math.inf)


def _lacks_moment(law: Any, order: int) -> bool:
    """Whether this is a Fréchet law without this moment, for which SciPy still gives a number."""
    if law is None or law.dist.name != "invweibull":
        return False
    return bool((law.args[0] if law.args else law.kwds["c"]) <= order)


def noise_mean(model: BlockModel) -> float:
    """The mean of the noise, or 0 if it is undefined or within rounding of 0."""
    if model.noise is None or _lacks_moment(model.noise, 1):
        return 0.0
    mean = float(model.noise.mean())
    return mean if 1e-9 * np.ptp(model.noise.interval(0.9)) < abs(mean) < math.inf else 0.0


def average(model: BlockModel, values: Floats) -> float:
    """The average over the cells of a value that is given for each block."""
    weights = np.outer(*proportions(model))
    return float(weights[weights > 0] @ values[weights > 0])


def tail_variance(model: BlockModel, cut: float) -> float:
    """E[Z²; |Z| > cut], averaged over the cells."""
    return _average_over_laws(model, lambda law: _tail_variance(law, cut))


def fourth_moment(model: BlockModel) -> float:
    """E Z⁴, averaged over the cells."""

    def moment(law: Any) -> float:
        variance, excess = law.stats("vk")
        exists = np.isfinite(excess) and not _lacks_moment(law, 4)
        return float((excess + 3) * variance**2) if exists else math.inf

    return _average_over_laws(model, moment)


def _average_over_laws(model: BlockModel, figure: Callable[[Any], float]) -> float:
    """The mean of a figure over the cells' distributions; NaN if the family gives none."""
    spread = variances(model)
    if model.family._is_location:
        if spread[0, 0] in (0, math.inf):
            return float(spread[0, 0])
        return float(figure(model.noise or scipy.stats.norm(scale=model.sigma)))
    figures = np.zeros(spread.shape)
    for mean in np.unique(model.means[spread > 0]):
        law = model.family._sum_law(mean, 1)
        figures[model.means == mean] = math.nan if law is None else figure(law)
    return average(model, figures)


def _tail_variance(law: Any, cut: float) -> float:
    mean, sd, total = float(law.mean()), float(law.std()), 0.0
    for sign, end in zip((-1, 1), law.support(), strict=True):
        reach = sign * (end - mean)
        if reach <= cut:
            continue
        with np.errstate(all="ignore"):
            if hasattr(law, "pmf"):
                # Offsets from the median keep to the lattice, wherever `loc` has put it.
                anchor, stride = float(law.median()), math.ceil(sd / 100)
                first = math.floor(cut - sign * (anchor - mean) + 1e-9) + 1
                x = anchor + sign * (first + stride * np.arange(20_000.0))
                total += stride * np.nansum((x - mean) ** 2 * law.pmf(x))
            else:
                scale = max(cut, sd)

                def integrand(y: Floats, sign: int = sign, scale: float = scale) -> Floats:
                    density = np.nan_to_num(law.pdf(mean + sign * scale * y))
                    return np.asarray(np.where(density > 0, scale**3 * y * y * density, 0.0))

                total += scipy.integrate.tanhsinh(integrand, cut / scale, reach / scale).integral
    return min(float(total), sd**2)

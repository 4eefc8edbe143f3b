"""The distribution of a model's cells, and what the theorems ask of it."""

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np

from plbicl import BlockModel, expfam
from plbicl._utils.distributions import Distribution
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError


@lru_cache(maxsize=64)
def law_of(given: Any) -> Distribution:
    """The distribution that a model holds, which keeps its moments once they are computed."""
    return Distribution(given)


def noise_law(model: BlockModel) -> Distribution:
    """The noise of a location family, before σ and any scales multiply it."""
    return _standard_normal() if model.noise is None else law_of(model.noise)


@cache
def _standard_normal() -> Distribution:
    from scipy import stats  # slow to import

    return Distribution(stats.norm())


def scale_laws(model: BlockModel) -> list[Distribution]:
    return [law_of(law) for law in (model.row_scales, model.column_scales) if law is not None]


def effect_laws(model: BlockModel) -> list[Distribution]:
    return [law_of(law) for law in (model.row_effects, model.column_effects) if law is not None]


def has_degree_effects(model: BlockModel) -> bool:
    """Whether effects multiply the means, and so change the variances too."""
    return bool(model._effects) and not model.family._is_location


def sigmas(model: BlockModel) -> Floats:
    """The factor on the noise in each block."""
    return np.broadcast_to(model.sigma, model.means.shape)


def noise_text(model: BlockModel) -> str:
    low, high = sigmas(model).min(), sigmas(model).max()
    sigma = f"σ = {low:g}" if low == high else f"σ from {low:g} to {high:g}"
    if not model.family._is_location:
        text = f"{model.family.name} cells"
    elif model.noise is None:
        text = f"Gaussian noise with {sigma}"
    else:
        text = f"{_name(model.noise)} noise" + ("" if low == high == 1 else f" times {sigma}")
    names = "row_scales", "column_scales", "row_effects", "column_effects"
    laws = {name.replace("_", " "): getattr(model, name) for name in names}
    return ", ".join([text, *(f"{n} {_name(law)}" for n, law in laws.items() if law is not None)])


def _name(given: Any) -> str:
    values = getattr(getattr(given, "dist", None), "xk", None)  # SciPy gives such a law no name
    return str(law_of(given)) if values is None else f"discrete({len(values)} values)"


def has_gaussian_noise(model: BlockModel) -> bool:
    return model.family._is_location and (model.noise is None or law_of(model.noise).is_gaussian)


def has_equal_variances(model: BlockModel) -> bool:
    """Whether the noise of a location family has one distribution in all cells."""
    return np.ptp(model.sigma) == 0 and not scale_laws(model)


def gaussian_sigma(model: BlockModel) -> float | None:
    """The standard deviation of the noise if it is Gaussian and the same in all cells, or None."""
    if not (has_gaussian_noise(model) and has_equal_variances(model)):
        return None
    return _largest_gaussian_sigma(model)


def sub_gaussian_sigma(model: BlockModel) -> float | None:
    """A σ with E exp(tZ) ≤ exp(t²σ²/2) in all cells, if one is known."""
    if not model.family._is_location:
        return model.family._sub_gaussian_sigma
    if has_gaussian_noise(model):
        sigma = _largest_gaussian_sigma(model)
    else:  # by Hoeffding's lemma
        sigma = float(np.max(model.sigma)) * float(np.ptp(law_of(model.noise).support)) / 2
    sigma *= largest_scale(model)
    return sigma if sigma < math.inf else None


def _largest_gaussian_sigma(model: BlockModel) -> float:
    return float(np.max(model.sigma)) * math.sqrt(_noise_variance(model))


def largest_scale(model: BlockModel) -> float:
    """The largest product of a row's scale and a column's."""
    return math.prod(law.support[1] for law in scale_laws(model))


def require_complete(model: BlockModel, theorem: str) -> None:
    if model.missing:
        raise AssumptionError(
            f"{theorem} assumes that no cell is missing, but missing={model.missing:g}"
        )


def require_no_effects(model: BlockModel, theorem: str) -> None:
    if model._effects:
        raise AssumptionError(
            f"{theorem} assumes that the cells of a block share one mean, but the model has effects"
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


def plain_variances(model: BlockModel) -> Floats:
    """The variance in each block of a cell without scales or effects; ∞ if there is none."""
    if not model.family._is_location:
        return np.asarray(1 / model.family.conjugate(model.means, 2))
    return _times(sigmas(model) ** 2, _noise_variance(model))


def variances(model: BlockModel) -> Floats:
    """The variance of a cell of each block, given its scales and effects, averaged over them."""
    factors = [law.variance + law.mean**2 for law in scale_laws(model)]
    factors += [law.mean for law in effect_laws(model) if has_degree_effects(model)]
    factor = math.prod(factors)
    return _times(plain_variances(model), math.inf if math.isnan(factor) else factor)


def _noise_variance(model: BlockModel) -> float:
    return 1.0 if model.noise is None else law_of(model.noise).variance


def _times(values: Floats, factor: float) -> Floats:
    """The product, in which 0 times ∞ is 0."""
    return np.multiply(values, factor, out=np.zeros(values.shape), where=values != 0)


def noise_mean(model: BlockModel) -> float:
    """The mean of the noise, or 0 if it is undefined or within rounding of 0."""
    if model.noise is None:
        return 0.0
    law = law_of(model.noise)
    return (
        law.mean * float(np.max(model.sigma))
        if 1e-9 * law.spread < abs(law.mean) < math.inf
        else 0.0
    )


def cell_range(model: BlockModel) -> tuple[float, float]:
    """The least and the largest value that a cell can take."""
    if not model.family._is_location:
        return model.family.domain
    support = (-math.inf, math.inf) if model.noise is None else law_of(model.noise).support
    factors = _times(sigmas(model), largest_scale(model))
    if scale_laws(model):  # a small scale brings a cell near to its mean
        support = min(support[0], 0), max(support[1], 0)
    low, high = (model.means + (_times(factors, end) if end else 0) for end in support)
    return (
        float(low.min()) + sum(law.support[0] for law in effect_laws(model)),
        float(high.max()) + sum(law.support[1] for law in effect_laws(model)),
    )


def cells_stay_in_domain(model: BlockModel, family: expfam.Family) -> bool:
    """Whether the criterion is finite wherever a cell can fall."""
    low, high = cell_range(model)
    meets_pole = low == 0 and model.family.conjugate(0) < math.inf == family.conjugate(0)
    return family.domain[0] <= low and high <= family.domain[1] and not meets_pole

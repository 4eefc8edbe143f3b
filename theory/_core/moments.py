"""Averages over a model's cells: the variance in the tails, and the fourth moment."""

import math
from collections.abc import Callable

import numpy as np
import scipy  # loads its slow subpackages, such as integrate, on first use

from plbicl import BlockModel
from plbicl._utils.distributions import Distribution
from plbicl._utils.types import Floats
from theory._core.model import proportions
from theory._core.noise import has_degree_effects, noise_law, plain_variances, scale_laws, sigmas

# With more distinct distributions among the blocks, figures are interpolated between this many.
MOST_LAWS = 36


def average(model: BlockModel, values: Floats) -> float:
    """The average over the cells of a value that is given for each block."""
    weights = np.outer(*proportions(model))
    return float(weights[weights > 0] @ values[weights > 0])


def tail_variance(model: BlockModel, cut: float) -> float:
    """E[Z²; |Z| > cut], averaged over the cells."""
    of_law = _tail_variance if model.noise is None else _guarded_tail_variance
    return _average_over_laws(model, lambda law, sigma: sigma**2 * of_law(law, cut / sigma))


def fourth_moment(model: BlockModel) -> float:
    """E Z⁴, averaged over the cells."""
    return _average_over_laws(model, lambda law, sigma: sigma**4 * law.fourth_moment)


def law_parameters(model: BlockModel) -> Floats:
    """For each block, the one number on which the distribution of its noise depends."""
    return sigmas(model) if model.family._is_location else model.means


def _average_over_laws(model: BlockModel, figure: Callable[[Distribution, float], float]) -> float:
    """The mean of a figure of the noise, which is a distribution times a factor; NaN if unknown."""
    spread = plain_variances(model)
    if spread.max() in (0, math.inf):
        return float(spread.max())
    if scale_laws(model) or has_degree_effects(model):
        return math.nan

    def figure_at(parameter: float) -> float:
        if model.family._is_location:
            return figure(noise_law(model), parameter)
        law = model.family._sum_law(parameter, 1)
        return math.nan if law is None else figure(Distribution(law), 1.0)

    parameters = law_parameters(model)
    known = np.unique(parameters[spread > 0])
    if len(known) > MOST_LAWS:
        known = np.quantile(known, np.linspace(0, 1, MOST_LAWS))
    with np.errstate(over="ignore"):
        figures = np.interp(parameters, known, [figure_at(parameter) for parameter in known])
    return average(model, np.where(spread > 0, figures, 0))


def _guarded_tail_variance(law: Distribution, cut: float) -> float:
    """The same for any noise, whose far components or atoms a sum or an integral can miss.

    The chances of the shells between ever larger cuts bracket the true value whatever the law. If
    the first figure is too small for that bracket, the upper end is taken.
    """
    found = _tail_variance(law, cut)
    cuts = cut * np.geomspace(1 + 1e-9, 1e6 * max(1, math.sqrt(law.variance) / cut), 2000)
    beyond = np.nan_to_num(law.sf(law.mean + cuts) + law.cdf(law.mean - cuts))
    shells = -np.diff(beyond, append=0).clip(max=0)
    if found >= (1 - 1e-6) * (shells @ cuts**2):
        return found
    return min(float(shells @ cuts**2 * (cuts[1] / cuts[0]) ** 2), law.variance)


def _tail_variance(law: Distribution, cut: float) -> float:
    if math.isnan(law.median):  # SciPy cannot follow counts this large
        return math.nan
    mean, sd, total = law.mean, math.sqrt(law.variance), 0.0
    for sign, end in zip((-1, 1), law.support, strict=True):
        reach = sign * (end - mean)
        if reach <= cut:
            continue
        with np.errstate(all="ignore"):
            if law.is_discrete:
                # Offsets from the median keep to the lattice, wherever `loc` has put it.
                anchor, stride = law.median, math.ceil(sd / 100)
                first = math.floor(cut - sign * (anchor - mean) + 1e-9) + 1
                x = anchor + sign * (first + stride * np.arange(20_000.0))
                total += stride * np.nansum((x - mean) ** 2 * law.density(x))
            else:
                scale = max(cut, sd)

                def integrand(y: Floats, sign: int = sign, scale: float = scale) -> Floats:
                    density = np.nan_to_num(law.density(mean + sign * scale * y))
                    return np.asarray(np.where(density > 0, scale**3 * y * y * density, 0.0))

                total += scipy.integrate.tanhsinh(integrand, cut / scale, reach / scale).integral
    return min(float(total), sd**2)

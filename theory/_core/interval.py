"""The interval, fixed in advance, in which some bounds assume the fitted means to lie."""

import math
from typing import Any, TypeAlias

import numpy as np

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape, check_interval
from theory._core.model import proportions
from theory._core.noise import cell_range, noise_mean, variances

Interval: TypeAlias = tuple[float, float]

OFTEN_LEFT = " (at this size even the true labels may well have a mean outside it)"
_GRID_POINTS = 400
_ASSUMPTION = "every fitted block mean lies in "


def interval_for(model: BlockModel, family: expfam.Family, given: Any, result: str) -> Interval:
    """The given interval if it suits the model and the criterion, or else the default.

    The default reaches a quarter of the range of the means beyond them on each side, but at most
    halfway to an edge of the domain of the data or of the criterion.
    """
    means = model.means + noise_mean(model)
    lowest, highest = float(means.min()), float(means.max())
    if not family.domain[0] < lowest <= highest < family.domain[1]:
        raise AssumptionError(
            f"{result} assumes that every mean lies inside the domain of the {family.name} "
            f"criterion, but the mean {highest if lowest > family.domain[0] else lowest:g} does not"
        )
    if given is None:
        margin = (highest - lowest or abs(highest) or 1) / 4
        edges = np.clip(model.family.domain, *family.domain).tolist()
        below, above = min(margin, (lowest - edges[0]) / 2), min(margin, (edges[1] - highest) / 2)
        return _rounded(lowest - below, below), _rounded(highest + above, above)
    low, high = check_interval(given)
    require_means_within(model, (low, high), result)
    if not np.isfinite(family.conjugate([low, high], 1)).all():
        raise AssumptionError(
            f"{result} assumes that f′ is finite on the whole interval, and for the {family.name} "
            f"criterion it is not at an end of [{low:g}, {high:g}]; take a narrower one"
        )
    return low, high


def require_means_within(model: BlockModel, interval: Interval, result: str) -> None:
    means, (low, high) = model.means + noise_mean(model), interval
    if low > means.min() or high < means.max():
        raise AssumptionError(
            f"{result} assumes that the interval holds every mean, but the means run from "
            f"{means.min():g} to {means.max():g}, and the interval from {low:g} to {high:g}"
        )


def _rounded(end: float, margin: float) -> float:
    """The end, with no more digits than it takes to keep its margin to within a few percent."""
    return round(end, 1 - math.floor(math.log10(margin))) + 0.0 if margin else end


def grid_on(interval: Interval, model: BlockModel, family: expfam.Family) -> Floats:
    """Equally spaced points, and more wherever the edge of a domain is near on that scale."""
    points, step = np.linspace(*interval, _GRID_POINTS, retstep=True)
    for edge in {*family.domain, *model.family.domain}:
        end = interval[0] if edge < interval[0] else interval[1]
        if not interval[0] <= edge <= interval[1] and abs(end - edge) < 10 * step:
            distances = np.geomspace(abs(end - edge), 10.5 * step, _GRID_POINTS // 4)[1:]
            points = np.append(points, edge + np.sign(end - edge) * distances)
    points = np.unique(points)
    return points[np.diff(points, prepend=-np.inf) > 1e-6 * np.gradient(points)]


def interval_assumption(interval: Interval) -> str:
    return _ASSUMPTION + "[{:.12g}, {:.12g}], an interval fixed in advance".format(*interval)


def assumes_interval(assumptions: tuple[str, ...]) -> bool:
    return any(text.startswith(_ASSUMPTION) for text in assumptions)


def is_often_left(model: BlockModel, shape: Shape, interval: Interval) -> bool:
    """Whether some mean of a true block is within three standard errors of an end."""
    cells = np.outer(*proportions(model)) * float(shape[0] * shape[1]) * (1 - model.missing)
    means, reach = model.means + noise_mean(model), 3 * np.sqrt(variances(model) / cells)
    low, high = np.clip([means - reach, means + reach], *cell_range(model))
    return bool(low.min() < interval[0] or high.max() > interval[1])

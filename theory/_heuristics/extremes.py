"""What turns on the most extreme cell or scale of a matrix, which normal sums cannot show.

A fit may give up a class on each side to isolate one cell, row or column, or be refused for one.
"""

import math
from typing import NamedTuple

import numpy as np

from plbicl import BlockModel, expfam
from plbicl._utils.distributions import Distribution
from plbicl._utils.types import Floats
from theory._core.arguments import Shape
from theory._core.cumulants import bregman
from theory._core.model import proportions
from theory._core.moments import average
from theory._core.noise import (
    cells_stay_in_domain,
    has_degree_effects,
    law_of,
    noise_law,
    noise_mean,
    plain_variances,
    scale_laws,
    sigmas,
)
from theory._heuristics.relabelling import inside
from theory._lemmas.distances import ClassDistances
from theory._lemmas.population import explained

# The chances of the upper tail at which the scales are cut into slices.
_SCALE_TAILS = np.append(np.linspace(1, 0.1, 10)[:-1], np.geomspace(0.1, 1e-9, 49))


class Isolation(NamedTuple):
    """The chance that it pays, and the shares of the rows and columns that are then wrong."""

    chance: float
    errors: Floats


def isolation(
    model: BlockModel, family: expfam.Family, shape: Shape, criterion: float, epsilon: float
) -> Isolation:
    """Compare with labels that reach this criterion. Every cluster must hold a share above ε."""
    means, shares = inside(family, model.means + noise_mean(model)), proportions(model)
    if has_degree_effects(model) or min(p.min() for p in shares) == 0:
        return Isolation(0.0, np.zeros(2))
    stabilised = family._stabilised(means)
    scaled = means if stabilised is None else stabilised
    C, D = _merging(scaled, *shares), _merging(scaled.T, *shares[::-1])
    cells, sizes = float(shape[0] * shape[1]) * (1 - model.missing), np.outer(C.sum(0), D.sum(0))
    kept = cells * explained(family, C.T @ means @ D / sizes, sizes, model._effects)
    cost = max(criterion - float(kept), 0.0)
    # An extreme cell or item is averaged with the others that its cluster must hold.
    company = [
        float(size) if len(p) == 1 else math.floor(epsilon * size) + 1.0
        for p, size in zip(shares, shape, strict=True)
    ]
    expected = cells * average(model, _tail_chances(model, family, means, cost, math.prod(company)))
    for side, given in enumerate((model.row_scales, model.column_scales)):
        if given is not None and min(means.shape) > 1:
            # The other side's largest cluster splits by the sign of the item's noise, and so
            # explains 2/π of its sum of squares.
            weighted = plain_variances(model) * family.conjugate(means, 2) / 2
            other = (model.column_scales, model.row_scales)[side]
            split = (C, D)[1 - side]
            gains = (weighted.T if side else weighted) @ split[:, split.sum(axis=0).argmax()]
            gains *= (
                2
                / math.pi
                * cells
                / shape[side]
                * (1 if other is None else law_of(other).mean ** 2)
            )
            with np.errstate(divide="ignore", invalid="ignore"):
                needed = np.sqrt(cost * company[side] / gains)
            expected += shape[side] * float(shares[side] @ np.nan_to_num(law_of(given).sf(needed)))
    errors = np.array([(M.sum(axis=0) - M.max(axis=0)).sum() for M in (C, D)])
    return Isolation(-math.expm1(-expected), errors)


def chance_of_refusal(model: BlockModel, family: expfam.Family, shape: Shape) -> float:
    """Roughly, the chance that some cell lies where the criterion is not finite."""
    if cells_stay_in_domain(model, family):
        return 0.0
    low, high = family.domain
    low = low if family.conjugate(low) == math.inf else np.nextafter(low, -math.inf)
    ends = np.array([low, high])
    if model.family._is_location:
        law = noise_law(model)
        scales = sigmas(model) * math.prod(scale.mean for scale in scale_laws(model))
        with np.errstate(all="ignore"):
            ends = (ends[:, None, None] - model.means) / scales
    elif (given := model.family._sum_law(model.means.clip(min=1e-300), 1)) is not None:
        law = Distribution(given)
    else:
        return 1.0
    outside = average(model, np.nan_to_num(law.cdf(ends[0]) + law.sf(ends[1])))
    return -math.expm1(-outside * float(shape[0] * shape[1]) * (1 - model.missing))


def _merging(means: Floats, shares: Floats, others: Floats) -> Floats:
    """The confusion matrix that merges the two classes which it costs least to merge."""
    if len(shares) == 1:
        return np.ones((1, 1))
    w = ClassDistances(means, others, shares, 1).w / np.add.outer(1 / shares, 1 / shares)
    a, b = np.unravel_index(w.argmin(), w.shape)
    confusion = np.diag(shares)
    confusion[b, a] = shares[b]
    return np.delete(confusion, b, axis=1)


def _tail_chances(
    model: BlockModel, family: expfam.Family, means: Floats, cost: float, block: float
) -> Floats:
    """For each block, the chance that one of its cells gains this much in a block of this size."""
    # The gain is taken at the overall mean, around which the other cells of such a block lie.
    centre, reach = average(model, means), np.geomspace(1e-9, 1e30, 4000)
    reach *= math.sqrt(average(model, plain_variances(model))) or 1.0
    chances = np.zeros(means.shape)
    for sign in (-1, 1):
        x = centre + sign * reach
        x = x[(family.domain[0] < x) & (x < family.domain[1])]
        enough = x[block * bregman(family, x, np.array(centre)) > cost]
        if len(enough):
            chances += _chances_beyond(model, sign, block * (enough[0] - centre))
    return chances


def _chances_beyond(model: BlockModel, sign: int, distance: float) -> Floats:
    """For each block, the chance that the noise of a cell lies beyond this signed distance."""
    if not model.family._is_location:
        means = np.clip(model.means, 1e-300, None)
        if (given := model.family._sum_law(means, 1)) is None:
            return np.zeros(means.shape)
        law = Distribution(given)
        return np.asarray(np.nan_to_num((law.sf if sign > 0 else law.cdf)(means + distance)))
    law = noise_law(model)
    scales, weights = np.ones(1), np.ones(1)
    for scale in scale_laws(model):
        middles = scale.isf(np.sqrt(_SCALE_TAILS[:-1] * _SCALE_TAILS[1:]))
        scales, weights = (
            np.outer(scales, middles).ravel(),
            np.outer(weights, -np.diff(_SCALE_TAILS)).ravel(),
        )
    levels = np.unique(np.quantile(sigmas(model), np.linspace(0, 1, 17), method="nearest"))
    with np.errstate(divide="ignore"):
        standard = distance / np.outer(levels, scales)
    beyond = np.nan_to_num((law.sf if sign > 0 else law.cdf)(standard)) @ weights
    return np.asarray(np.interp(sigmas(model), levels, beyond))

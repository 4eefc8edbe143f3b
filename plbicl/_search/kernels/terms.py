"""What a block adds to the log-likelihood: size · f(sum / size). Also an upper envelope of f."""

import math
from typing import Any

import numpy as np
from numba import float64, uint32

from plbicl._search.kernels.intrinsics import call
from plbicl._search.kernels.state import NOT_FINITE, Objective
from plbicl._utils.compilation import helper, inlined

# The formulas of `_f`. A family names one in its `Kernel`, and the order means nothing.
FORMULAS = (
    "callback",
    "gaussian",
    "poisson",
    "binomial",
    "negative-binomial",
    "gamma",
    "inverse-gaussian",
    "tweedie",
)
CALLBACK, GAUSSIAN, POISSON, BINOMIAL, NEGATIVE_BINOMIAL, GAMMA, INVERSE_GAUSSIAN, TWEEDIE = range(
    len(FORMULAS)
)

# Stands in for an infinite slope, whose product with 0 would be NaN.
_STEEP = 1e150


@inlined
def xlog(x: float, y: float) -> float:
    return x * math.log(y) if x > 0 else 0.0


@helper
def _f(objective: Objective, x: float) -> float:
    a = objective.parameter
    if objective.formula == GAUSSIAN:
        return x * x / 2
    if objective.formula == POISSON:
        return xlog(x, x) - x
    if objective.formula == BINOMIAL:
        p = x / a
        if p < 1e-3:  # log1p is slower, but 1 − p would lose most of p
            return xlog(x, p) + (a - x) * math.log1p(-p)
        return xlog(x, p) + xlog(a - x, 1 - p)
    if objective.formula == NEGATIVE_BINOMIAL:
        return -x * math.log1p(a / x) - a * math.log1p(x / a) if x > 0 else 0.0
    # Rounding must not carry a mean past a pole of f.
    x = objective.low if x < objective.low else objective.high if x > objective.high else x
    if objective.formula == GAMMA:
        return -a - a * math.log(x / a)
    if objective.formula == INVERSE_GAUSSIAN:
        return a / (2 * x)
    if objective.formula == TWEEDIE:
        return math.pow(x, 2 - a) / ((1 - a) * (2 - a))
    value: float = call(objective.address, x)
    if not math.isfinite(value):
        objective.signal[0] = NOT_FINITE
    return value


@inlined
def term(objective: Objective, total: float, size: float) -> float:
    """size · f(total / size), with short cuts for the commonest cases."""
    if size < objective.smallest:
        return 0.0
    if objective.formula == GAUSSIAN:
        return total * total / (2 * size)
    logs, trials = objective.logs, objective.parameter * size
    if total >= len(logs) or trials >= len(logs):
        return size * _f(objective, total / size)
    log_trials: float = logs[uint32(trials)]
    log_mean: float = logs[uint32(total)] - log_trials
    if objective.formula == POISSON:
        return total * (log_mean - 1)
    log_rest: float = logs[uint32(trials - total)] - log_trials
    return total * log_mean + (trials - total) * log_rest


@inlined
def _slope(objective: Objective, x: float) -> float:
    """f′(x) for counts. It is infinite at the ends of the range."""
    a = objective.parameter
    rest = (
        1.0 if objective.formula == POISSON else a - x if objective.formula == BINOMIAL else a + x
    )
    slope: float = np.log(float64(x) / rest)  # Python's would raise where nothing is compiled
    return slope


@helper
def envelope(
    objective: Objective, total: float, size: float, max_sum: float, max_size: float
) -> tuple[float, float, float, float, float, float]:
    """An upper envelope of f near a block's mean μ: μ, f(μ), f′(μ), 1 / V(μ), and a range for f′.

    The slope of f's chord from μ to x is f′(μ) + KL / (x − μ), and the Kullback–Leibler divergence
    is at most (x − μ)² / V(μ). That is of no use where V is near 0, but the slope also lies in the
    range of f′ over the means that moving one item can give the block. An item has a sum of at most
    ``max_sum`` and a size of at most ``max_size``.
    """
    a, empty = objective.parameter, size < objective.smallest
    mu = (objective.low + objective.high) / 2 if empty else total / size
    if objective.formula == GAUSSIAN:
        return mu, mu * mu / 2, mu, 0.5, -_STEEP, _STEEP
    mu = clip(mu, 0.0, objective.high)
    bottom = 0.0 if empty else clip((total - max_sum) / (size + max_size), 0.0, mu)
    top = (
        (total + max_sum) / (size - max_size)
        if size - max_size >= objective.smallest
        else objective.high
    )
    least = clip(_slope(objective, bottom), -_STEEP, _STEEP)
    most = clip(_slope(objective, clip(top, mu, objective.high)), -_STEEP, _STEEP)
    # The negative binomial f curves less than the Poisson one.
    variance = mu * (1 - mu / a) if objective.formula == BINOMIAL else mu
    if variance <= 0:  # the mean can move in one direction only
        return mu, _f(objective, mu), most if mu <= 0 else least, 0.0, least, most
    return mu, _f(objective, mu), _slope(objective, mu), 1 / variance, least, most


@inlined
def larger(a: Any, b: Any) -> Any:
    """As `max`, which takes Numba much longer to compile."""
    return a if a > b else b


@inlined
def clip(x: float, low: float, high: float) -> float:
    x = x if x > low else low
    return x if x < high else high

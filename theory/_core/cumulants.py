"""Λ(t) = log E exp(tZ) for the cells of a model, after heavy tails have been cut off."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from plbicl import BlockModel, expfam
from plbicl._utils.distributions import Distribution
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape
from theory._core.noise import (
    has_gaussian_noise,
    law_of,
    noise_mean,
    scale_laws,
    sigmas,
)

_MOST_KINDS, _MOST_ATOMS = 64, 2000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class CellLaws(NamedTuple):
    """The laws of the cells, given that an event of probability ``excluded`` does not happen.

    ``block_means`` is K × L. The other fields have a row for each distinct kind of cell, and
    ``cumulant`` takes a row of t for each.
    """

    block_means: Floats
    means: Floats
    variances: Floats
    cumulant: Callable[[Floats], Floats]
    excluded: float = 0.0


def bregman(family: expfam.Family, x: Floats, y: Floats) -> Floats:
    """Br(x, y) = f(x) − f(y) − f′(y)(x − y), for arrays that broadcast together."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    with np.errstate(all="ignore"):
        if family._has_likelihood:  # half the deviance, whose formula does not cancel
            return np.asarray(family._deviance(*np.broadcast_arrays(x, y)) / 2)
        f = family.conjugate
        return np.asarray(f(x) - f(y) - f(y, 1) * (x - y))


def is_truncated(model: BlockModel) -> bool:
    """Whether `cell_laws` has to exclude extreme noise or extreme scales."""
    return bool(_unbounded_laws(model))


def cell_laws(model: BlockModel, shape: Shape, excluded: float) -> CellLaws:
    """The laws, for which the event that is excluded may have this probability."""
    if not model.family._is_location:
        return _family_laws(model)
    unbounded = _unbounded_laws(model)
    allowance = excluded / max(len(unbounded), 1)
    # Λ(st) rises with the scale s, so the largest scale stands for all.
    largest = 1.0
    for given, size in zip((model.row_scales, model.column_scales), shape, strict=True):
        if given is not None:
            end = law_of(given).support[1]
            largest *= end if end < math.inf else float(law_of(given).isf(allowance / size))
    means, factors = model.means + noise_mean(model), largest * sigmas(model)
    if has_gaussian_noise(model):
        variance = 1.0 if model.noise is None else law_of(model.noise).variance
        cumulant: Callable[[Floats], Floats] = partial(_gaussian_cumulant, variance)
    else:
        z, weights = _nodes(law_of(model.noise), allowance / (2.0 * shape[0] * shape[1]))
        shift = float(weights @ z)
        if scale_laws(model) and abs(shift) > 1e-9 * law_of(model.noise).spread:
            raise AssumptionError(
                "Lemma 5 cuts off the tails of the noise, and with row or column scales it then "
                "needs symmetric noise, so that the cells of a block still share one mean"
            )
        means = model.means + shift * sigmas(model)
        variance, cumulant = float(weights @ (z - shift) ** 2), _tabulated(z - shift, weights)
    kinds = np.unique(np.column_stack([means.ravel(), factors.ravel()]), axis=0)
    if len(kinds) > _MOST_KINDS:
        kinds = np.column_stack([_some_of(means), np.full(_MOST_KINDS, factors.max())])
    mu, factor = kinds[:, :1], kinds[:, 1:]
    return CellLaws(
        means, mu, variance * factor**2, lambda t: cumulant(factor * t), excluded * bool(unbounded)
    )


def _gaussian_cumulant(variance: float, t: Floats) -> Floats:
    return variance * t * t / 2


def _unbounded_laws(model: BlockModel) -> list[Distribution]:
    is_general = model.noise is not None and not has_gaussian_noise(model)
    laws = scale_laws(model) + ([law_of(model.noise)] if is_general else [])
    return [law for law in laws if not np.isfinite(law.support).all()]


def _family_laws(model: BlockModel) -> CellLaws:
    family, mu = model.family, np.unique(model.means)
    mu = (mu if len(mu) <= _MOST_KINDS else _some_of(mu))[:, None]
    eta, variances = family.conjugate(mu, 1), 1 / family.conjugate(mu, 2)

    def cumulant(t: Floats) -> Floats:
        # Λ(t) is the divergence of the mean from the mean that the tilt t moves it to.
        with np.errstate(invalid="ignore"):
            values = bregman(family, mu, family.cumulant(eta + t, 1))
        return np.where(variances > 0, np.nan_to_num(values, nan=np.inf, posinf=np.inf), 0.0)

    return CellLaws(model.means, mu, variances, cumulant)


def _some_of(values: Floats) -> Floats:
    return np.asarray(np.quantile(values, np.linspace(0, 1, _MOST_KINDS)))


def _nodes(law: Distribution, tail: float) -> tuple[Floats, Floats]:
    """Points and weights that integrate over the law, less this chance in each unbounded tail."""
    if tail < 1e-300:
        raise AssumptionError("Lemma 5 cannot cut the noise off so far out; take a larger alpha")
    levels = np.unique(np.geomspace([tail, max(tail, 1e-6)], 0.5, 24))
    lower, upper = law.ppf(levels), law.isf(levels)
    low = law.support[0] if law.support[0] > -math.inf else lower[0]
    high = law.support[1] if law.support[1] < math.inf else upper[0]
    if not np.isfinite([*lower, *upper]).all():
        raise AssumptionError(f"SciPy cannot find the quantiles of {law} as far out as {tail:.2g}")
    if law.is_discrete:
        lattice = low + np.arange(min(high - low, _MOST_ATOMS) + 1)
        z = np.unique([*lattice, *law.ppf(np.linspace(0, 1, 999)[1:-1]), *lower, *upper])
        weights = law.density(z)
        if weights.sum() < 1 - 2 * tail - 1e-12:
            raise AssumptionError(f"{law} takes too many values to sum over them all")
        return z, weights / weights.sum()
    edges = np.unique(np.clip([*lower, *upper, *np.linspace(low, high, 65)], low, high))
    z = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    within = np.nan_to_num(law.density(z), posinf=0) * _WEIGHTS + 1e-300
    chances = np.where(edges[1:] <= law.median, np.diff(law.cdf(edges)), -np.diff(law.sf(edges)))
    weights = (within / within.sum(axis=1, keepdims=True) * chances.clip(min=0)[:, None]).ravel()
    return z.ravel(), weights / weights.sum()


def _tabulated(z: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """Λ of these centred points, from a table. As Λ is convex, interpolation overstates it."""
    # The steps are finer where the largest values take over, since Λ bends sharply there.
    sizes = np.union1d(np.geomspace(1e-7, 1e10, 1500), np.geomspace(1, 100, 800)) / (
        abs(z).max() or 1
    )
    t = np.concatenate([-sizes[::-1], [0], sizes])
    small, values = abs(t) * abs(z).max() < 100, np.empty(len(t))
    exponents = np.outer(t, z)
    values[small] = np.log1p((np.expm1(exponents[small]) - exponents[small]) @ weights)
    values[~small] = logsumexp(exponents[~small], b=weights, axis=1)
    variance = float(weights @ z**2)

    def cumulant(points: Floats) -> Floats:
        table = np.interp(points, t, values, left=np.inf, right=np.inf)
        return np.where(abs(points) < sizes[0], 1.001 * variance * points**2 / 2, table)

    return cumulant

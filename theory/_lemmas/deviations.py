"""The deviations of block means from their expectations, and the paper's Gaussian tail bounds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plbicl import BlockModel, confusion, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import (
    AssumptionError,
    Shape,
    between,
    check_interval,
    check_shape,
    check_shares,
)
from theory._core.curvature import grid_assumption, largest_derivative
from theory._core.data import LabelledData
from theory._core.guarantee import ProbabilityBound, criterion_text
from theory._core.model import Criterion, check_model, criterion_for
from theory._core.noise import (
    gaussian_sigma,
    noise_mean,
    noise_text,
    require_complete,
    require_no_effects,
)
from theory._lemmas.sets import smallest_block

ASSUMED = ("independent cells", "the right K and L")


def expected_means(C: ArrayLike, D: ArrayLike, M: ArrayLike) -> Floats:
    """E(g, h), the expected block means of a labelling: [CᵀMD]_kl / (p̂_k q̂_l).

    Parameters
    ----------
    C, D : array_like
        Its confusion matrices, with classes down and labels across.
    M : array_like
        The means of the classes.

    Returns
    -------
    ndarray
        NaN for an empty label.

    Examples
    --------
    >>> import theory
    >>> theory.expected_means([[0.25, 0.25], [0, 0.5]], [[1]], [[3], [6]])
    array([[3.],
           [5.]])
    """
    C, D, M = check_shares("C", C, 2), check_shares("D", D, 2), np.asarray(M, dtype=float)
    if M.shape != (len(C), len(D)):
        raise ValueError(f"M has shape {M.shape}, but C and D have {len(C), len(D)} classes")
    with np.errstate(invalid="ignore"):
        return np.asarray((C / C.sum(axis=0)).T @ M @ (D / D.sum(axis=0)))


def residual_matrix(
    sample: Any, row_labels: ArrayLike, column_labels: ArrayLike, M: ArrayLike, *, rho: float = 1.0
) -> Floats:
    """R(g, h) = (X̄ − E)/ρ: how far the block means of a labelling are from their expectation.

    Parameters
    ----------
    sample : (X, row_classes, column_classes)
        As from `plbicl.BlockModel.sample`, without missing cells.
    row_labels, column_labels : array_like of int
        g and h, counted from 0.
    M : array_like
        The means of the classes.
    rho : float, default 1
        The sparsity scale ρ.

    Returns
    -------
    ndarray
        NaN for an empty label.

    Examples
    --------
    >>> import theory
    >>> theory.residual_matrix(([[1.5], [2.0]], [0, 1], [0]), [0, 1], [0], [[1], [2]])
    array([[0.5],
           [0. ]])
    """
    C, D, means = label_sample(sample, row_labels, column_labels, np.shape(M))
    return (means - expected_means(C, D, M)) / between("rho", rho, 0, math.inf)


def label_sample(
    sample: Any, row_labels: ArrayLike, column_labels: ArrayLike, n_classes: tuple[int, ...]
) -> tuple[Floats, Floats, Floats]:
    """The confusion matrices C and D of a labelling of a sample, and its block means."""
    X, row_classes, column_classes = sample
    data = LabelledData.of((row_labels, column_labels), X)
    if data.has_missing or min(data.row_labels.min(), data.column_labels.min()) < 0:
        raise AssumptionError("E and R assume that no cell is missing, and that no label is -1")
    if len(n_classes) != 2:
        raise ValueError(f"M must be 2-D, but has shape {n_classes}")
    K, L = data.n_clusters
    C = confusion.matrix(row_classes, data.row_labels, shape=(n_classes[0], K))
    D = confusion.matrix(column_classes, data.column_labels, shape=(n_classes[1], L))
    return C, D, data.block_means()


class DeviationBound(ProbabilityBound):
    """A bound on a deviation over all of J_ε. ``c`` is 1 for the residual matrix itself."""

    T_n: int
    c: float

    def _findings(self) -> list[str]:
        return [*super()._findings(), f"Constants: T_n = {self.T_n}, c = {self.c:.6g}."]


def concentration_bound(
    model: BlockModel, shape: Shape, *, epsilon: float, t: float, rho: float = 1.0
) -> DeviationBound:
    """The chance that some labelling in J_ε has a block mean more than ρt from its expectation.

    The bound is 2 K^(m+1) L^(n+1) exp(−T_n min(s², s)/4), with s = ρt/σ.

    Parameters
    ----------
    model : BlockModel
        With Gaussian noise.
    shape : (int, int)
        m and n.
    epsilon : float
        ε of J_ε.
    t : float
        The limit on ‖R‖∞.
    rho : float, default 1
        The sparsity scale by which R is divided.

    Returns
    -------
    DeviationBound
        With ``log_probability``, ``probability``, ``vacuous`` and ``T_n``.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5])
    >>> round(theory.concentration_bound(model, (100, 100), epsilon=0.4, t=0.9).log_probability)
    -200
    """
    theorem = "the concentration bound"
    sigma, shape = require_gaussian(model, theorem), check_shape(shape)
    t, rho = between("t", t, 0, math.inf), between("rho", rho, 0, math.inf)
    T_n = smallest_block(shape, model.means.shape, epsilon)
    s = rho * t / sigma if sigma else math.inf
    return DeviationBound(
        event=f"‖R‖∞ exceeds {t:g} for some labelling in J_ε",
        log_probability=log_union(model, shape) - T_n * min(s * s, s) / 4,
        T_n=T_n,
        c=1.0,
        theorem=theorem + ("" if rho == 1 else ", with σ/ρ for σ"),
        from_paper=True,
        noise=noise_text(model),
        assumptions=(*ASSUMED, f"ε = {epsilon:g}"),
    )


def criterion_gap_bound(
    model: BlockModel,
    shape: Shape,
    *,
    epsilon: float,
    t: float,
    criterion: Criterion = None,
    interval: tuple[float, float] | None = None,
) -> DeviationBound:
    """The chance that |F − G| exceeds t for some labelling in J_ε.

    It is at most the `concentration_bound` at t/c, where c is the largest |f′| on an
    interval that reaches t/c beyond the means on both sides.

    Parameters
    ----------
    model, shape, epsilon
        As in `concentration_bound`.
    t : float
        The limit on |F − G|.
    criterion : str or Family, optional
        Gives f; least squares by default.
    interval : (float, float), optional
        The interval 𝓜. By default the shortest that reaches far enough, which is best.

    Returns
    -------
    DeviationBound
        With ``log_probability``, ``probability``, ``vacuous``, ``T_n`` and ``c``.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5])
    >>> bound = theory.criterion_gap_bound(model, (400, 400), epsilon=0.4, t=0.75)
    >>> round(bound.c, 6), bound.vacuous
    (1.5, False)
    """
    theorem = "the bound on |F − G|"
    require_gaussian(model, theorem)
    family, t = criterion_for(model, criterion), between("t", t, 0, math.inf)
    lowest, highest = float(model.means.min()), float(model.means.max())
    if interval is None:
        interval = _shortest_interval(family, lowest, highest, t)
    low, high = check_interval(interval)
    c = largest_derivative(family, low, high, 1)
    if c == math.inf:
        raise AssumptionError(f"{theorem} assumes that f′ is bounded from {low:g} to {high:g}")
    if c * min(lowest - low, high - highest) < t * (1 - 1e-9):
        raise AssumptionError(
            f"{theorem} assumes that the interval reaches t/c beyond the means on both sides, "
            f"and [{low:g}, {high:g}] does not, with c = {c:g}; widen it, or leave it out"
        )
    assumed = f"𝓜 = [{low:.6g}, {high:.6g}]", *grid_assumption(family)
    residuals = concentration_bound(model, shape, epsilon=epsilon, t=t / c)
    return replace(
        residuals,
        event=f"|F − G| exceeds {t:g} for some labelling in J_ε",
        c=c,
        theorem=theorem,
        criterion=criterion_text(family),
        assumptions=residuals.assumptions + assumed,
    )


def require_gaussian(model: BlockModel, theorem: str) -> float:
    sigma = gaussian_sigma(check_model(model))
    if sigma is None or noise_mean(model):
        raise AssumptionError(
            f"{theorem} assumes Gaussian noise with mean 0 and one variance, but the model has "
            f"{noise_text(model)}"
        )
    require_no_effects(model, theorem)
    require_complete(model, theorem)
    return sigma


def log_union(model: BlockModel, shape: Shape) -> float:
    """The log number of events in the union bound: two tails for each block of each labelling."""
    (m, n), (K, L) = shape, model.means.shape
    return math.log(2) + (m + 1) * math.log(K) + (n + 1) * math.log(L)


def _shortest_interval(
    family: expfam.Family, lowest: float, highest: float, t: float
) -> tuple[float, float]:
    # reach × c rises with the reach, and is infinite once the interval leaves f's domain.
    short, reach = 1e-150, 1e150
    for _ in range(64):
        middle = math.sqrt(short * reach)
        if middle * largest_derivative(family, lowest - middle, highest + middle, 1) < t:
            short = middle
        else:
            reach = middle
    # Rounding the ends outwards keeps the reach when it is tiny beside the means.
    return math.nextafter(lowest - reach, -math.inf), math.nextafter(highest + reach, math.inf)

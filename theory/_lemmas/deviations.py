"""The paper's bounds on how far Gaussian noise moves the block means and the criterion."""

import math
from dataclasses import dataclass

from plbicl import BlockModel, expfam
from theory._core.arguments import AssumptionError, Shape, between, check_interval, check_shape
from theory._core.curvature import grid_assumption, largest_derivative
from theory._core.guarantee import ProbabilityBound, criterion_text
from theory._core.model import Criterion, check_model, criterion_for
from theory._core.noise import gaussian_sigma, noise_text, require_complete
from theory._lemmas.sets import smallest_block

ASSUMED = ("independent cells", "the right K and L")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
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
        criterion="any",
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
    model : BlockModel
        With Gaussian noise.
    shape : (int, int)
        m and n.
    epsilon : float
        ε of J_ε.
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
    residuals = concentration_bound(model, shape, epsilon=epsilon, t=t / c)
    return DeviationBound(
        event=f"|F − G| exceeds {t:g} for some labelling in J_ε",
        log_probability=residuals.log_probability,
        T_n=residuals.T_n,
        c=c,
        theorem=theorem,
        from_paper=True,
        criterion=criterion_text(family),
        noise=residuals.noise,
        assumptions=(
            *residuals.assumptions,
            f"𝓜 = [{low:.6g}, {high:.6g}]",
            *grid_assumption(family),
        ),
    )


def require_gaussian(model: BlockModel, theorem: str) -> float:
    sigma = gaussian_sigma(check_model(model))
    if sigma is None or (model.noise is not None and model.noise.mean() != 0):
        raise AssumptionError(
            f"{theorem} assumes Gaussian noise with mean 0, but the model has {noise_text(model)}"
        )
    require_complete(model, theorem)
    return sigma


def log_union(model: BlockModel, shape: Shape) -> float:
    """The logarithm of two tails for each block of each labelling."""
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

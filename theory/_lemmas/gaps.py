"""The gaps on which the consistency proof rests, each with its bound."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, between, check_shares
from theory._core.curvature import grid_assumption, largest_derivative, least_curvature
from theory._core.guarantee import DERIVED, Basis, Guarantee, criterion_text
from theory._core.model import Criterion, check_model, criterion_for, smallest_class
from theory._core.noise import require_no_effects
from theory._lemmas.deviations import expected_means, label_sample
from theory._lemmas.separations import VARIANTS, Separation, gap_constant, separations
from theory._lemmas.sets import mixing

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class JensenGap(Guarantee):
    """``gap`` is at least ``bound``. ``curvature`` is the infimum of f″."""

    gap: float
    bound: float
    curvature: float

    def _findings(self) -> list[str]:
        return [f"Σ w f(x) − f(Σ w x) is {self.gap:.6g}, and its lower bound {self.bound:.6g}."]


def jensen_gap(family: str | expfam.Family, x: ArrayLike, weights: ArrayLike) -> JensenGap:
    """The refined Jensen inequality: Σ w f(x) − f(z) ≥ ½ (inf f″) Σ w (x − z)², z = Σ w x.

    The infimum is over the whole interval from the least x to the largest.

    Parameters
    ----------
    family : str or Family
        Gives f.
    x : array_like
        Points at which f is finite.
    weights : array_like
        One for each point, with a sum of 1.

    Returns
    -------
    JensenGap
        With ``gap``, ``bound`` and ``curvature``.

    Examples
    --------
    >>> import theory
    >>> found = theory.jensen_gap("bernoulli", [0.1, 0.9], [0.5, 0.5])
    >>> round(found.gap, 6), round(found.bound, 6)
    (0.368064, 0.32)
    """
    family, w = expfam.family(family), check_shares("weights", weights, 1)
    x = np.asarray(x, dtype=float)
    if x.shape != w.shape:
        raise ValueError(f"x has shape {x.shape}, but there are {len(w)} weights")
    f = family.conjugate(x)
    if not np.isfinite(f).all():
        raise AssumptionError(f"the {family.name} f is not finite at {x[~np.isfinite(f)][0]}")
    z = np.clip(w @ x, x.min(), x.max())
    curvature = least_curvature(family, x.min(), x.max())
    return JensenGap(
        gap=_without_cancellation(float(w @ (f - family.conjugate(z))), family, x, z, w),
        bound=_product(curvature / 2, w @ (x - z) ** 2),
        curvature=curvature,
        **_basis("the refined Jensen inequality", family, "none"),
    )


class SelfConsistencyGap(Guarantee):
    """``gap`` = G* − G is at least ``bound`` = κη²δ, and at least ``sharp_bound``."""

    gap: float
    bound: float
    sharp_bound: float
    kappa: float
    eta: float
    delta: float

    def _findings(self) -> list[str]:
        return [
            f"G* − G is {self.gap:.6g}. Its lower bound κη²δ is {self.bound:.6g}, with "
            f"κ = {self.kappa:.6g}, η = {self.eta:.6g} and δ = {self.delta:.6g}.",
            f"The sharper bound κ₀Δ²δ/2 ({DERIVED}) is {self.sharp_bound:.6g}.",
        ]


def self_consistency_gap(
    C: ArrayLike, D: ArrayLike, M: ArrayLike, family: str | expfam.Family
) -> SelfConsistencyGap:
    """The gap G* − G between the truth and a labelling, with its lower bounds.

    Parameters
    ----------
    C, D, M : array_like
        As in `expected_means`. In a sparse regime, give M₀ for M.
    family : str or Family
        Gives f.

    Returns
    -------
    SelfConsistencyGap
        ``gap`` is G* − G. ``bound`` is the paper's κη²δ, with ``eta`` the smallest class
        proportion, ``delta`` the larger `mixing` of C and D, and ``kappa`` equal to
        κ₀τ / (4 max(K, L)²). One tie in M makes it 0. ``sharp_bound`` is κ₀Δ²δ/2, which was
        derived for this project, and is positive whenever the classes are distinct and mixed.

    Examples
    --------
    >>> import theory
    >>> C, D = [[0.5, 0], [0.25, 0.25]], [[0.5, 0], [0, 0.5]]
    >>> found = theory.self_consistency_gap(C, D, [[1, -1], [-1, 1]], "gaussian")
    >>> round(found.gap, 4), found.bound, found.sharp_bound
    (0.3333, 0.0078125, 0.25)
    """
    family, M = expfam.family(family), np.asarray(M, dtype=float)
    C, D = check_shares("C", C, 2), check_shares("D", D, 2)
    p, q = C.sum(axis=1), D.sum(axis=1)
    value = expfam.population_criterion(C, D, M, family)
    curvature, apart = least_curvature(family, M.min(), M.max()), separations(M, p, q)
    delta, eta = max(mixing(C), mixing(D)), float(min(p.min(), q.min()))
    kappa = _product(curvature, apart.tau / (4 * max(M.shape) ** 2))
    gap = expfam.population_criterion(np.diag(p), np.diag(q), M, family) - value
    means = expected_means(C, D, M).clip(M.min(), M.max())
    weights = np.einsum("ak,bl->abkl", C, D)
    return SelfConsistencyGap(
        gap=_without_cancellation(gap, family, M[:, :, None, None], means, weights),
        bound=_product(kappa, eta**2 * delta),
        sharp_bound=_product(curvature / 2, _product(apart.least, delta)),
        kappa=kappa,
        eta=eta,
        delta=delta,
        **_basis("self-consistency and its perturbation bound", family, "none", "f is convex"),
    )


class PopulationGapBound(Guarantee):
    """G* − G is at least ``bound`` = κ₀ωδ."""

    bound: float
    curvature: float
    omega: float

    def _findings(self) -> list[str]:
        useless = " That is vacuous." if self.bound == 0 else ""
        return [
            f"Every labelling in J_ε outside P_δ × Q_δ has G* − G ≥ {self.bound:.6g}.{useless}",
            f"Constants: κ₀ = {self.curvature:.6g}, ω = {self.omega:.6g}.",
        ]


def population_gap_bound(
    model: BlockModel,
    *,
    epsilon: float,
    delta: float,
    criterion: Criterion = None,
    separation: Separation = "tau",
) -> PopulationGapBound:
    """The lower bound κ₀ωδ on G* − G, for every labelling in J_ε outside P_δ × Q_δ.

    Parameters
    ----------
    model : BlockModel
        Only its means and proportions matter.
    epsilon, delta : float
        ε and δ.
    criterion : str or Family, optional
        Gives κ₀, the infimum of f″ between the means; by default the model's family.
    separation : {"tau", "tau_star", "distance"}
        Gives ω, as in `finite_sample_bound`.

    Returns
    -------
    PopulationGapBound
        With ``bound``, ``curvature`` and ``omega``.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel([[1, -1], [-1, 1]], [0.5, 0.5], [0.5, 0.5])
    >>> theory.population_gap_bound(model, epsilon=0.25, delta=0.125).bound
    0.001953125
    """
    theorem, family = "the population gap", criterion_for(check_model(model), criterion)
    epsilon, delta = between("epsilon", epsilon, 0, 1), between("delta", delta, 0, math.inf)
    require_no_effects(model, theorem)
    if separation == "tau_star" and epsilon > smallest_class(model):
        raise AssumptionError(f"{theorem} with τ* assumes ε ≤ the smallest class proportion")
    curvature = least_curvature(family, model.means.min(), model.means.max())
    if not 0 < curvature < math.inf or math.inf in family.conjugate(model.means):
        raise AssumptionError(f"{theorem} assumes that f″ is positive between the means")
    omega = gap_constant(model, epsilon, separation)
    return PopulationGapBound(
        bound=curvature * omega * delta,
        curvature=curvature,
        omega=omega,
        theorem=theorem + VARIANTS[separation],
        from_paper=separation == "tau",
        criterion=criterion_text(family),
        assumptions=(f"ε = {epsilon:g}", f"δ = {delta:g}", "ρ = 1", *grid_assumption(family)),
    )


class CriterionGap(Guarantee):
    """``gap`` = |F − G| is at most ``bound`` = c‖R‖∞."""

    F: float
    G: float
    gap: float
    bound: float
    c: float
    residual: float

    def _findings(self) -> list[str]:
        return [
            f"F is {self.F:.6g} and G is {self.G:.6g}. They differ by {self.gap:.6g}, and the "
            f"upper bound c‖R‖∞ is {self.c:.6g} × {self.residual:.6g} = {self.bound:.6g}."
        ]


def criterion_gap(
    sample: Any,
    row_labels: ArrayLike,
    column_labels: ArrayLike,
    M: ArrayLike,
    family: str | expfam.Family,
    *,
    rho: float = 1.0,
) -> CriterionGap:
    """How far the criterion F of one labelling is from its population version G.

    Parameters
    ----------
    sample, row_labels, column_labels, M, rho
        As in `residual_matrix`.
    family : str or Family
        Gives f.

    Returns
    -------
    CriterionGap
        With ``F``, ``G``, ``gap`` and its ``bound``: the product of ``residual``, which is
        ‖R‖∞, and ``c``, the largest |f′| on an interval that holds M/ρ and the block means.

    Examples
    --------
    >>> import theory
    >>> found = theory.criterion_gap(([[3]], [0], [0]), [0], [0], [[1]], "gaussian")
    >>> found.gap, found.bound
    (4.0, 6.0)
    """
    family, M = expfam.family(family), np.asarray(M, dtype=float)
    rho = between("rho", rho, 0, math.inf)
    C, D, means = label_sample(sample, row_labels, column_labels, M.shape)
    F = expfam.criterion(sample[0], row_labels, column_labels, family, rho=rho)
    G = expfam.population_criterion(C, D, M, family, rho=rho)
    residual = float(np.nanmax(abs(means - expected_means(C, D, M)))) / rho
    reached = np.append(means, M) / rho
    c = largest_derivative(family, np.nanmin(reached), np.nanmax(reached), 1)
    return CriterionGap(
        F=F,
        G=G,
        gap=abs(F - G),
        bound=_product(c, residual),
        c=c,
        residual=residual,
        **_basis("the inequality behind F ≈ G", family, "any"),
    )


def _basis(theorem: str, family: expfam.Family, noise: str, *assumptions: str) -> Basis:
    """The source and assumptions of a lemma of the paper that holds for any smooth f."""
    assumptions += ("f is smooth", *grid_assumption(family))
    basis = {"theorem": theorem, "from_paper": True, "criterion": criterion_text(family)}
    return basis | {"noise": noise, "assumptions": assumptions}


def _without_cancellation(gap: float, family: expfam.Family, x: Floats, z: Any, w: Floats) -> float:
    """The gap Σ w (f(x) − f(z)), for a mean z of the x, recomputed if cancellation spoiled it."""
    # A custom f″ is what `verify` tests, so it cannot stand in for f.
    if not family._has_likelihood or abs(gap) > 1e-6 * abs(family.conjugate(x)).max():
        return gap
    x, z, w = np.broadcast_arrays(x, z, w)
    x, z, w = (values[(w > 0) & (x != z)] for values in (x, z, w))
    step, (low, high), f = x - z, family.domain, family.conjugate
    near = abs(step) < np.minimum(z - low, high - z) / 4
    with np.errstate(all="ignore"):
        excess = f(x) - f(z) - f(z, 1) * step
    # Near z, f's excess over its tangent is Taylor's remainder, an integral of f″.
    t = (_NODES + 1) / 2
    curvatures = f(z[near, None] + step[near, None] * t, 2)
    excess[near] = step[near] ** 2 * (curvatures @ ((1 - t) * _WEIGHTS / 2))
    return float(w @ excess) if np.isfinite(excess).all() else gap


def _product(a: float, b: float) -> float:
    """The product, with 0·∞ = 0. ∞ comes from a derivative at an edge, or from a single class."""
    return 0.0 if a == 0 or b == 0 else float(a * b)

"""The error of an oracle that knows the model and the other side's classes."""

import math
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape, check_shape
from theory._core.guarantee import Basis, Guarantee, percent
from theory._core.model import check_model
from theory._core.noise import (
    gaussian_sigma,
    noise_text,
    require_complete,
    stabilised_means,
    variances,
)
from theory._theorems.base import SizeGoal, SizeRule, Theorem

_LARGEST_GRID = 3_000_000
_MOST_CLASSES_INTEGRATED = 40
_LOWER_BOUND_ONLY = "a lower bound, from the closest two classes"


class SideOracle(NamedTuple):
    """The oracle's error on one side, the method that computed it, and three bounds on it.

    ``lower`` and ``upper`` are the largest and the sum of the errors between two classes.
    """

    error: float
    method: str
    lower: float
    upper: float
    chernoff: float


class OracleError(Guarantee):
    """The oracle's expected misclassified shares."""

    row_details: SideOracle
    column_details: SideOracle

    @property
    def rows(self) -> float:
        return self.row_details.error

    @property
    def columns(self) -> float:
        return self.column_details.error

    def _findings(self) -> list[str]:
        return [
            f"On average the oracle gets {percent(self.rows)} of the rows wrong "
            f"({self.row_details.method}), and {percent(self.columns)} of the columns "
            f"({self.column_details.method}). No method does better, except by renaming its "
            "labels, which helps only if the lines are few or the signal very weak."
        ]


def oracle_error(model: BlockModel, shape: Shape) -> OracleError:
    """The least expected error of any method: that of an oracle.

    The oracle knows the means, the proportions and the columns' classes, and gives each row
    its likeliest class; likewise for the columns.

    Parameters
    ----------
    model : BlockModel
        Of any named family, without missing cells or noise other than Gaussian.
    shape : (int, int)
        m and n.

    Returns
    -------
    OracleError
        ``rows`` and ``columns`` are expected shares. ``row_details`` and ``column_details``
        give the ``method``, which is exact where that is feasible, the limits ``lower`` and
        ``upper`` from pairs of classes, and the ``chernoff`` upper bound.

    Examples
    --------
    >>> import plbicl, theory
    >>> round(theory.oracle_error(plbicl.BlockModel.from_paper("gaussian"), (50, 10)).rows, 6)
    0.036169
    """
    shape, theorem = check_shape(shape), Oracle()
    theorem.check(check_model(model))
    rows, columns = _side_oracles(model, shape)
    return OracleError(row_details=rows, column_details=columns, **theorem.basis(model, shape))


class Oracle(Theorem):
    """The oracle's mean error. It depends on neither α nor the criterion."""

    name, method = "the oracle rate", "oracle"
    assumptions = ("independent cells", "the other side's classes in the given proportions")
    legend, line_style, legend_place = "oracle{dagger}, mean", "-.", 5

    def __init__(self, *options: Any) -> None:
        super().__init__()

    def check(self, model: BlockModel) -> None:
        require_complete(model, self.name)
        if gaussian_sigma(model) is None and model.family._is_location:
            raise AssumptionError(
                f"the oracle rate assumes Gaussian noise or a named family, but the model has "
                f"{noise_text(model)}; simulate it with error_curves instead"
            )

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        return [side.error for side in _side_oracles(model, shape)]

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        basis = super().basis(model, shape)
        return basis | {"criterion": "none: the oracle uses the true likelihood"}

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """Exact recovery is taken to mean that α items or fewer are wrong on average."""

        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            errors = [side.upper for side in _side_oracles(model, shape, integrate=False)]
            if goal.error == 0:
                return sum(errors[side] * shape[side] for side in goal.sides) <= goal.alpha
            return all(errors[side] <= goal.error for side in goal.sides)

        met = goal.text if goal.error else f"{goal.alpha:g} lines or fewer are wrong"
        claim = f"{met} on average, for an oracle; a real method needs more"
        return SizeRule(enough, claim, self.basis, monotone=True)


def _side_oracles(model: BlockModel, shape: Shape, *, integrate: bool = True) -> list[SideOracle]:
    """The oracles of both sides. Without the slow integration, only their bounds are right."""
    sigma = gaussian_sigma(model)
    return [
        _family_oracle(model.family, M, p, cells, integrate)
        if sigma is None
        else _gaussian_oracle(M * np.sqrt(cells), p, sigma, integrate)
        for M, p, cells in _sides(model, *shape)
    ]


def normal_approximation(model: BlockModel, shape: Shape) -> list[float]:
    """The oracle's errors if each item's sums were normal on the variance-stabilised scale."""
    m, n = (size * (1 - model.missing) for size in shape)
    sd = math.sqrt(variances(model)[0, 0]) if model.family._is_location else 1.0
    return [
        _gaussian_oracle(
            stabilised_means(model.family, M, "the approximation") * np.sqrt(cells), p, sd, True
        ).error
        for M, p, cells in _sides(model, m, n)
    ]


def _sides(model: BlockModel, m: float, n: float) -> list[tuple[Floats, Floats, Floats]]:
    """For each side: the class means and proportions, and an item's number of cells per block."""
    M, p, q = model.means, model.row_proportions, model.column_proportions
    return [(M[p > 0], p[p > 0], float(n) * q), (M.T[q > 0], q[q > 0], float(m) * p)]


def _gaussian_oracle(centres: Floats, p: Floats, sigma: float, integrate: bool) -> SideOracle:
    """The oracle when an item of class a is ``centres[a]`` plus independent N(0, σ²) noise."""
    found = _from_pairs(*_gaussian_pairs(centres, p, sigma), p, "exact")
    if found.upper <= found.lower * (1 + 1e-9):
        return found
    if len(p) > _MOST_CLASSES_INTEGRATED or not sigma or not integrate:
        return found._replace(error=found.lower, method=_LOWER_BOUND_ONLY)
    error = np.clip(_gaussian_union(centres / sigma, p), found.lower, found.upper)
    return found._replace(error=float(error), method="by numerical integration")


def _gaussian_pairs(centres: Floats, p: Floats, sigma: float) -> tuple[list[float], list[float]]:
    """The error between each two classes, and Chernoff's bound on it."""
    pairs, bounds = [], []
    for a, b in combinations(range(len(p)), 2):
        s = float(np.linalg.norm(centres[a] - centres[b]))
        s = min(s / sigma if sigma else math.inf, 1e100) if s else 0.0
        odds = math.log(p[a] / p[b])
        t = np.clip(0.5 - odds / s**2, 0, 1) if s else float(odds < 0)
        bounds.append(p[b] * math.exp(t * odds - t * (1 - t) * s**2 / 2))
        pairs.append(
            p[a] * ndtr(-s / 2 - odds / s) + p[b] * ndtr(-s / 2 + odds / s) if s else min(p[[a, b]])
        )
    return pairs, bounds


def _gaussian_union(centres: Floats, p: Floats) -> float:
    """The chance that any rival beats the true class, to two or three digits however small.

    It is the sum, over the rivals, of the chance that this one wins, times the mean of
    1 / (number of winners) given that it does.
    """
    draws = 4096 if len(p) <= 10 else 256
    from scipy.stats import qmc  # slow to import

    uniform = qmc.Sobol(centres.shape[1] + 1, rng=0).random(draws).clip(1e-12, 1 - 1e-12)
    noise, error = ndtri(uniform[:, 1:]), 0.0
    for a in range(len(p)):
        towards = centres - centres[a]
        distances = np.linalg.norm(towards, axis=1)
        # Class b wins where ⟨noise, towards[b]⟩ exceeds needed[b]; of twins, the first does.
        needed = distances**2 / 2 + np.log(p[a] / p)
        twins = distances == 0
        if (twins & ((needed < 0) | ((needed == 0) & (np.arange(len(p)) < a)))).any():
            error += p[a]
            continue
        for b in np.flatnonzero(~twins):
            unit, log_chance = towards[b] / distances[b], log_ndtr(-needed[b] / distances[b])
            along = -ndtri_exp(log_chance + np.log(uniform[:, 0]))
            points = noise + np.outer(along - noise @ unit, unit)
            winners = (points @ towards[~twins].T > needed[~twins]).sum(axis=1)
            error += p[a] * math.exp(log_chance) * np.mean(1 / winners.clip(min=1))
    return error


def _family_oracle(
    family: expfam.Family, M: Floats, p: Floats, cells: Floats, integrate: bool
) -> SideOracle:
    """The oracle for a named family: exact if the sums can be listed, else by saddlepoint."""
    tilted = [
        _saddlepoint(family, M[[a, b]], p[[a, b]], cells) for a, b in combinations(range(len(p)), 2)
    ]
    approximate, bounds = [pair[0] for pair in tilted], [pair[1] for pair in tilted]
    if sum(bounds) == 0:
        return _from_pairs(bounds, bounds, p, "exact")
    joint = _joint_chances(family, M, p, cells)
    if joint is None:
        found = _from_pairs(approximate, bounds, p, "a saddlepoint approximation")
        if found.upper <= found.lower * (1 + 1e-9):
            return found
        if len(p) > _MOST_CLASSES_INTEGRATED or not integrate:
            return found._replace(error=found.lower, method=_LOWER_BOUND_ONLY)
        # The sum over pairs counts an item once for each rival class that beats its own. The
        # normal approximation estimates that overcount.
        centres = stabilised_means(family, M, "the oracle rate") * np.sqrt(cells)
        summed = sum(_gaussian_pairs(centres, p, 1.0)[0])
        once = _gaussian_union(centres, p) / summed if summed > 1e-300 else 1.0
        error = np.clip(once * sum(approximate), found.lower, found.upper)
        return found._replace(error=float(error))
    pairs = [np.minimum(a, b).sum() for a, b in combinations(joint, 2)]
    error, likeliest = 0.0, joint[0]
    for chances in joint[1:]:
        error += np.minimum(likeliest, chances).sum()
        likeliest = np.maximum(likeliest, chances)
    return _from_pairs(pairs, bounds, p, "exact")._replace(error=float(error))


def _joint_chances(
    family: expfam.Family, M: Floats, p: Floats, cells: Floats
) -> list[Floats] | None:
    """The joint probabilities of an item's class and its sums, or None if they are too many."""
    if cells.max() > 1e15:
        return None
    if not family._is_divisible:
        cells = np.diff(np.cumsum(cells).round(), prepend=0)  # whole numbers with the same sum
    laws = [family._sum_law(M[:, [b]], cells[b]) for b in np.flatnonzero(cells)]
    if not hasattr(laws[0], "pmf"):  # the law is continuous, or not known
        return None
    with np.errstate(all="ignore"):  # SciPy also computes the skewness, of constants too
        moments = [law.stats("mv") for law in laws]
    widths = (1 + np.ptp(mean) + 14 * np.sqrt(var.max()) for mean, var in moments)
    if math.prod(widths) > _LARGEST_GRID:
        return None
    spans = [(max(law.ppf(1e-14).min(), 0), law.isf(1e-14).max() + 1) for law in laws]
    if len(p) * math.prod(stop - start for start, stop in spans) > _LARGEST_GRID:
        return None
    margins = [law.pmf(np.arange(*span)) for law, span in zip(laws, spans, strict=True)]
    return [reduce(np.multiply.outer, [m[a] for m in margins], p[a]) for a in range(len(p))]


def _saddlepoint(family: expfam.Family, M: Floats, p: Floats, cells: Floats) -> tuple[float, float]:
    """For two classes: the saddlepoint approximation of their error, and Chernoff's bound."""
    low, high = family.domain
    eta = family.conjugate(M.clip(low + 1e-100, high * (1 - 2**-53)), 1)
    psi, step, odds = family.cumulant(eta), eta[0] - eta[1], math.log(p[0] / p[1])

    def log_bound(t: float) -> float:
        divergence = psi[1] + t * (psi[0] - psi[1]) - family.cumulant(eta[1] + t * step)
        return math.log(p[1]) + t * odds - float(cells @ divergence.clip(min=0))

    t = optimize.minimize_scalar(log_bound, bounds=(0, 1), options={"xatol": 1e-9}).x
    t = min((0.0, t, 1.0), key=log_bound)
    # Under the tilted law, the log odds of the two classes are nearly normal.
    between = eta[1] + t * step
    mean = odds + cells @ (step * family.cumulant(between, 1) - psi[0] + psi[1])
    sd = math.sqrt(cells @ (step**2 * family.cumulant(between, 2)))
    bound = math.exp(log_bound(t))
    if sd == 0 or bound == 0:
        return bound, bound
    halves = [
        rate * centre + (rate * sd) ** 2 / 2 + log_ndtr(-centre / sd - rate * sd)
        for rate, centre in ((1 - t, mean), (t, -mean))
    ]
    return bound * math.exp(min(np.logaddexp(*halves), 0)), bound


def _from_pairs(pairs: list[float], bounds: list[float], p: Floats, method: str) -> SideOracle:
    guessing = float(1 - p.max())  # the error of always naming the largest class
    upper = min(float(sum(pairs)), guessing)
    lower = min(float(max(pairs, default=0)), upper)
    return SideOracle(upper, method, lower, upper, min(float(sum(bounds)), guessing))

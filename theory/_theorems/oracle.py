"""The error of an oracle that knows the model and the other side's classes."""

import math
from functools import reduce
from itertools import combinations
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import betainc, log_ndtr, ndtr, ndtri, ndtri_exp

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape, check_shape, decimal
from theory._core.guarantee import Basis, Guarantee, percent
from theory._core.model import check_model
from theory._core.noise import (
    gaussian_sigma,
    has_degree_effects,
    has_gaussian_noise,
    noise_text,
    scale_laws,
    stabilised_means,
)
from theory._lemmas.chernoff import ItemLaws, item_laws, pair_errors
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

    @property
    def _is_only_a_floor(self) -> bool:
        return _LOWER_BOUND_ONLY in (self.row_details.method, self.column_details.method)

    def _findings(self) -> list[str]:
        return [
            f"On average the oracle gets {percent(self.rows)} of the rows wrong "
            f"({self.row_details.method}), and {percent(self.columns)} of the columns "
            f"({self.column_details.method}). No method with fixed names for its labels does "
            "better. Errors are counted after the best renaming, so a method can appear to if the "
            "matrix is small or the signal very weak."
        ]


def oracle_error(model: BlockModel, shape: Shape) -> OracleError:
    """The mean error of an oracle, which is the least of any method with fixed label names.

    The oracle knows the means, the proportions and the columns' classes, and gives each row
    its likeliest class; likewise for the columns. It knows any effects too.

    Parameters
    ----------
    model : BlockModel
        Of any named family, with any share of missing cells. Noise must be Gaussian, with a σ
        for each block at most, and effects must be additive.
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
    assumptions: ClassVar[tuple[str, ...]] = (
        "independent cells",
        "the other side's classes in the given proportions",
    )
    legend: ClassVar[str | None] = "oracle{dagger}, mean"
    line_style, legend_place = "s-.", 5
    look_back: ClassVar[int] = 0

    def check(self, model: BlockModel) -> None:
        if (
            scale_laws(model)
            or has_degree_effects(model)
            or (model.family._is_location and not has_gaussian_noise(model))
        ):
            raise AssumptionError(
                "the oracle rate assumes Gaussian noise or a named family, with one variance in "
                f"each block, but the model has {noise_text(model)}; see predict_error instead"
            )

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        return [side.error for side in _side_oracles(model, shape)]

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        basis = super().basis(model, shape)
        return basis | {"criterion": "none: the oracle uses the true likelihood"}

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            errors = [side.upper for side in _side_oracles(model, shape, integrate=False)]
            return self._is_met(goal, errors, shape)

        return SizeRule(enough, self._claim(goal), self.basis, self.look_back, precision=1e-6)

    def _is_met(self, goal: SizeGoal, errors: list[float], shape: Shape) -> bool:
        return goal.is_met_on_average(errors, shape)

    def _claim(self, goal: SizeGoal) -> str:
        return (
            f"{goal.average_text}, for an oracle. That concerns the mean, which many matrices "
            'exceed; method="oracle-quantile" gives the size to compare with those of the bounds'
        )


class OracleQuantile(Oracle):
    """The error that the oracle exceeds with probability α. Its mistakes are independent."""

    method, legend, look_back = "oracle-quantile", None, 10
    assumptions = (*Oracle.assumptions, "classes drawn at random")

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        from scipy import stats  # slow to import

        means = zip(super().error(model, shape, alpha), map(float, shape), strict=True)
        return [float(stats.binom.isf(alpha, size, mean)) / size for mean, size in means]

    def _is_met(self, goal: SizeGoal, errors: list[float], shape: Shape) -> bool:
        chance = 0.0
        for side in goal.sides:
            allowed = math.floor(decimal(goal.error) * shape[side])
            chance += betainc(allowed + 1.0, float(shape[side] - allowed), errors[side])
        return chance <= goal.alpha

    def _claim(self, goal: SizeGoal) -> str:
        level = percent(1 - goal.alpha)
        return f"{goal.text}, with probability {level} or more, for an oracle; a fit needs more"


def _side_oracles(model: BlockModel, shape: Shape, *, integrate: bool = True) -> list[SideOracle]:
    """The oracles of both sides. Without the slow integration, only their bounds are right."""
    sigma = gaussian_sigma(model)
    return [
        _general_oracle(laws, integrate)
        if sigma is None or model.missing
        else _gaussian_oracle(laws.means * np.sqrt(laws.cells), laws.shares, sigma, integrate)
        for laws in item_laws(model, shape)
    ]


def _gaussian_oracle(centres: Floats, p: Floats, sigma: float, integrate: bool) -> SideOracle:
    """The oracle when an item of class a is ``centres[a]`` plus independent N(0, σ²) noise."""
    found = _from_pairs(*_gaussian_pairs(centres, p, sigma), p, "exact")
    if found.upper <= found.lower * (1 + 1e-9):
        return found
    if len(p) > _MOST_CLASSES_INTEGRATED or not sigma or not integrate:
        return found._replace(error=found.lower, method=_LOWER_BOUND_ONLY)
    error = np.clip(_gaussian_union(centres / sigma, p), found.lower, found.upper)
    return found._replace(error=float(error), method="by numerical integration")


def _gaussian_pairs(centres: Floats, p: Floats, sigma: float) -> tuple[Floats, Floats]:
    """The error between each two classes, and Chernoff's bound on it."""
    (a, b), distances = np.triu_indices(len(p), 1), pdist(centres)
    odds = np.log(p[a] / p[b])
    with np.errstate(all="ignore"):
        s = np.where(distances > 0, distances / sigma, 0).clip(1e-100, 1e100)
    t = np.clip(0.5 - odds / s**2, 0, 1)
    errors = p[a] * ndtr(-s / 2 - odds / s) + p[b] * ndtr(-s / 2 + odds / s)
    return errors, p[b] * np.exp(t * odds - t * (1 - t) * s**2 / 2)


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


def _general_oracle(laws: ItemLaws, integrate: bool) -> SideOracle:
    """The oracle for any other law: exact if the sums can be listed, else by saddlepoint."""
    approximate, bounds, closest = pair_errors(laws)
    p = laws.shares
    if bounds.sum() == 0:
        return _from_pairs(bounds, bounds, p, "exact")
    joint = None if laws.missing else _joint_chances(laws.family, laws.means, p, laws.cells)
    if joint is None:
        found = _from_pairs(approximate, bounds, p, "a saddlepoint approximation")
        found = found._replace(lower=min(found.lower, float(approximate[closest].max())))
        if found.upper <= found.lower * (1 + 1e-9):
            return found
        if len(p) > _MOST_CLASSES_INTEGRATED or not integrate:
            return found._replace(error=found.lower, method=_LOWER_BOUND_ONLY)
        # The sum over pairs counts an item once for each rival class that beats its own. The
        # normal approximation estimates that overcount.
        centres = stabilised_means(laws.family, laws.means, "the oracle rate")
        centres = centres * np.sqrt(laws.cells * (1 - laws.missing))
        if laws.family._is_location:
            centres /= np.sqrt(p @ laws.variances).clip(
                min=1e-30 * math.sqrt(laws.variances.max()) or 1
            )
        summed = _gaussian_pairs(centres, p, 1.0)[0].sum()
        once = _gaussian_union(centres, p) / summed if summed > 1e-300 else 1.0
        error = np.clip(once * approximate.sum(), found.lower, found.upper)
        return found._replace(error=float(error))
    pairs = np.array([np.minimum(a, b).sum() for a, b in combinations(joint, 2)])
    error, likeliest = 0.0, joint[0]
    for chances in joint[1:]:
        error += np.minimum(likeliest, chances).sum()
        likeliest = np.maximum(likeliest, chances)
    return _from_pairs(pairs, bounds, p, "exact")._replace(error=float(error))


def _joint_chances(
    family: expfam.Family, M: Floats, p: Floats, cells: Floats
) -> list[Floats] | None:
    """The joint probabilities of an item's class and its sums, or None if they are too many."""
    if cells.max() > 1e15 or len(p) > _MOST_CLASSES_INTEGRATED:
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


def _from_pairs(pairs: Floats, bounds: Floats, p: Floats, method: str) -> SideOracle:
    guessing = float(1 - p.max())  # the error of always naming the largest class
    upper = min(float(pairs.sum()), guessing)
    lower = min(float(pairs.max(initial=0)), upper)
    return SideOracle(upper, method, lower, upper, min(float(bounds.sum()), guessing))

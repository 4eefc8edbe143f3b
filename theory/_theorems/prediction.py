"""The error to expect of a fit: a heuristic that depends on the criterion."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import SIDES, AssumptionError, Shape, between, check_shape
from theory._core.guarantee import Basis, Guarantee, criterion_text
from theory._core.model import Criterion, check_model, contrasts, criterion_for, proportions, smallest_class
from theory._core.noise import cells_stay_in_domain, noise_text, variances
from theory._lemmas.extremes import isolation
from theory._lemmas.population import check_clusters, population_maximiser, require_fittable
from theory._lemmas.relabelling import FixedPoint, Relabelling
from theory._lemmas.separations import model_separations
from theory._lemmas.thresholds import thresholds
from theory._theorems.base import SizeGoal, SizeRule, Theorem

# The points for each class: to compare the starts, and to measure the end that is kept.
_FEW_POINTS, _MANY_POINTS = 1 << 11, 1 << 14
# With many classes, fewer points keep a round within this many products.
_MOST_WORK = 1 << 22
_MOST_CLUSTERS = 500


class Start(NamedTuple):
    confusions: list[Floats]
    first: int = 1
    seed: int | None = None


class ErrorForecast(NamedTuple):
    """The mean errors, and the chances of the two ways in which a fit misses the classes outright.

    ``guarded`` holds the errors of a fit that never isolates an extreme cell, row or column.
    """

    errors: Floats
    guarded: Floats
    noise_split: float
    isolation: float


class PredictedError(Guarantee):
    """The mean misclassified shares to expect. This is a heuristic, and guarantees nothing."""

    rows: float
    columns: float
    noise_split: float
    isolation: float
    detection: float
    exact_recovery_rows: float
    exact_recovery_columns: float
    better_criterion: str | None
    remarks: tuple[str, ...]

    @property
    def _expected(self) -> str:
        return f"{about(self.rows)} of the rows and {about(self.columns)} of the columns"

    @property
    def _thresholds(self) -> str:
        sentences = []
        if not math.isnan(self.detection):
            sentences.append(
                f"The spectral signal-to-noise ratio is {self.detection:.3g}; below 1, the classes "
                "cannot be detected unless the averages of the rows or columns reveal them."
            )
        ratios = zip(SIDES, (self.exact_recovery_rows, self.exact_recovery_columns), strict=True)
        if known := [f"{ratio:.3g} for the {side}" for side, ratio in ratios if ratio < math.inf]:
            sentences.append(
                "Exact recovery needs the Chernoff information between any two classes to exceed "
                f"the logarithm of their side's length; the ratio is {' and '.join(known)}."
            )
        if math.isnan(self.exact_recovery_rows):
            sentences.append("No threshold of exact recovery is known for such a design.")
        return " ".join(sentences)

    def _findings(self) -> list[str]:
        opening = f"Expect {self._expected} to be wrong, on average. This is no guarantee."
        return [opening, *self.remarks, self._thresholds]


def predict_error(
    model: BlockModel,
    shape: Shape,
    *,
    criterion: Criterion = None,
    n_clusters: int | Shape | None = None,
    epsilon: float | None = None,
) -> PredictedError:
    """The mean error to expect of a fit with this criterion, without drawing a matrix.

    The prediction treats each row's and column's sums as nearly normal, and follows their relabelling from
    the truth and from other starts, to the end that the criterion prefers. It is a heuristic. It
    has been close to simulated fits where they err by 1% to 10%, and is rough above that.

    Parameters
    ----------
    model : BlockModel
        Any design with a finite variance. If it has effects, the fit is taken to have them too.
    shape : (int, int)
        m and n.
    criterion : str or Family, optional
        By default the model's own family.
    n_clusters : (int, int) or int, optional
        The K and L of the fit; by default the true ones.
    epsilon : float, optional
        The ``min_proportion`` of the fit, below every class proportion. It matters only in keeping
        the fit from isolating an extreme cell, row or column.

    Returns
    -------
    PredictedError
        ``rows`` and ``columns`` are mean shares. ``noise_split`` is the chance that the criterion
        prefers a split by the noise to the classes, and ``isolation`` that it prefers a cluster for
        one extreme cell, row or column. ``better_criterion`` names one that errs
        much less, if there is one. The thresholds ``detection``, ``exact_recovery_rows`` and
        ``exact_recovery_columns`` must exceed 1, and are NaN where they are not known.

    Examples
    --------
    Least squares attends to the large counts, which say nothing about the rows' classes:

    >>> import plbicl, theory
    >>> counts = plbicl.BlockModel([[0.1, 8], [0.6, 8]], [0.5, 0.5], [0.5, 0.5], "poisson")
    >>> found = theory.predict_error(counts, (120, 120), criterion="gaussian")
    >>> found.rows > 0.4, found.better_criterion
    (True, 'poisson')
    """
    family, shape = criterion_for(check_model(model), criterion), check_shape(shape)
    n_clusters = model.means.shape if n_clusters is None else check_clusters(n_clusters)
    epsilon = 0.0 if epsilon is None else between("epsilon", epsilon, 0, 1, from_low=True)
    theorem = Prediction(family, epsilon)
    theorem.check(model)
    found = forecast(model, family, shape, n_clusters, epsilon)
    better, advice = _better_criterion(model, family, shape, n_clusters, epsilon)
    basis = theorem.basis(model, shape)
    if n_clusters != model.means.shape:
        fitted = "a fit with K = {} and L = {}".format(*n_clusters)
        basis["assumptions"] = tuple(
            a.replace("the right K and L", fitted) for a in basis["assumptions"]
        )
    limits = thresholds(model, shape)
    return PredictedError(
        rows=float(found.errors[0]),
        columns=float(found.errors[1]),
        isolation=found.isolation,
        noise_split=found.noise_split,
        detection=limits.detection,
        exact_recovery_rows=limits.exact_rows,
        exact_recovery_columns=limits.exact_columns,
        better_criterion=better,
        remarks=(*advice, *_cautions(model, shape, n_clusters, found)),
        **basis,
    )


class Prediction(Theorem):
    """The predicted mean error, which does not depend on α."""

    name, method = "a heuristic prediction", "prediction"
    assumptions = (
        "independent cells",
        "the right K and L",
        "nearly normal sums in each row and column",
        "a search that finds the maximiser",
    )
    legend, line_style, legend_place = "prediction{dagger}, mean", "--", 6

    def check(self, model: BlockModel) -> None:
        require_fittable(model, criterion_for(model, self.criterion))
        if self.epsilon and self.epsilon >= smallest_class(model):
            raise AssumptionError("the prediction assumes a min_proportion below every class proportion")
        if math.inf in variances(model):
            raise AssumptionError(
                f"the prediction needs a finite variance, and {noise_text(model)} has none; "
                "simulate the design with error_curves instead"
            )

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        family = criterion_for(model, self.criterion)
        return list(forecast(model, family, shape, model.means.shape, self.epsilon or 0.0).errors)

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        basis = super().basis(model, shape)
        if model._effects:
            basis["assumptions"] += (f'a fit with effects="{model._effects}"',)
        return basis

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            return goal.is_met_on_average(self.error(model, shape, goal.alpha), shape)

        claim = (
            f"{goal.average_text}, by a prediction that is no guarantee. A single matrix may well "
            'do worse; method="bound" gives a size that is enough with a stated probability'
        )
        return SizeRule(enough, claim, self.basis, look_back=0, precision=1e-2)


@lru_cache(maxsize=32)
def forecast(model: BlockModel, family: expfam.Family, shape: Shape, n_clusters: Shape, epsilon: float) -> ErrorForecast:
    """Compare the starts on few points, and then measure the ends that matter on many."""
    if max(*n_clusters, *model.means.shape) > _MOST_CLUSTERS:
        raise AssumptionError(f"the prediction follows at most {_MOST_CLUSTERS} clusters on a side")
    if any(count > size for count, size in zip(n_clusters, shape, strict=True)):
        raise AssumptionError(
            "the prediction needs at least one row and one column for each cluster"
        )
    work = max(model.means.shape) * math.prod(n_clusters)
    affordable = 1 << max(4, (_MOST_WORK // work).bit_length() - 1)
    quick, careful = (
        Relabelling(model, family, shape, n_clusters, min(count, affordable))
        for count in (_FEW_POINTS, _MANY_POINTS)
    )
    starts = list(_starts(model, family, n_clusters))
    if affordable < _FEW_POINTS // 8:  # among so many clusters, other starts reach only poor ends
        starts = starts[:1]
    ends = [quick.settle(*start) for start in starts]
    home = careful.settle(*starts[0])
    errors = np.array(_errors(careful, home))
    rivals = [i for i, end in enumerate(ends) if abs(_errors_of(end) - _errors_of(ends[0])).max() > 0.05]
    rival = max(rivals, key=lambda i: ends[i].criterion, default=None)
    is_right, best, noise_split = n_clusters == model.means.shape, home.criterion, 0.0
    if rival is not None and _chance_to_win(ends[rival], ends[0], model, shape) > 1e-6:
        end = careful.settle(*starts[rival])
        chance, best = _chance_to_win(end, home, model, shape), max(best, end.criterion)
        noise_split = chance if is_right and (_errors_of(end) - errors).max() > 0.05 else 0.0
        errors += chance * (_errors(careful, end) - errors)
    if not is_right:
        return ErrorForecast(errors, errors, noise_split, 0.0)
    chance, isolated = isolation(model, family, shape, best, epsilon)
    return ErrorForecast(errors + chance * (isolated - errors).clip(min=0), errors, noise_split, chance)


def about(share: float) -> str:
    """A predicted share, with no more digits than it deserves."""
    return "under 0.01%" if share < 1e-4 else f"about {float(f'{100 * share:.2g}'):g}%"


def _starts(model: BlockModel, family: expfam.Family, n_clusters: Shape) -> Iterator[Start]:
    """The truth, or the best grouping of the classes, and then starts that let the noise decide."""
    shares = proportions(model)
    groups = [np.arange(len(p)) for p in shares]
    if any(count < len(p) for count, p in zip(n_clusters, shares, strict=True)):
        best = population_maximiser(model, n_clusters, criterion=family)
        groups = [best.row_labels, best.column_labels]
    spread = variances(model) * np.outer(*shares)
    noisiest = [np.argsort(-spread.sum(axis=1 - side), kind="stable") for side in (0, 1)]
    home = [_confusion(*side) for side in zip(shares, groups, n_clusters, noisiest, strict=True)]
    has_spare = any(count > len(p) for count, p in zip(n_clusters, shares, strict=True))
    yield Start(home, seed=0 if has_spare else None)
    apart = model_separations(model, contrasts(model))
    for side, (p, count) in enumerate(zip(shares, n_clusters, strict=True)):
        others = [np.outer(p, np.full(count, 1 / count))] * 3 * (count > 1)
        if (
            count == len(p) > 2
        ):  # the closest two classes merge, so that the noise can split a third
            a, b = (apart.closest_rows, apart.closest_columns)[side] or (0, 1)
            groups[side] = np.unique(
                np.where(groups[side] == b, a, groups[side]), return_inverse=True
            )[1]
        if count > groups[side].max() + 1:
            orders = (np.roll(noisiest[side], -k) for k in range(min(len(p), 4)))
            others += [_confusion(p, groups[side], count, order) for order in orders]
        for seed, confusion in enumerate(others, start=1):
            yield Start([home[0], confusion] if side else [confusion, home[1]], side, seed)


def _confusion(shares: Floats, groups: np.ndarray, count: int, order: np.ndarray) -> Floats:
    """Each class under the label of its group. Spare labels take parts of classes, in this order."""
    members = np.eye(count)[groups]
    for index, label in enumerate(range(groups.max() + 1, count)):
        members[groups == groups[order[index % len(order)]], label] = 1
    return np.asarray(shares[:, None] * members / members.sum(axis=1, keepdims=True))


def _errors_of(end: FixedPoint) -> Floats:
    return np.array([labels.error for labels in end.sides])


def _errors(relabelling: Relabelling, end: FixedPoint) -> Floats:
    """The errors at an end. One too small for the points to measure comes from the normal tails."""
    errors = _errors_of(end)
    for side, points in enumerate(relabelling.points):
        if errors[side] * end.gains[side].size < 30:
            rare = points.rare_error(end.sides[side], end.sides[1 - side])
            errors[side] = min(rare, 60 / end.gains[side].size)
    return errors


def _chance_to_win(rival: FixedPoint, home: FixedPoint, model: BlockModel, shape: Shape) -> float:
    """The chance that the rival end scores higher in one matrix, whose items are a sample."""
    side = int(abs(_errors_of(rival) - _errors_of(home)).argmax())
    lead, shares = rival.gains[side] - home.gains[side], proportions(model)[side]
    variance = shape[side] * float(shares @ ((lead - shares @ lead.mean(axis=1)) ** 2).mean(axis=1))
    margin = rival.criterion - home.criterion
    return float(ndtr(margin / math.sqrt(variance))) if variance else float(margin > 0)


def _better_criterion(
    model: BlockModel, family: expfam.Family, shape: Shape, n_clusters: Shape, epsilon: float
) -> tuple[str | None, tuple[str, ...]]:
    """The name of a criterion that errs much less, and the sentence that says so."""
    errors = forecast(model, family, shape, n_clusters, epsilon).errors
    is_own = family._is_equivalent(model.family)
    if max(errors) < 1e-3 or model._effects or (is_own and not family._is_location):
        return None, ()
    others = [model.family]
    if model.family._is_location:  # positive noise whose size follows the mean may suit these
        others += [expfam.Poisson(), expfam.Gamma()]
    others = [f for f in others if not f._is_equivalent(family) and cells_stay_in_domain(model, f)]
    rivals = {other: forecast(model, other, shape, n_clusters, epsilon).errors for other in others}
    best = min(rivals, key=lambda other: sum(rivals[other]), default=None)
    if best is None or sum(rivals[best]) > sum(errors) / 1.5:
        return None, ()
    rows, columns = map(about, rivals[best])
    return best.name, (
        f"The criterion is what costs here: with {_as_argument(best)} in place of "
        f"{criterion_text(family)}, expect {rows} of the rows and {columns} of the columns to be wrong.",
    )


def _as_argument(family: expfam.Family) -> str:
    try:
        is_named = expfam.family(family.name) == family
    except (TypeError, ValueError):  # it has a parameter without a default
        is_named = False
    return (
        f'the criterion "{family.name}"'
        if is_named
        else f"the {family.name} criterion, {family!r},"
    )


def _cautions(
    model: BlockModel, shape: Shape, n_clusters: Shape, found: ErrorForecast
) -> Iterator[str]:
    if found.noise_split > 0.01:
        how_often = "nearly all" if found.noise_split > 0.99 else about(found.noise_split)
        yield f"In {how_often} of the matrices, a split by the noise scores higher than the classes."
    if (found.errors - found.guarded).max() > max(0.1 * found.guarded.max(), 1e-4):
        rows, columns = map(about, found.guarded)
        yield (
            f"In {about(found.isolation)} of the matrices, the best fit spends a cluster on one "
            "extreme cell, row or column. With a min_proportion that prevents this, expect "
            f"{rows} of the rows and {columns} of the columns to be wrong."
        )
    if max(found.errors) > 0.1:
        yield "Above 10% the prediction is rough, and the search matters: simulate for a closer figure."
    elif min(p.min() * size for p, size in zip(proportions(model), shape, strict=True)) < 10:
        yield "A class has fewer than ten members, whose means a fit estimates poorly, so expect more."

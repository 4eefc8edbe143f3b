"""The starts of the relabelling, and the mean error over the ends that they reach."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape
from theory._core.model import (
    contrasts,
    proportions,
)
from theory._core.noise import variances
from theory._heuristics.extremes import chance_of_refusal, isolation
from theory._heuristics.relabelling import ROUNDS, FixedPoint, Relabelling
from theory._lemmas.population import population_maximiser
from theory._lemmas.separations import model_separations

# The points for all classes of a side: to compare the starts, and to measure the ends.
_FEW_POINTS, _MANY_POINTS = 1 << 12, 1 << 15
# With many classes, fewer points keep a round within this many products.
_MOST_WORK = 1 << 22
_MOST_CLUSTERS = 500


class Start(NamedTuple):
    confusions: list[Floats]
    first: int = 1
    seed: int | None = None
    rounds: int = ROUNDS


class ErrorForecast(NamedTuple):
    """The mean errors, and the chances of the two ways in which a fit misses the classes outright.

    ``guarded`` holds the errors of a fit that never isolates an extreme cell, row or column.
    """

    errors: Floats
    guarded: Floats
    noise_split: float
    isolation: float


@lru_cache(maxsize=32)
def forecast(
    model: BlockModel, family: expfam.Family, shape: Shape, n_clusters: Shape, epsilon: float
) -> ErrorForecast:
    if max(*n_clusters, *model.means.shape) > _MOST_CLUSTERS:
        raise AssumptionError(f"the prediction follows at most {_MOST_CLUSTERS} clusters on a side")
    if any(count > size for count, size in zip(n_clusters, shape, strict=True)):
        raise AssumptionError(
            "the prediction needs at least one row and one column for each cluster"
        )
    if chance_of_refusal(model, family, shape) > 0.5:
        raise AssumptionError(
            f"most such matrices have a cell outside the domain of the {family.name} criterion, "
            "and cannot be fitted with it"
        )
    with threadpool_limits(1, "blas"):  # on such small products, threads only wait for each other
        errors, noise_split, criterion = _settled_errors(model, family, shape, n_clusters)
    if n_clusters != model.means.shape:
        return ErrorForecast(errors, errors, 0.0, 0.0)
    chance, isolated = isolation(model, family, shape, criterion, epsilon)
    return ErrorForecast(
        errors + chance * (isolated - errors).clip(min=0), errors, noise_split, chance
    )


def _settled_errors(
    model: BlockModel, family: expfam.Family, shape: Shape, n_clusters: Shape
) -> tuple[Floats, float, float]:
    """The mean errors, the chance that an end worse than the truth's wins, and the best criterion.

    The starts are compared on few points, and the ends that matter are then measured on many.
    """
    classes = max(*model.means.shape, 2)
    few, many = (
        1 << max(4, (min(points, _MOST_WORK // math.prod(n_clusters)) // classes).bit_length() - 1)
        for points in (_FEW_POINTS, _MANY_POINTS)
    )
    quick, careful = (Relabelling(model, family, shape, n_clusters, count) for count in (few, many))
    starts = list(_starts(model, family, n_clusters))
    if few < 128:  # among so many clusters, other starts reach only poor ends
        starts = starts[:1]
    ends = [quick.settle(*start) for start in starts] if len(starts) > 1 else []
    home = careful.settle(*starts[0])
    errors = np.array(_errors(careful, home))
    # An end is a rival if it lies far from the truth's, and a passing stage if it lies very far.
    chances = {
        i: _chance_to_win(end, ends[0], model, shape)
        for i, end in enumerate(ends)
        if abs(_errors_of(end) - _errors_of(ends[0])).max()
        > (0.05 if starts[i].rounds == ROUNDS else 0.2)
    }
    rival = max(chances, key=lambda i: (chances[i], ends[i].criterion), default=None)
    if rival is None or chances[rival] < 1e-6:
        return errors, 0.0, home.criterion
    end = careful.settle(*starts[rival])
    chance, change = _chance_to_win(end, home, model, shape), _errors(careful, end) - errors
    return (
        errors + chance * change,
        chance * float(change.max() > 0.05),
        max(home.criterion, end.criterion),
    )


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
        # The closest two classes merge, so that the noise can split a third.
        if count == len(p) > 2:
            a, b = (apart.closest_rows, apart.closest_columns)[side] or (0, 1)
            groups[side] = np.unique(
                np.where(groups[side] == b, a, groups[side]), return_inverse=True
            )[1]
        if count > groups[side].max() + 1:
            orders = (np.roll(noisiest[side], -k) for k in range(min(len(p), 4)))
            others += [_confusion(p, groups[side], count, order) for order in orders]
        for seed, confusion in enumerate(others, start=1):
            # A split by the noise can win in a real matrix although the rounds would leave it.
            for rounds in (3, 6, ROUNDS):
                yield Start(
                    [home[0], confusion] if side else [confusion, home[1]], side, seed, rounds
                )


def _confusion(shares: Floats, groups: np.ndarray, count: int, order: np.ndarray) -> Floats:
    """Each class under its group's label. Spare labels take parts of classes, in this order."""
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
    deviations = (lead - shares @ lead.mean(axis=1)) * np.sqrt(
        shares * shape[side] / lead.shape[1]
    )[:, None]
    margin, sd = rival.criterion - home.criterion, float(np.hypot.reduce(deviations, axis=None))
    return float(ndtr(margin / sd)) if sd else float(margin > 0)

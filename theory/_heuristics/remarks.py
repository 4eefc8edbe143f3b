"""What is said beside a prediction: what costs, and how far to trust it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from plbicl import BlockModel, expfam
from theory._core.arguments import Shape
from theory._core.guarantee import criterion_text
from theory._core.model import proportions
from theory._core.moments import average
from theory._core.noise import cells_stay_in_domain, has_equal_variances, scale_laws, variances
from theory._heuristics.forecast import ErrorForecast, forecast

# An error counts as much smaller than another if it is smaller by this factor.
_MUCH = 1.5
# With a smaller class than this, fits often err much more than predicted.
RELIABLE_MEMBERS = 10


def about(share: float) -> str:
    """A predicted share, with no more digits than it deserves."""
    return "under 0.01%" if share < 1e-4 else f"about {float(f'{100 * share:.2g}'):g}%"


def errors_text(errors: Iterable[float]) -> str:
    return "{} of the rows and {} of the columns".format(*map(about, errors))


def better_criterion(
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
    if best is None or sum(rivals[best]) > sum(errors) / _MUCH:
        return None, ()
    return best.name, (
        f"The criterion is what costs here: with {_as_argument(best)} in place of "
        f"{criterion_text(family)}, expect {errors_text(rivals[best])} to be wrong.",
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


def cost_of_variances(
    model: BlockModel, family: expfam.Family, shape: Shape, n_clusters: Shape, epsilon: float
) -> Iterator[str]:
    """What the error would be if the noise were spread evenly, where that is much less."""
    errors = forecast(model, family, shape, n_clusters, epsilon).errors
    if has_equal_variances(model) or errors.max() < 1e-3:
        return
    plain = replace(model, sigma=1.0, row_scales=None, column_scales=None)
    sigma = math.sqrt(average(model, variances(model)) / variances(plain)[0, 0])
    even = replace(plain, sigma=np.full(model.means.shape, sigma))
    if (
        others := forecast(even, family, shape, n_clusters, epsilon).errors
    ).sum() < errors.sum() / _MUCH:
        yield (
            "Unequal variances cost here: with the same average variance in every cell, expect "
            f"{errors_text(others)} to be wrong."
        )
        if scale_laws(model):
            yield "If the scales are known, give fit their inverse squares as weights."


def cautions(
    model: BlockModel, shape: Shape, n_clusters: Shape, found: ErrorForecast
) -> Iterator[str]:
    if found.noise_split > 0.01:
        yield f"In {_how_many(found.noise_split)}, a split by the noise scores above the classes."
    if (found.errors - found.guarded).max() > max(0.1 * found.guarded.max(), 1e-4):
        yield (
            f"In {_how_many(found.isolation)}, the best fit spends a cluster on one extreme cell, "
            "row or column. With a min_proportion that prevents this, expect "
            f"{errors_text(found.guarded)} to be wrong."
        )
    if found.errors.max() > 0.1 and n_clusters == model.means.shape:
        yield "Above 10% the prediction is rough, and the search matters; simulate to be sure."
    elif fewest_members(model, shape) < RELIABLE_MEMBERS:
        yield (
            "A class has fewer than ten members. A fit estimates its means poorly, which the "
            "prediction leaves out, so the error may be much larger."
        )


def fewest_members(model: BlockModel, shape: Shape) -> float:
    return round(
        min(float(p.min()) * size for p, size in zip(proportions(model), shape, strict=True)), 6
    )


def _how_many(chance: float) -> str:
    return "nearly all matrices" if chance > 0.99 else f"{about(chance)} of the matrices"

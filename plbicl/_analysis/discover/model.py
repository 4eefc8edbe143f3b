"""The model for data that are not a plain block model, chosen from the kind of values."""

from typing import Any, NamedTuple

import numpy as np

from plbicl._matrix import Matrix
from plbicl._matrix.layouts import omits
from plbicl._matrix.moments import means_and_deviations
from plbicl._utils.types import Floats

# Measurements in one unit seldom differ more in their standard deviations.
_MOST_RATIO_OF_DEVIATIONS = 3
# With fewer columns, a level for each row would take up much of what the row says.
_FEWEST_COLUMNS = 5
_HIGHEST_RATING = 10


class Model(NamedTuple):
    """Keywords of `fit` for a matrix whose rows are to be grouped, and the reason for them.

    The reason has ``{row}`` and ``{column}`` for the two nouns.
    """

    reason: str
    family: str
    transform: Any = None
    effects: Any = None


def choose_model(matrix: Matrix, has_text: bool) -> Model:
    summary = matrix.summary
    if summary.whole and summary.low >= 0 and summary.high <= 1:
        return Model("Every value is 0 or 1, so the family is bernoulli.", "bernoulli")
    if has_text or _has_mixed_units(matrix):
        return Model(
            "The {column}s look like measurements in different units, so each is standardized, "
            "and the family is gaussian.",
            "gaussian",
            "standardize",
        )
    if summary.missing > summary.observed:
        return Model(
            "Most cells are missing, as among ratings, so the family is gaussian, and each row "
            "and each column has a level of its own.",
            "gaussian",
            effects="both",
        )
    if is_rating_scale(matrix) and _is_full(matrix):
        return Model(
            "The values look like points on a rating scale, so the family is gaussian, and each "
            "{column} is taken about its own mean.",
            "gaussian",
            "center",
        )
    if summary.low >= 0 and summary.high > 0:
        return Model(
            "The values are counts or amounts. Their square roots are fitted, so that a few large "
            "ones do not decide. The family is poisson with an effect for each row and each "
            "column, so that the groups follow proportions and not totals.",
            "poisson",
            "sqrt",
            "both",
        )
    reason = (
        "The values have both signs, as logarithms and ratios do, so the family is gaussian, and "
        "each {column} is taken about its own mean."
    )
    if omits(matrix.cells, "zero"):
        return Model(reason, "gaussian", effects="columns")  # the same fit, and it stays sparse
    return Model(reason, "gaussian", "center")


def is_rating_scale(matrix: Matrix) -> bool:
    summary = matrix.summary
    return bool(summary.whole and summary.low >= 0 and 1 < summary.high <= _HIGHEST_RATING)


def differ_in_unit(deviations: Floats) -> bool:
    """Whether columns with these standard deviations seem to be measured in different units."""
    varying = deviations[deviations > 0]
    return bool(len(varying) and varying.max() > _MOST_RATIO_OF_DEVIATIONS * varying.min())


def _is_full(matrix: Matrix) -> bool:
    return 4 * matrix.summary.zeros <= matrix.summary.observed


def _has_mixed_units(matrix: Matrix) -> bool:
    """Whether this is a table of a few variables on unlike scales, and not of counts."""
    (m, n), summary = matrix.shape, matrix.summary
    if n < _FEWEST_COLUMNS:
        return True
    if n > m or summary.missing > summary.observed:
        return False
    means, deviations = means_and_deviations(matrix, 1)
    # Rare counts are 0 or 1 too, but only the answers to yes-or-no questions are often 1.
    indicators = np.isclose(deviations**2, means * (1 - means)) & (means > 0.25)
    if 3 * indicators.sum() > n:
        return True
    if not _is_full(matrix):
        return False
    # Counts vary at least as much as Poisson counts do. Years and heights vary far less.
    dispersed = (deviations == 0) | (2 * deviations**2 > means)
    return differ_in_unit(deviations) and not (
        summary.whole and summary.low >= 0 and dispersed.all()
    )

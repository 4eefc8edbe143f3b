"""The number of groups, by how well they stand apart in the leading principal components."""

import numpy as np

from plbicl._fit.problem import FitProblem
from plbicl._search.spectral import RowTrees, unit_rows
from plbicl._utils.types import Floats, Integers

MOST_GROUPS, COMPONENTS = 20, 10
# Fewer groups are preferred if their silhouette is this close to the best.
_TOLERANCE = 0.05
NEARLY_AS_GOOD = 0.1


def silhouettes(problem: FitProblem, most: int, rng: np.random.Generator) -> dict[int, float]:
    """For each number of groups from 2, the silhouette of the better of the two trees' cuts."""
    trees = RowTrees.of(problem.searched, problem.search, rng)
    directions = unit_rows(trees.scores[:, :COMPONENTS])
    counts = range(2, max(2, min(most, len(directions) // 2)) + 1)
    return {K: max(silhouette(directions, g) for g in trees.groups(K)) for K in counts}


def within(scores: dict[int, float], share: float = _TOLERANCE) -> list[int]:
    """The numbers of groups whose silhouette falls short of the best by at most this share."""
    best = max(scores.values())
    return [K for K, score in scores.items() if score >= best - share * abs(best)]


def silhouette(directions: Floats, labels: Integers) -> float:
    """Rousseeuw's mean silhouette width under the cosine distance.

    The mean distance to a group needs only the sum of its directions, so no pairs are formed.
    """
    members, rows = np.eye(labels.max() + 1)[labels], np.arange(len(labels))
    sizes = members.sum(axis=0)
    totals = (sizes - directions @ (directions.T @ members)).clip(min=0)
    own = totals[rows, labels] / np.maximum(sizes[labels] - 1, 1)
    nearest = np.where(members, np.inf, totals / sizes).min(axis=1)
    widths = (nearest - own) / np.maximum(np.maximum(own, nearest), 1e-9)
    return float(np.where(sizes[labels] > 1, widths, 0).mean())

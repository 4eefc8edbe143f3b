"""Come back from a detour, by merging the clusters that lose least by it."""

import numpy as np

from plbicl._search import kernels
from plbicl._search.labelling import Labelling
from plbicl._search.state import Objective, Side
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers


def merge_back(detour: Labelling) -> Labelling:
    """A labelling with the problem's numbers of clusters, none of them too small."""
    problem = detour.problem
    tables = np.array([detour.rows.block_sums, detour.rows.block_sizes, detour.terms])
    labels = []
    for side, count in zip(detour.sides, problem.n_clusters, strict=True):
        if count < len(side.counts):
            renaming, tables = _merge(tables, detour.objective, count)
            labels.append(renaming[side.labels])
        else:
            labels.append(side.labels)
        tables = tables.transpose(0, 2, 1).copy()
    merged = Labelling(problem, *labels, like=detour)
    for side, other in (merged.sides, merged.sides[::-1]):
        while side.fewest and side.counts.min() < side.fewest:
            _top_up(side, other, merged.objective, int(side.counts.argmin()))
            merged.tally()
    return merged


def _merge(tables: Floats, objective: Objective, count: int) -> tuple[Integers, Floats]:
    """The new label of each cluster, and the block sums, sizes and terms after merging."""
    before = tables.shape[1]
    renaming = np.empty(before + 1, np.int32)
    renaming[NO_LABEL] = NO_LABEL
    kernels.merge(tables, objective, count, np.empty((before, before)), renaming[:before])
    return renaming, tables[:, :count]


def _top_up(side: Side, other: Side, objective: Objective, small: int) -> None:
    """Give a cluster the lines it lacks: those that lose least, of those that can be spared."""
    spare = side.counts - side.fewest
    lines = np.flatnonzero((side.labels >= 0) & (spare[side.labels] > 0))
    gains = np.empty(len(lines))
    kernels.move_gains(side, other, objective, lines, small, gains)
    lines = lines[np.argsort(-gains, kind="stable")]
    allowed = np.zeros(len(lines), bool)
    for k in np.flatnonzero(spare > 0):
        allowed[np.flatnonzero(side.labels[lines] == k)[: spare[k]]] = True
    side.labels[lines[allowed][: -spare[small]]] = small

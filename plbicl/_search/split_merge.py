"""Split clusters along their residuals, and merge those that lose least likelihood by it."""

import numpy as np

from plbicl._search import kernels
from plbicl._search.kernels.state import SIZE, SUM, Objective
from plbicl._search.labelling import Labelling
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers

_POWER_STEPS = 2


class Splitter:
    """Draws splits of one labelling, which must not change meanwhile."""

    def __init__(self, labelling: Labelling) -> None:
        self.labelling = labelling
        self._residuals: dict[int, tuple[Floats, Floats]] = {}

    def split(self, more: tuple[int, int], rng: np.random.Generator) -> Labelling:
        """A relaxed labelling with ``more`` additional row clusters and column clusters."""
        old = self.labelling
        g, h = (self._split_side(axis, count, rng) for axis, count in enumerate(more))
        K, L = old.n_clusters
        return Labelling(old.problem, g, h, relaxed=(K + more[0], L + more[1]), like=old)

    def _split_side(self, axis: int, count: int, rng: np.random.Generator) -> Integers:
        """Split each new cluster from that of a seed item, drawn in proportion to its gain."""
        old, K = self.labelling.sides[axis].labels, self.labelling.n_clusters[axis]
        if not count:
            return old
        if axis not in self._residuals:
            self._residuals[axis] = _pearson(self.labelling, axis)
        residuals, gains = self._residuals[axis]
        labels, scratch = old.copy(), np.empty((2, len(residuals)))
        for new in range(K, K + count if 0 < gains[-1] < np.inf else K):
            seed = gains.searchsorted(rng.random() * gains[-1], "right")
            kernels.cut(
                residuals, old, seed, _POWER_STEPS * (rng.random() < 0.5), new, labels, scratch
            )
        return labels


def _pearson(labelling: Labelling, axis: int) -> tuple[Floats, Floats]:
    """The L × m Pearson residuals of the items, and their cumulative sums of squares.

    An item's sum of squares is about twice its gain from a cluster of its own.
    """
    side, other = labelling.sides[axis], labelling.sides[1 - axis]
    sums, sizes = other.blocks[..., SUM], other.blocks[..., SIZE]
    smallest = labelling.objective.smallest
    means = sums / np.where(sizes >= smallest, sizes, np.inf)
    # Adding an average cell to each block keeps its mean off the boundary, where the variance is 0.
    inner = (sums + smallest * sums.sum() / max(sizes.sum(), smallest)) / (sizes + smallest)
    item_sums, item_sizes = labelling.item_sums(axis)
    residuals: Floats = item_sums - item_sizes * means.take(side.labels, axis=1)
    residuals *= labelling.problem.inverse_deviation(inner).take(side.labels, axis=1)
    residuals /= np.sqrt(np.where(item_sizes >= smallest, item_sizes, np.inf))
    return residuals, np.einsum("li,li->i", residuals, residuals).cumsum()


def resize(relaxed: Labelling, rng: np.random.Generator) -> Labelling:
    """Split or merge a relaxed labelling to the problem's K and L."""
    pairs = zip(relaxed.problem.n_clusters, relaxed.n_clusters, strict=True)
    K, L = (max(0, wanted - has) for wanted, has in pairs)
    return merge_back(Splitter(relaxed).split((K, L), rng) if K or L else relaxed)


def merge_steps(labelling: Labelling, axis: int, keep: int) -> list[tuple[int, int, float]]:
    """The merges that would leave ``keep`` clusters on one side, as `kernels.merge` lists them."""
    tables = labelling.sides[axis].blocks.transpose(2, 0, 1).copy()
    steps, _ = _merge(tables, labelling.objective, keep)
    return [(int(kept), int(gone), loss) for kept, gone, loss in steps.tolist()]


def _merge(tables: Floats, objective: Objective, keep: int) -> tuple[Floats, Integers]:
    """The steps, and each cluster's new label. NO_LABEL indexes a last entry, which keeps it."""
    K = tables.shape[1]
    steps, renaming = np.empty((K - keep, 3)), np.full(K + 1, NO_LABEL, np.int32)
    kernels.merge(tables, objective, steps, np.empty((K, K)), renaming[:K])
    return steps, renaming


def merge_back(relaxed: Labelling) -> Labelling:
    """Merge a relaxed labelling to the problem's K and L, and enforce the minimum cluster size."""
    problem = relaxed.problem
    tables = relaxed.rows.blocks.transpose(2, 0, 1).copy()
    labels = []
    for side, count in zip(relaxed.sides, problem.n_clusters, strict=True):
        if count < len(side.counts):
            labels.append(_merge(tables, relaxed.objective, count)[1][side.labels])
        else:
            labels.append(side.labels)
        tables = tables[:, :count].transpose(0, 2, 1).copy()
    merged = Labelling(problem, *labels, like=relaxed)
    for axis, side in enumerate(merged.sides):
        while side.fewest and side.counts.min() < side.fewest:
            _fill_smallest_cluster(merged, axis)
            merged.tally()
    return merged


def _fill_smallest_cluster(labelling: Labelling, axis: int) -> None:
    """Fill the smallest cluster to the minimum size, with the spare items that lose least."""
    side = labelling.sides[axis]
    small, spare = int(side.counts.argmin()), side.counts - side.fewest
    items, _ = labelling.rank_moves(axis, (side.labels >= 0) & (spare[side.labels] > 0), small)
    allowed = np.zeros(len(items), bool)
    for k in np.flatnonzero(spare > 0):
        allowed[np.flatnonzero(side.labels[items] == k)[: spare[k]]] = True
    side.labels[items[allowed][: -spare[small]]] = small

"""Perturbations of a local optimum. Each gives a new labelling from which to search again."""

import numpy as np

from plbicl._search.labelling import Labelling
from plbicl._search.split_merge import Splitter, merge_back
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers

# Sweeps made with the extra clusters before they are merged, so that they can take shape.
RELAXED_SWEEPS = 6

_BORDERLINE_SHARE = 0.04


def split_and_merge(splitter: Splitter, rng: np.random.Generator) -> Labelling:
    """Split a few clusters, sweep, and merge the same number, which are usually different ones."""
    more = [0, 0]
    for axis in _some_axes(splitter.labelling, rng):
        more[axis] = 1 + int(rng.integers(max(3, splitter.labelling.n_clusters[axis] // 4)))
    relaxed = splitter.split((more[0], more[1]), rng)
    relaxed.sweep(RELAXED_SWEEPS)
    return merge_back(relaxed)


def shuffle_clusters(old: Labelling, rng: np.random.Generator) -> Labelling:
    """Permute the labels of a few clusters' items. Unlike a split, this keeps the cluster sizes."""
    labels = [side.labels.copy() for side in old.sides]
    for axis in _some_axes(old, rng):
        clusters = rng.permutation(old.n_clusters[axis])[: rng.integers(2, 5)]
        items = np.flatnonzero(np.isin(labels[axis], clusters, kind="sort"))
        labels[axis][items] = rng.permutation(labels[axis][items])
    return Labelling(old.problem, *labels, like=old)


def borderline_items(labelling: Labelling, rng: np.random.Generator) -> list[Integers]:
    """The rows, and the columns, whose best moves came closest to a gain in the last sweep."""
    borderline = []
    for side in labelling.sides:
        # Random order breaks ties: for an f without bounds, all gain bounds are equal.
        items = rng.permutation(np.flatnonzero(side.labels != NO_LABEL))
        count = min(len(items), 2 + int(_BORDERLINE_SHARE * len(items)))
        borderline.append(
            np.sort(items[np.argpartition(-side.gain_bounds[items], count - 1)[:count]])
        )
    return borderline


def shuffle_items(old: Labelling, items: list[Integers], rng: np.random.Generator) -> Labelling:
    """Permute the labels of half of these items. A row and a column may gain only jointly."""
    labels = [side.labels.copy() for side in old.sides]
    for new, candidates in zip(labels, items, strict=True):
        chosen = rng.permutation(candidates)[: len(candidates) // 2 + 1]
        new[chosen] = new[np.sort(chosen)]
    return Labelling(old.problem, *labels, like=old)


def recombine(
    old: Labelling, other: tuple[Integers, Integers], rng: np.random.Generator
) -> Labelling:
    """Split the clusters along those of another optimum, sweep, and merge back to K and L."""
    cuts = [(side.labels, len(side.counts)) for side in old.sides]
    for axis in _some_axes(old, rng):
        cuts[axis] = _cut(*cuts[axis], other[axis])
    (g, K), (h, L) = cuts
    relaxed = Labelling(old.problem, g, h, relaxed=(K, L), like=old)
    relaxed.sweep(RELAXED_SWEEPS)
    return merge_back(relaxed)


def _cut(labels: Integers, K: int, others: Integers) -> tuple[Integers, int]:
    """Give new labels to the K largest groups on which ``others`` disagrees with ``labels``."""
    pairs = np.where(labels == NO_LABEL, K * K, labels.astype(np.int64) * K + others)
    counts = np.bincount(pairs, minlength=K * K + 1)[:-1].reshape(K, K)
    counts[np.arange(K), counts.argmax(axis=1)] = 0
    largest = np.argsort(-counts, axis=None, kind="stable")[: min(K, np.count_nonzero(counts))]
    renaming = np.append(np.repeat(np.arange(K), K), NO_LABEL)
    renaming[largest] = K + np.arange(len(largest))
    return renaming[pairs], K + len(largest)


def _some_axes(labelling: Labelling, rng: np.random.Generator) -> list[int]:
    """A random choice of the rows, the columns or both, among the sides that can change."""
    axes = labelling.problem.open_axes
    return [axes[:1], axes[-1:], axes][rng.integers(3)]

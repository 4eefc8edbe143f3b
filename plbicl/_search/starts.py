"""Starting labels: random ones, and ones built from the data by splitting or merging."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from plbicl._search.escapes import RELAXED_SWEEPS
from plbicl._search.labelling import Labelling
from plbicl._search.problem import Axis, SearchProblem
from plbicl._search.split_merge import Splitter, merge_back
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers

# Gives row and column labels. A start is drawn only when its turn comes, to save memory.
Start: TypeAlias = Callable[[], tuple[Integers, Integers]]


class Seeds:
    """A random stream for each run, independent of the number of runs and of threads."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._entropy = rng.integers(2**32, size=4, dtype=np.uint32).tolist()

    def stream(self, index: int) -> np.random.Generator:
        return np.random.default_rng(np.array([*self._entropy, index], np.uint32))


def random_starts(problem: SearchProblem, count: int, rng: np.random.Generator) -> Iterator[Start]:
    """The paper's starts, with each label drawn uniformly."""
    seeds, is_open = Seeds(rng), bool(problem.open_axes)

    def draw(index: int) -> tuple[Integers, Integers]:
        labels = _uniform(problem, seeds.stream(index))
        return labels if is_open else _with_single_items(problem, *labels)

    return (partial(draw, index) for index in range(count))


def one_block(problem: SearchProblem) -> Labelling:
    g, h = (np.where(axis.observed, 0, NO_LABEL) for axis in problem.axes)
    return Labelling(problem, g, h, relaxed=(1, 1))


def varied_start(block: Labelling, index: int, rng: np.random.Generator) -> Labelling:
    """A start by splitting, by merging or at random, in turn. Each is best on some matrices."""
    if index % 3 == 0:
        return _by_splitting(block, rng)
    if index % 3 == 1:
        return _by_merging(block.problem, rng)
    labels = _with_single_items(block.problem, *_uniform(block.problem, rng))
    return Labelling(block.problem, *labels)


def _by_splitting(labelling: Labelling, rng: np.random.Generator) -> Labelling:
    """Double the numbers of clusters until there are enough."""
    problem = labelling.problem
    if any(full := _full_sides(problem)):
        K, L = np.where(full, problem.n_clusters, 1).tolist()
        labels = _with_single_items(problem, labelling.rows.labels, labelling.columns.labels)
        labelling = Labelling(problem, *labels, relaxed=(K, L))
    while labelling.n_clusters != problem.n_clusters:
        pairs = zip(labelling.n_clusters, problem.n_clusters, strict=True)
        K, L = (min(now, wanted - now) for now, wanted in pairs)
        labelling = Splitter(labelling).split((K, L), rng)
        labelling.sweep(RELAXED_SWEEPS)
    return merge_back(labelling)


def _by_merging(problem: SearchProblem, rng: np.random.Generator) -> Labelling:
    """Merge down from random labels with extra clusters, which can find small or faint groups."""
    sides = zip(problem.n_clusters, _full_sides(problem), strict=True)
    K, L = (count + min(count, 2 + count // 4) * (not full) for count, full in sides)
    g, h = _uniform_labels(problem.rows, K, 0, rng), _uniform_labels(problem.columns, L, 0, rng)
    labelling = Labelling(problem, *_with_single_items(problem, g, h), relaxed=(K, L))
    labelling.sweep(RELAXED_SWEEPS)
    return merge_back(labelling)


def _full_sides(problem: SearchProblem) -> list[bool]:
    """Whether each side has as many clusters as items, and so only one partition."""
    return [axis.n_observed == K for axis, K in zip(problem.axes, problem.n_clusters, strict=True)]


def _with_single_items(problem: SearchProblem, *labels: Integers) -> tuple[Integers, Integers]:
    """The labels, with the only partition on any side that has no other."""
    g, h = (
        np.where(axis.observed, axis.observed.cumsum() - 1, NO_LABEL) if full else own
        for axis, full, own in zip(problem.axes, _full_sides(problem), labels, strict=True)
    )
    return g, h


def _uniform(problem: SearchProblem, rng: np.random.Generator) -> tuple[Integers, Integers]:
    sides = zip(problem.axes, problem.n_clusters, strict=True)
    g, h = (_uniform_labels(axis, K, axis.fewest, rng) for axis, K in sides)
    return g, h


def _uniform_labels(axis: Axis, K: int, fewest: int, rng: np.random.Generator) -> Integers:
    drawn = rng.integers(K, size=axis.n_observed, dtype=np.int32)
    if fewest and np.bincount(drawn, minlength=K).min() < fewest:
        drawn[: K * fewest] = np.repeat(np.arange(K), fewest)
        rng.shuffle(drawn)
    if len(drawn) == len(axis.observed):
        return drawn
    labels = axis.no_labels.copy()
    labels[axis.observed] = drawn
    return labels

"""The climb from a labelling to a local optimum, and the splits and merges of its clusters."""

from typing import NamedTuple

import numpy as np

from plbicl._search.batch.view import Counts, View
from plbicl._search.optima import Optimum, Partition
from plbicl._utils.types import Booleans, Integers

# Moves interact. A batch is kept if it gains this share of what its moves would gain one by one.
_LEAST_SHARE = 0.25
_POWER_STEPS = 2


class Peak(NamedTuple):
    """Where a climb ended, after how many sweeps, and whether that is a local optimum."""

    view: View
    n_iter: int
    converged: bool

    def optimum(self) -> Optimum:
        view = self.view
        g, h = (
            Partition.of(labels, int(labels.max()) + 1)
            for labels in view.landscape.joined(view.labels, view.counts)
        )
        return Optimum(g, h, view.value, view.rounding, self.n_iter, self.converged)


def climb(view: View, max_iter: int) -> Peak:
    """Move the items of each side in turn, until no single move gains."""
    sides, idle = view.landscape.open_sides(view.counts), 0
    for sweep in range(1, max_iter + 1):
        for side in sides:
            higher = _step(view := view.facing(side))
            view, idle = (higher, 0) if higher else (view, idle + 1)
            if idle == len(sides):
                break
        if idle == len(sides):
            return Peak(view, sweep, True)
    return Peak(view, max_iter, False)


def _step(view: View) -> View | None:
    """Make all the moves that gain or, if they undo each other, the better half, and so on."""
    gains = view.gains()
    targets, best = gains.argmax(axis=1), gains.max(axis=1)
    items = np.flatnonzero(best > view.rounding)
    items = items[np.argsort(-best[items], kind="stable")]
    items = items[_can_spare(view, items)]
    while len(items):
        labels = view.own.copy()
        labels[items] = targets[items]
        moved = view.relabelled(labels)
        if moved.value > view.value + _LEAST_SHARE * best[items].sum():
            return moved
        items = items[: len(items) // 2]
    return None


def _can_spare(view: View, items: Integers) -> Booleans:
    """Which of these items can leave, in this order, before their cluster gets too small."""
    spare = np.bincount(view.own, minlength=view.n_clusters) - view.landscape.fewest(view.side)
    sources, allowed = view.own[items], np.ones(len(items), bool)
    for k in np.flatnonzero(np.bincount(sources, minlength=view.n_clusters) > spare):
        allowed[np.flatnonzero(sources == k)[max(spare[k], 0) :]] = False
    return allowed


def resized(view: View, counts: Counts, rng: np.random.Generator) -> View:
    """The labelling, split or merged to these numbers of clusters."""
    for side, count in enumerate(counts):
        while view.counts[side] != count:
            view = view.facing(side)
            view = _split(view, rng) if view.n_clusters < count else merged(view, *best_merge(view))
    return view


def feasible(view: View) -> View:
    """The labelling, with each cluster filled to its least size by the items that lose least."""
    for side, count in enumerate(view.counts):
        fewest = view.landscape.fewest(side)
        while (sizes := np.bincount(view.labels[side], minlength=count)).min() < fewest:
            view, small = view.facing(side), sizes.argmin()
            items = np.argsort(-view.gains()[:, small], kind="stable")
            labels = view.own.copy()
            labels[items[_can_spare(view, items)][: fewest - sizes[small]]] = small
            view = view.relabelled(labels)
    return view


def best_merge(view: View) -> tuple[int, int]:
    """The two clusters, the lower first, whose union loses least."""
    firsts, seconds = np.triu_indices(view.n_clusters, 1)
    best = view.merged_values()[firsts, seconds].argmax()
    return int(firsts[best]), int(seconds[best])


def merged(view: View, kept: int, gone: int) -> View:
    """The view with two clusters merged. Those after ``gone`` move up by one."""
    labels = np.where(view.own == gone, kept, view.own - (view.own > gone))
    return view.relabelled(labels, view.n_clusters - 1)


def _split(view: View, rng: np.random.Generator) -> View:
    """Split the cluster of a seed item, which is drawn in proportion to its squared residual."""
    labels, K = view.own.copy(), view.n_clusters
    profiles, shares = view.profiles(rng), np.eye(K)[labels]
    sizes = shares.sum(axis=0)
    residuals = profiles - (shares.T @ profiles / sizes.clip(min=1)[:, None])[labels]
    chances = (np.square(residuals).sum(axis=1) + 1e-100) * (sizes[labels] > 1)
    seed = rng.choice(len(labels), p=chances / chances.sum())
    members = np.flatnonzero(labels == labels[seed])
    points, direction = residuals[members], residuals[seed]
    if rng.random() < 0.5:  # along the first principal axis
        for _ in range(_POWER_STEPS):
            direction = (points @ direction) @ points
        leaving = points @ direction > 0
    else:  # the items that are nearer to the seed than to the mean
        leaving = points @ direction > direction @ direction / 2
    labels[members[leaving] if 0 < leaving.sum() < len(members) else seed] = K
    return view.relabelled(labels, K + 1)

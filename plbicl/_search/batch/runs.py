"""Which climbs to make at one number of clusters, and when to stop."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, count

import numpy as np
from numpy.random import Generator

from plbicl._search.batch.moves import Peak, climb, feasible, resized
from plbicl._search.batch.view import Counts, Landscape, View
from plbicl._search.optima import Optima
from plbicl._search.starts import Seeds

_RELAXED_SWEEPS = 3
# The search is most thorough up to this cost of a step, which is about that of calling NumPy.
_CHEAP_STEP = 3e4
_PATIENCE, _RUN_PATIENCE, _LEAD = 6, 12, 4


def search(
    landscape: Landscape,
    counts: Counts,
    n_runs: int | None,
    max_iter: int,
    rng: Generator,
    on_finish: Callable[[], object],
) -> Optima:
    """The optima of independent refined runs. Without ``n_runs``, it stops when they agree."""
    effort = min(1, math.sqrt(_CHEAP_STEP / landscape.step_cost(counts)))
    patience, run_patience = max(1, round(_PATIENCE * effort)), max(2, _RUN_PATIENCE * effort)
    seeds, optima, failures = Seeds(rng), Optima(), 0
    for index, start in enumerate(starts(landscape, counts, seeds), 1):
        end = refine(climb(start, max_iter), patience, max_iter, seeds.stream(2 * index)).optimum()
        failures = failures + 1 if optima.runs and not end.beats(optima.best) else 0
        optima.add(end)
        on_finish()
        is_settled = optima.lead >= min(_LEAD, run_patience) or failures >= run_patience
        if index == (n_runs or math.ceil(4 * run_patience)) or (is_settled and not n_runs):
            break
    return optima


def starts(landscape: Landscape, counts: Counts, seeds: Seeds) -> Iterator[View]:
    """The model's informed starts, and then an endless series of varied ones."""
    informed = landscape.informed_starts(counts, seeds.stream(0))
    return chain(
        (feasible(landscape.view(labels, counts)) for labels in informed),
        (varied_start(landscape, counts, i, seeds.stream(2 * i + 1)) for i in count()),
    )


def varied_start(landscape: Landscape, counts: Counts, index: int, rng: Generator) -> View:
    """A start by splitting, by merging or at random, in turn."""
    if index % 3 == 2:
        return random_start(landscape, counts, rng)
    if index % 3 == 1:
        more = _within(landscape, [K + min(K - 1, 2) for K in counts])
        relaxed = climb(_uniform(landscape, more, rng), 2 * _RELAXED_SWEEPS).view
        return feasible(resized(relaxed, counts, rng))
    view = _uniform(landscape, (1,) * len(counts), rng)
    while view.counts != counts:
        doubled = tuple(min(2 * now, K) for now, K in zip(view.counts, counts, strict=True))
        view = climb(resized(view, doubled, rng), _RELAXED_SWEEPS).view
    return feasible(view)


def random_start(landscape: Landscape, counts: Counts, rng: Generator) -> View:
    return feasible(_uniform(landscape, counts, rng))


def refine(peak: Peak, patience: int, max_iter: int, rng: Generator) -> Peak:
    """Perturb an optimum and climb again, until that has failed ``patience`` times in a row."""
    view, failures = peak.view, 0
    sides = view.landscape.open_sides(view.counts)
    for _ in range(8 * patience * bool(sides)):
        chosen = rng.permutation(sides)[: rng.integers(1, 3)].tolist()
        perturb = _shuffled if rng.random() < 0.25 else _split_and_merged
        other = climb(feasible(perturb(peak.view, chosen, rng)), max_iter)
        if other.view.value > peak.view.value + 2 * peak.view.rounding:
            peak, failures = other, 0
        elif (failures := failures + 1) == patience:
            break
    return peak


def _split_and_merged(view: View, sides: list[int], rng: Generator) -> View:
    more = [K + (side in sides) * int(rng.integers(1, 3)) for side, K in enumerate(view.counts)]
    relaxed = climb(resized(view, _within(view.landscape, more), rng), _RELAXED_SWEEPS).view
    return resized(relaxed, view.counts, rng)


def _shuffled(view: View, sides: list[int], rng: Generator) -> View:
    """Permute the labels of two clusters' items, which keeps their sizes."""
    for side in sides:
        view = view.facing(side)
        labels = view.own.copy()
        items = np.flatnonzero(np.isin(labels, rng.permutation(view.n_clusters)[:2]))
        labels[items] = rng.permutation(labels[items])
        view = view.relabelled(labels)
    return view


def _uniform(landscape: Landscape, counts: Counts, rng: Generator) -> View:
    sides = zip(counts, landscape.lengths, strict=True)
    return landscape.view(tuple(rng.integers(K, size=m) for K, m in sides), counts)


def _within(landscape: Landscape, counts: list[int]) -> Counts:
    return tuple(map(min, counts, landscape.lengths))

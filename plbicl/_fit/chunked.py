"""The fit of a Dask array: search on a subsample, and then improve on the whole matrix."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plbicl._fit.options import SearchOptions, check_start
from plbicl._fit.problem import Measures, Solution
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import Adjustment, ChunkedMatrix, Statistics
from plbicl._matrix.chunk_blocks import total_deviance
from plbicl._search.chunked import ChunkedRun, ChunkedSearch
from plbicl._search.effects import FittedEffects
from plbicl._search.optima import Optima, Optimum
from plbicl._search.problem import feasible_proportion
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.progress import reporting
from plbicl._utils.types import Integers
from plbicl.expfam._criteria import weighted_sum

# Cells in the subsample, not counting those of the commonest kind, zero or missing.
_SUBSAMPLE_CELLS = 4_000_000
# The optima that are improved in shared passes. Each adds arithmetic, but no reading.
_MOST_RUNS = 4


def solve_chunked(
    matrix: ChunkedMatrix,
    spec: ModelSpec,
    n_clusters: tuple[int, int],
    options: SearchOptions,
    solve: Callable[..., Solution],
) -> Solution:
    """Solve for a chunked matrix. ``solve`` is the function that fits the subsample in memory."""
    limits = options.min_proportion, options.max_iter
    search = ChunkedSearch(
        matrix, spec.family, spec.effect_axes, spec.callback, n_clusters, *limits
    )
    if options.init is None:
        runs, axis, subsample = _starts(matrix, spec, n_clusters, options, search, solve)
    else:
        given = check_start(matrix, options.init, n_clusters, options.min_proportion)
        runs, axis, subsample = [search.start(*given)], 0, None
    with reporting(None, options.progress, "pass") as on_pass:
        search.improve(runs, axis, on_pass)
        if options.search == "auto" and runs[0].partial:
            # Runs with the same labels as the best share its refinement.
            top = max(runs, key=lambda run: run.score)
            refined = search.refine(top, options.rng, on_pass)
            runs = [
                replace(refined, count=run.count, recombined=run.recombined)
                if all(map(np.array_equal, run.labels, top.labels))
                else run
                for run in runs
            ]
    ends = [run.as_optimum(n_clusters) for run in runs]

    def measure(optimum: Optimum) -> Measures:
        run = next(run for run, end in zip(runs, ends, strict=True) if end is optimum)
        return _measure(matrix, spec, run, search.centre)

    return Solution(Optima(ends).ranked(), measure, subsample)


def _starts(
    matrix: ChunkedMatrix,
    spec: ModelSpec,
    n_clusters: tuple[int, int],
    options: SearchOptions,
    search: ChunkedSearch,
    solve: Callable[..., Solution],
) -> tuple[list[ChunkedRun], int, str]:
    """The starts from a subsample, the side to update first, and a sentence for the summary."""
    items, shares = draw_subsample(matrix, options.rng)
    subsample = matrix.gather(*items)
    # K, L and min_proportion are feasible for the whole matrix, but may not be for a subsample.
    seen = [int(observed.sum()) for observed in subsample.observed_items]
    K, L = map(min, n_clusters, seen)
    share = min(map(partial(feasible_proportion, options.min_proportion), seen, (K, L)))
    optima = solve(subsample, spec, (K, L), replace(options, min_proportion=share)).optima
    runs = []
    for optimum in optima[:_MOST_RUNS]:
        g, h = (np.full(length, NO_LABEL) for length in matrix.shape)
        g[items[0]], h[items[1]] = optimum.labels()
        runs.append(run := search.start(g, h))
        run.count, run.recombined, run.partial = optimum.count, optimum.recombined, min(shares) < 1
    made, kept = (sum(start.count for start in starts) for starts in (optima, runs))
    part = "a subsample of {} × {}".format(*map(len, items))
    part += ", which is all of this small matrix" * (min(shares) == 1)
    rest = f" Only the best {kept} of the {made} were carried over to the whole." * (kept < made)
    return runs, int(shares[1] < shares[0]), f"The starts were searched on {part}.{rest}"


def draw_subsample(matrix: ChunkedMatrix, rng: Any) -> tuple[list[Integers], list[float]]:
    """Random rows and columns, and their shares. A nearly square sample keeps both informative."""
    items = [np.flatnonzero(seen) for seen in matrix.observed_items]
    lengths = [len(side) for side in items]
    cells = math.prod(lengths)
    stored = cells - matrix.commonest()[1]
    budget = cells * min(1.0, _SUBSAMPLE_CELLS / max(stored, 1))
    longest = max(math.sqrt(budget), budget / min(lengths))
    counts = [min(length, math.ceil(longest)) for length in lengths]
    drawn = [
        side if count == len(side) else np.sort(rng.choice(side, count, replace=False))
        for side, count in zip(items, counts, strict=True)
    ]
    return drawn, [count / length for count, length in zip(counts, lengths, strict=True)]


def _measure(matrix: ChunkedMatrix, spec: ModelSpec, run: ChunkedRun, centre: float) -> Measures:
    """The statistics of a run, on the scale of the data before ``centre`` was subtracted."""
    assert run.blocks
    family, blocks, summary, effects = spec.family, run.blocks, matrix.summary, None
    if spec.effects and (kind := family._effect_kind):
        # As in memory, the level of a cluster goes into the effects of its items.
        levels = kind.main_effects(blocks, spec.effect_axes)
        sides = [
            kind.combine(kind.neutral if own is None else own, level[labels])
            for own, level, labels in zip(run.effects, levels, run.labels, strict=True)
        ]
        sides[spec.effect_axes[0]] += centre
        effects = FittedEffects(sides[0], sides[1], not run.unsettled)
        blocks = kind.corrected(blocks, blocks.sizes * kind.combine.outer(*levels))
        matrix = replace(matrix, adjustment=kind.adjustment(Adjustment.none(matrix.shape), *sides))
        loglik = run.value
        if centre:  # the centre acts as an effect that all rows share
            loglik += kind.loglik(np.full(matrix.shape[0], centre), matrix.margins(0))
    else:
        sums, sizes = blocks.sums, blocks.sizes.round().astype(np.int64)
        blocks = Statistics(sums + centre * sizes, sizes)
        blocks.means = np.clip(centre + blocks.per_size(sums), summary.low, summary.high)
        loglik = weighted_sum(family, sizes, blocks.means)
    g, h = run.labels
    deviance = total_deviance(matrix, g, h, blocks.means, family._deviance)
    return Measures(blocks, effects, loglik, deviance)

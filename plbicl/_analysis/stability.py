"""The bootstrap stability of each label."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plbicl import confusion
from plbicl._analysis.sides import FitSide, sides
from plbicl._fit.options import SearchOptions, check_feasible, check_start
from plbicl._fit.record import FitRecord
from plbicl._fit.solve import solve
from plbicl._fit.spec import ModelSpec
from plbicl._matrix import Matrix
from plbicl._matrix.matrix import take_items
from plbicl._search.callback import Callback
from plbicl._search.starts import Seeds
from plbicl._utils.dask.tasks import SharedArrays, run_tasks
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.progress import reporting
from plbicl._utils.types import Integers
from plbicl._utils.validation import generator, whole_number
from plbicl.expfam._support import check_cells


class Stability(NamedTuple):
    """For each row and each column, the share of resamples in which it kept its cluster."""

    rows: pd.Series
    columns: pd.Series


def stability(
    result: FitRecord, X: Any, n_resamples: int, rng: Any, progress: bool | None
) -> Stability:
    n_resamples, rng = whole_number("n_resamples", n_resamples), generator(rng)
    result._check_support("stability")
    matrix, shares = result._read_weighted(X), []
    check_cells(result.family, matrix)
    sent, callback = SharedArrays(), Callback.of(result.family, matrix.summary)
    spec = replace(result._spec, callback=callback, soft=False)
    with reporting(2 * n_resamples, progress) as on_finish:
        for side, other in (sides(result), sides(result, "columns")):
            kept, seen = np.zeros((2, len(side.labels)))
            refit = partial(_refit, result, matrix, spec, side, other)
            streams = map(Seeds(rng).stream, range(n_resamples))
            for labels in run_tasks((partial(refit, stream) for stream in streams), refit, sent):
                both = (labels != NO_LABEL) & (side.labels != NO_LABEL)
                if both.any():
                    old = side.labels[both]
                    kept[both] += confusion.align(old, labels[both]) == old
                    seen += both
                on_finish()
            shares.append(pd.Series(kept, side.names, name="stability") / seen)
    return Stability(*shares)


def _refit(
    result: FitRecord,
    matrix: Matrix,
    spec: ModelSpec,
    side: FitSide,
    other: FitSide,
    rng: np.random.Generator,
) -> Integers:
    """One side's labels, refitted after drawing the other side's items with replacement."""
    labelled = np.flatnonzero(other.labels != NO_LABEL)
    drawn = np.sort(rng.choice(labelled, len(labelled)))
    resample, share = take_items(matrix, other.axis, drawn), result._provenance.min_proportion
    n_clusters = result.n_clusters
    try:
        check_feasible(resample, n_clusters, share)
    except ValueError:  # too few items have an observed cell left
        return np.full(len(side.labels), NO_LABEL)

    # A fresh start can find other optima. Starting from the fitted labels too keeps a poor search
    # from looking like instability.
    fitted = [side.labels, other.labels[drawn]][:: -1 if side.axis else 1]
    options = SearchOptions(n_init=1, min_proportion=share, rng=rng, progress=False)
    with suppress(ValueError):  # the fitted labels may not be feasible in the resample
        options = replace(options, extra_start=check_start(resample, fitted, n_clusters, share))
    return solve(resample, spec, n_clusters, options).optima[0].labels()[side.axis]

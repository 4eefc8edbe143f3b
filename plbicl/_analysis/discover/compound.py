"""Try categorical cells, block variances or mixed columns. Such a model is kept if it fits."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plbicl._analysis.densities import log_densities
from plbicl._analysis.discover import tails
from plbicl._analysis.discover.checks import leaves_pattern
from plbicl._analysis.select.choose import Choice, choose
from plbicl._fit.describe import MOST_MISFIT
from plbicl._fit.features import features
from plbicl._fit.options import SearchOptions
from plbicl._fit.solve import solve
from plbicl._fit.spec import ModelSpec, read_and_specify
from plbicl._matrix import Dense, Matrix, as_matrix, blocks_of
from plbicl._matrix.coding import Coding
from plbicl._matrix.matrix import take_items
from plbicl._search.spectral import unit_rows
from plbicl._utils.types import Floats, Integers
from plbicl._utils.warnings import collecting

# A model that needs this many clusters on a side is taken for no block model.
_MOST_CLUSTERS = 8
_MOST_CELLS, _SAMPLE = 5_000_000, (600, 300)
_MOST_SHARED_LEVELS, _MOST_MIXED_LEVELS = 12, 60
_FEWEST_SHARING, _MOST_MIXED_COLUMNS = 12, 40  # columns
_CLEAR_LEAD, _MOST_DOUBTFUL = 3.0, 0.1  # in log-density, and the share of items without it


class Candidate(NamedTuple):
    """Keywords of `fit`, and the reason to give if their model fits."""

    keywords: dict[str, Any]
    reason: str
    has_fine_columns: bool = False  # each alone in its cluster
    needs_gaps: bool = False  # between the groups, which could else be cuts of a continuum


LEVELS = Candidate(
    {"family": "categorical"},
    "The cells share a few levels, and blocks with their own probabilities for those leave no "
    "pattern, so the family is categorical.",
)
VARIANCES = Candidate(
    {"family": "gaussian-unequal"},
    "The blocks differ in their spread, and leave no other pattern, so the family is "
    "gaussian-unequal, which gives each a mean and a variance.",
)
MIXED = Candidate(
    {"family": "mixed", "transform": "standardize"},
    "X holds both numbers and text, and blocks of each type leave no pattern. So each type keeps "
    "its own family, and measurements are standardized.",
)
LATENT_CLASSES = Candidate(
    MIXED.keywords,
    "X holds both numbers and text, and within the groups its columns look independent. So each "
    "keeps its own family and has a cluster of its own, and measurements are standardized.",
    has_fine_columns=True,
)


def candidates_for_text(coding: Coding, axis: int) -> list[Candidate]:
    """The models to try in turn for a table with text, whose groups are sought on this axis."""
    answers = [levels for levels in coding.levels if levels]
    count, n = len({name for levels in answers for name in levels.names}), len(coding.levels)
    if any(levels.pooled for levels in answers):
        return []
    can_share = count <= _MOST_SHARED_LEVELS and n >= _FEWEST_SHARING
    if len(answers) == n:
        return [LEVELS] * can_share
    if (axis, coding.axis) != (0, 1) or n > _SAMPLE[1]:
        return []
    is_small = count <= _MOST_MIXED_LEVELS and n <= _MOST_MIXED_COLUMNS
    return [MIXED] * can_share + [LATENT_CLASSES] * is_small


def counts_of(choice: Choice) -> tuple[int, int | dict[str, int]]:
    """The ``n_clusters`` with which `fit` repeats a choice."""
    by_type = Counter(family.name for family in choice.best.cluster_families)
    K, L = choice.decision.n_clusters
    return K, dict(by_type) if len(by_type) > 1 and len(choice.columns) > 1 else L


def spreads_of(residuals: Floats) -> Matrix:
    """The ranks of the residuals' sizes, in which no outlier counts for much. A 0 is missing."""
    sizes = np.where(residuals == 0, np.nan, abs(residuals))
    ranks = pd.Series(sizes.ravel()).rank().to_numpy()  # scipy.stats is slow to import
    return as_matrix(ranks.reshape(sizes.shape), quiet=True)


def fitting_choice(
    X: Any,
    candidate: Candidate,
    n_clusters: tuple[int | None, int | None],
    axis: int,
    n_coded: int,
    options: SearchOptions,
) -> Choice | None:
    """ICL's choice for a part of X, if it fits. ``n_coded`` is the number of variables of text."""
    if math.prod(np.shape(X)) > _MOST_CELLS:
        return None
    with collecting():  # the final fit gives the warnings
        try:
            matrix, spec = read_and_specify(X, **candidate.keywords)
        except ValueError:  # such as numbers that are stored as text, which only coding reads
            return None
    (K, L), n = n_clusters, matrix.shape[1]
    if n_coded and spec.transform and spec.family._has_levels(n).sum() != n_coded:
        return None
    for side, most in enumerate(_SAMPLE):
        if matrix.shape[side] > most:
            kept = np.sort(options.rng.choice(matrix.shape[side], most, replace=False))
            matrix = take_items(matrix, side, kept)
    counts = K, L or (n if candidate.has_fine_columns else None)
    items = [int(observed.sum()) for observed in matrix.observed_items]
    if any((count or 0) > most for count, most in zip(n_clusters, items, strict=True)):
        return None
    rows, columns = (
        [count] if count else list(range(1, min(_MOST_CLUSTERS, most) + 1))
        for count, most in zip(counts, items, strict=True)
    )
    # One fit shows whether the grid is worth its time.
    quick = replace(options, n_init=1, progress=False)
    largest = solve(matrix, spec, (rows[-1], columns[-1]), quick).optima[0]
    if not _leaves_noise(matrix, spec, largest.labels(), options.rng):
        return None
    choice = choose(matrix, spec, rows, columns, "auto", replace(options, n_init=2))
    best = choice.best
    sides = zip(choice.decision.n_clusters, counts, strict=True)
    is_small = all(given or found < _MOST_CLUSTERS for found, given in sides)
    if choice.decision.method != "icl" or not is_small:
        return None
    labels = best.row_labels, best.column_labels
    if candidate.needs_gaps and not n_clusters[axis] and best.n_clusters[axis] > 1:
        scores = np.sort(log_densities(best, matrix, axis, labels[1 - axis])[labels[axis] >= 0])
        if np.mean(scores[:, -1] - scores[:, -2] < _CLEAR_LEAD) > _MOST_DOUBTFUL:
            return None
    fits = best._misfit <= MOST_MISFIT and _leaves_noise(matrix, spec, labels, options.rng)
    return choice if fits else None


def _leaves_noise(
    matrix: Matrix, spec: ModelSpec, labels: tuple[Integers, Integers], rng: np.random.Generator
) -> bool:
    """Whether the features' residuals have no pattern, and those of measurements light tails."""
    shape, tables, variables = (labels[0].max() + 1, labels[1].max() + 1), [], []
    for feature in features(matrix, spec.family, labels, shape):
        own, cells = feature.labels, feature.matrix
        residuals = cells.as_array() - blocks_of(cells, *own, shape).means[np.ix_(*own)]
        if spec.family._has_block_variances:
            squares = blocks_of(cells.with_cells(Dense(residuals**2)), *own, shape).means
            residuals /= np.sqrt(np.where(squares > 0, squares, np.inf))[np.ix_(*own)]
        residuals = np.nan_to_num(residuals)
        # ICL would give the tails of a measurement clusters of their own.
        if feature.is_measurement and tails.has_heavy_tails(residuals):
            return False
        varying = abs(residuals).max(axis=0) > 1e-9
        tables.append(unit_rows(residuals.T[varying]).T)
        variables.append(feature.numbers[1][varying] % matrix.shape[1])
    return not leaves_pattern(np.hstack(tables), np.concatenate(variables), rng)

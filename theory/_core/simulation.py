"""The errors of the real search on simulated data."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import plbicl
from plbicl import BlockModel, confusion, expfam
from theory._core.arguments import Shape
from theory._core.model import Criterion, criterion_for


def draw_entropy(rng: Any) -> list[int]:
    return [int(word) for word in np.random.default_rng(rng).integers(2**32, size=4)]


def quiet_fit(
    X: Any, n_clusters: Any, family: expfam.Family, rng: Any, **options: Any
) -> plbicl.Biclustering:
    with warnings.catch_warnings():
        # Small samples often have twin clusters. Their errors speak for themselves.
        warnings.simplefilter("ignore", plbicl.BiclusteringWarning)
        return plbicl.fit(
            X, n_clusters, family=family, search="kl", n_init=10, rng=rng, progress=False, **options
        )


def simulated_errors(
    model: BlockModel, shape: Shape, criterion: Criterion, replicates: int, entropy: list[int]
) -> Iterator[tuple[float, float]]:
    """The row and column error of each replicate, which depends only on the seed and size."""
    for replicate in range(replicates):
        rng = np.random.default_rng([*entropy, *shape, replicate])
        X, row_classes, column_classes = model.sample(shape, rng)
        if _too_few_lines(X, model):
            yield 1.0, 1.0
            continue
        result = quiet_fit(X, model.means.shape, criterion_for(model, criterion), rng)
        yield (
            confusion.misclassification(row_classes, result.row_labels),
            confusion.misclassification(column_classes, result.column_labels),
        )


def _too_few_lines(X: Any, model: BlockModel) -> bool:
    observed, (K, L) = ~np.isnan(X), model.means.shape
    return bool(observed.any(axis=1).sum() < K or observed.any(axis=0).sum() < L)

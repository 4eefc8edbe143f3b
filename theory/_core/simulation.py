"""The errors of `plbicl.fit` on simulated data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import plbicl
from plbicl import BlockModel, confusion, expfam
from plbicl._utils.warnings import collecting
from theory._core.arguments import Shape
from theory._core.model import Criterion, criterion_for


def draw_entropy(rng: Any) -> list[int]:
    return [int(word) for word in np.random.default_rng(rng).integers(2**32, size=4)]


def quiet_fit(
    X: Any, n_clusters: Any, family: expfam.Family, rng: Any, **options: Any
) -> plbicl.Biclustering:
    """A fit whose warnings are dropped, since small samples often give identical clusters."""
    with collecting():
        options = {"search": "kl", "n_init": 10, "progress": False, **options}
        return plbicl.fit(X, n_clusters, family=family, rng=rng, **options)


def simulated_errors(
    model: BlockModel, shape: Shape, criterion: Criterion, replicates: int, entropy: list[int]
) -> Iterator[tuple[float, float]]:
    """The row and column error of each replicate, which depends only on the seed and size."""
    for replicate in range(replicates):
        rng = np.random.default_rng([*entropy, *shape, replicate])
        X, row_classes, column_classes = model.sample(shape, rng)
        observed, (K, L) = ~np.isnan(X), model.means.shape
        if observed.any(axis=1).sum() < K or observed.any(axis=0).sum() < L:  # cannot be fitted
            yield 1.0, 1.0
            continue
        result = quiet_fit(X, (K, L), criterion_for(model, criterion), rng, effects=model._effects)
        yield (
            confusion.misclassification(row_classes, result.row_labels),
            confusion.misclassification(column_classes, result.column_labels),
        )

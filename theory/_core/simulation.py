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
    X: Any, n_clusters: Any, family: str | expfam.Family, rng: Any, **options: Any
) -> plbicl.Biclustering:
    """A fit whose warnings are dropped, since small samples often give identical clusters."""
    with collecting():
        options = {"search": "kl", "n_init": 10, "progress": False, **options}
        return plbicl.fit(X, n_clusters, family=family, rng=rng, **options)


def simulated_errors(
    model: BlockModel,
    shape: Shape,
    criterion: Criterion,
    replicates: int,
    entropy: list[int],
    *,
    sparse: bool = False,
    **options: Any,
) -> Iterator[tuple[float, float]]:
    """The row and column error of each replicate, which depends only on the seed and size."""
    for replicate in range(replicates):
        rng = np.random.default_rng([*entropy, *shape, replicate])
        X, row_classes, column_classes = model.sample(shape, rng, sparse)
        missing, (K, L) = X != X, model.means.shape  # isnan, for sparse matrices too
        rows, columns = missing.sum(axis=1) < shape[1], missing.sum(axis=0) < shape[0]
        if rows.sum() < K or columns.sum() < L:  # cannot be fitted
            yield 1.0, 1.0
            continue
        family = criterion_for(model, criterion)
        result = quiet_fit(X, (K, L), family, rng, effects=model._effects, **options)
        yield (
            confusion.misclassification(row_classes, result.row_labels),
            confusion.misclassification(column_classes, result.column_labels),
        )

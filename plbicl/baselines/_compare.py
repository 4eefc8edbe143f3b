"""Several methods on one matrix, side by side."""

import time
from typing import Any

import numpy as np
import pandas as pd

from plbicl import confusion, expfam
from plbicl._fit.spec import read_and_specify
from plbicl._matrix import Matrix
from plbicl._matrix.matrix import values_at
from plbicl._utils.labels import NO_LABEL, index_of, refuse_reordered
from plbicl._utils.types import Array, Integers
from plbicl._utils.validation import generator, real_number
from plbicl.baselines._input import check_dense_size, check_pair, missing_cells
from plbicl.baselines._methods import RIVALS, USUAL, Methods, function_of, labels_of, named_methods


def compare(
    X: Any,
    n_clusters: int | tuple[int, int],
    *,
    methods: Methods = USUAL,
    truth: tuple[Any, Any] | None = None,
    family: str | expfam.Family = "auto",
    fill: float | None = None,
    rng: Any = None,
) -> pd.DataFrame:
    """Run several methods on one matrix, and measure each against the first, or the truth.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes.
    n_clusters : (int, int) or int
        K and L, or one number for both.
    methods : list or dict, default ("pl", "kmeans", "disim", "sparse-bc")
        Those names, ``"convex-bc"``, ``"pl-"`` with a family's name, or functions. ``"pl"`` is
        `plbicl.fit`, which ``"pl-soft"``, ``"pl-robust"`` and ``"pl-soft-robust"`` give those
        options. A function is called as ``f(X, (K, L), rng=rng)``, and returns
        ``(row_labels, column_labels)`` or an object with those attributes. A dict's keys
        name the rows of the table.
    truth : (array_like or None, array_like or None), optional
        Known classes of the rows and of the columns, in the order of X. A side without them
        is measured against the first method.
    family : str or Family, default "auto"
        The family of ``"pl"``, and of the criterion.
    fill : float, optional
        The value that replaces missing cells for the named rivals, which otherwise refuse them.
        Other methods, and the criterion, get X as it is.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes. Every method starts from the same seed.

    Returns
    -------
    DataFrame
        A row for each method: the ``K`` and ``L`` that it found; ``row_diff`` and ``row_share``,
        the rows that differ after matching the labels; ``row_rand``, the Rand index; the same
        for columns; the ``criterion`` F of its labels; and the ``seconds`` that it took.

    Examples
    --------
    >>> import plbicl
    >>> X, *truth = plbicl.BlockModel.from_paper("gaussian", b=2).sample((60, 80), rng=0)
    >>> table = plbicl.baselines.compare(X, (2, 3), truth=truth, rng=0)
    >>> table[["row_diff", "column_diff"]]
               row_diff  column_diff
    method
    pl                0            0
    kmeans            0            0
    disim             0            0
    sparse-bc         0            0
    """
    chosen, seed = named_methods(methods), generator(rng).integers(2**32, size=4)
    matrix, spec = read_and_specify(X, family)
    pair, references = check_pair(n_clusters, matrix), _check_truth(truth, matrix)
    fill = None if fill is None else real_number("fill", fill)
    rivals = [
        label for label, method in chosen.items() if isinstance(method, str) and method in RIVALS
    ]
    complete = _filled(matrix, fill, rivals[0]) if rivals and matrix.summary.missing else X

    rows = {}
    for label, method in chosen.items():
        started = time.perf_counter()
        result = function_of(method, spec.family)(
            complete if label in rivals else X, pair, rng=np.random.default_rng(seed)
        )
        seconds = time.perf_counter() - started
        g, h = labels_of(result, matrix.shape)
        references = [
            z if known is None else known for known, z in zip(references, (g, h), strict=True)
        ]
        rows[label] = {
            "K": len(np.setdiff1d(g, NO_LABEL)),
            "L": len(np.setdiff1d(h, NO_LABEL)),
            **_agreement("row", references[0], g, matrix.observed_items[0]),
            **_agreement("column", references[1], h, matrix.observed_items[1]),
            "criterion": expfam.criterion(X, g, h, spec.family),
            "seconds": seconds,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _check_truth(truth: Any, matrix: Matrix) -> list[Any]:
    if truth is None:
        return [None, None]
    if not isinstance(truth, tuple | list) or len(truth) != 2:
        raise TypeError("truth must be a pair (row_classes, column_classes); either may be None")
    for side, classes, names in zip(("rows", "columns"), truth, matrix.names, strict=True):
        refuse_reordered("truth and X", index_of(classes), names)
        if classes is not None and np.shape(classes) != (len(names),):
            raise ValueError(
                f"truth has shape {np.shape(classes)} for the {side}, but X has {len(names)}"
            )
    return [None if classes is None else np.asarray(classes) for classes in truth]


def _filled(matrix: Matrix, fill: float | None, rival: str) -> Array:
    if fill is None:
        raise missing_cells(matrix, rival, "pass fill, the number that the rivals see there")
    check_dense_size(matrix.shape, "fill")
    m, n = matrix.shape
    return np.nan_to_num(values_at(matrix, np.arange(m)[:, None], np.arange(n)), nan=fill)


def _agreement(side: str, classes: Array, labels: Integers, observed: Array) -> dict[str, float]:
    """Agreement with the classes over the observed items, since no method can label the others."""
    classes, labels = classes[observed], labels[observed]
    share = confusion.misclassification(classes, labels)
    return {
        f"{side}_diff": round(share * len(labels)),
        f"{side}_share": share,
        f"{side}_rand": confusion.rand_index(classes, labels),
    }

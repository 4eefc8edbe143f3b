"""The true maximiser of the criterion, by enumeration."""

import math
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

import plbicl
from plbicl import expfam
from plbicl._utils.types import Floats, Integers
from theory._core.arguments import Shape, between, check_shape, decimal
from theory._core.data import as_dense
from theory._core.guarantee import Printable, table

MOST_ITEMS, MOST_PARTITIONS, MOST_LABELLINGS = 1000, 10**6, 10**8
MOST_CLUSTERS = 20
_BATCH_CELLS = 1 << 20


class ExactFit(Printable):
    """The best of ``n_labellings``. Labels and figures are as on `plbicl.Biclustering`."""

    row_labels: Integers
    column_labels: Integers
    loglik: float
    criterion: float
    n_labellings: int

    def to_frame(self) -> pd.DataFrame:
        """The ``label`` of each row and then of each column, indexed by ``axis`` and position."""
        labels = {"rows": self.row_labels, "columns": self.column_labels}
        frames = {axis: pd.DataFrame({"label": values}) for axis, values in labels.items()}
        return pd.concat(frames, names=["axis", "position"])

    def __str__(self) -> str:
        rows = {
            "Row labels": " ".join(map(str, self.row_labels)),
            "Column labels": " ".join(map(str, self.column_labels)),
            "Log-likelihood": f"{self.loglik:.10g}",
        }
        return f"The best of all {self.n_labellings:,} labellings\n{table(rows)}"


def exact_fit(
    X: Any, n_clusters: int | Shape, *, family: str | expfam.Family, min_proportion: float = 0.0
) -> ExactFit:
    """The global maximiser of F, which the theorems concern, found by trying every labelling.

    Labellings that differ only in their names are tried once. Those with an empty cluster
    are left out, since splitting a cluster never lowers a convex criterion.

    Parameters
    ----------
    X : matrix
        Anything that `plbicl.fit` takes, if it is tiny.
    n_clusters : (int, int) or int
        K and L.
    family : str or Family
        Gives f.
    min_proportion : float, default 0
        ε of J_ε: every cluster must hold more than this share.

    Returns
    -------
    ExactFit
        With ``row_labels``, ``column_labels``, ``loglik``, ``criterion`` and
        ``n_labellings``. Of several maximisers, it is one. ``to_frame()`` lists the labels.

    Raises
    ------
    ValueError
        At once, beyond 10⁸ labellings, 10⁶ partitions of one side, 1,000 rows or columns, or 20
        clusters. That admits 10 × 10 at 3 × 3, 12 × 11 at 2 × 3, and 14 × 14 at 2 × 2, in up
        to a minute.

    Examples
    --------
    >>> import theory
    >>> theory.exact_fit([[5, 0, 4], [0, 2, 0], [6, 1, 5]], 2, family="poisson")
    The best of all 9 labellings
    Row labels      0 1 0
    Column labels   0 1 0
    Log-likelihood  9.881905429
    """
    family = expfam.family(family)
    pair = (n_clusters, n_clusters) if isinstance(n_clusters, int | np.integer) else n_clusters
    K, L = check_shape(pair, "n_clusters")
    share = between("min_proportion", min_proportion, 0, 1, from_low=True)
    if max(np.shape(X), default=0) > MOST_ITEMS or max(K, L) > MOST_CLUSTERS:
        raise ValueError(
            f"exact_fit takes at most {MOST_ITEMS} lines and {MOST_CLUSTERS} clusters a side; "
            "use plbicl.fit"
        )
    cells = as_dense(*plbicl.check_matrix(X))
    # This refuses a cell outside the family's range, by its name.
    expfam.criterion(X, np.zeros(len(cells), int), np.zeros(cells.shape[1], int), family)
    observed = ~np.isnan(cells)
    kept: Any = observed.any(axis=1), observed.any(axis=0)
    cells = cells[kept[0]][:, kept[1]]

    counts = [count_partitions(size, k) for size, k in zip(cells.shape, (K, L), strict=True)]
    if max(counts) > MOST_PARTITIONS or math.prod(counts) > MOST_LABELLINGS:
        raise ValueError(
            f"a {cells.shape[0]} × {cells.shape[1]} matrix has too many labellings at {K} × {L}: "
            "the limits are 10⁸ in all and 10⁶ on a side; use plbicl.fit"
        )
    rows, columns = (
        _partitions(size, k, share) for size, k in zip(cells.shape, (K, L), strict=True)
    )
    centred = cells - np.nanmedian(cells) if family._is_location else cells
    if len(rows) <= len(columns):
        g, h = _best(centred, rows, columns, family)
    else:
        h, g = _best(centred.T, columns, rows, family)

    row_labels, column_labels = (np.full(len(side), -1) for side in kept)
    row_labels[kept[0]], column_labels[kept[1]] = g, h
    criterion = expfam.criterion(cells, g, h, family)
    return ExactFit(
        row_labels=row_labels,
        column_labels=column_labels,
        loglik=criterion * int(observed.sum()),
        criterion=criterion,
        n_labellings=len(rows) * len(columns),
    )


def count_partitions(size: int, n_clusters: int) -> int:
    """The Stirling number of the second kind."""
    if n_clusters > size:
        raise ValueError(f"{size} lines with observed cells cannot fill {n_clusters} clusters")
    terms = (
        (-1) ** j * math.comb(n_clusters, j) * (n_clusters - j) ** size for j in range(n_clusters)
    )
    return int(sum(terms) // math.factorial(n_clusters))


def _partitions(size: int, n_clusters: int, share: float) -> Integers:
    """Every partition whose clusters all hold more than the share, each under one naming."""
    labels, used = np.zeros((1, 1), np.int16), np.ones(1, np.int16)
    choices = np.arange(n_clusters, dtype=np.int16)
    for left in range(size - 2, -1, -1):
        now_used = np.maximum(used[:, None], choices + 1)
        parent, label = np.nonzero((choices <= used[:, None]) & (now_used + left >= n_clusters))
        labels = np.column_stack([labels[parent], choices[label]])
        used = now_used[parent, label]
    fewest = math.floor(decimal(share) * size) + 1
    for k in range(n_clusters):
        labels = labels[(labels == k).sum(axis=1) >= fewest]
    if not len(labels):
        raise ValueError(
            f"min_proportion={share} needs {fewest} or more lines in each of {n_clusters} "
            f"clusters, but there are only {size}"
        )
    return labels


def _best(
    cells: Floats, rows: Integers, columns: Integers, family: expfam.Family
) -> tuple[Integers, Integers]:
    # Many partitions share a cluster, so each set of columns is scored once for each g.
    clusters = [np.packbits(columns == l, axis=1) for l in range(columns.max() + 1)]
    packed, uses = np.unique(np.concatenate(clusters), axis=0, return_inverse=True)
    sets = np.unpackbits(packed, axis=1, count=cells.shape[1]).T * 1.0
    values, observed = np.nan_to_num(cells), ~np.isnan(cells) * 1.0
    low, high, K = np.nanmin(cells), np.nanmax(cells), int(rows.max()) + 1

    best, winners = -math.inf, (0, 0)
    batch = max(1, _BATCH_CELLS // max(K * len(packed), uses.size))
    for start in range(0, len(rows), batch):
        members = (rows[start : start + batch, None, :] == np.arange(K)[:, None]) * 1.0
        N = members @ observed @ sets
        means = (members @ values @ sets / N.clip(min=1)).clip(low, high)
        scores = (N * family.conjugate(means)).sum(axis=1)
        totals = reduce(np.add, (scores[:, use] for use in uses.reshape(len(clusters), -1)))
        i, j = np.unravel_index(np.argmax(totals), np.shape(totals))
        if totals[i, j] > best:
            best, winners = totals[i, j], (start + int(i), int(j))
    return rows[winners[0]].astype(np.int64), columns[winners[1]].astype(np.int64)

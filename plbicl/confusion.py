"""Compare a labelling with the true classes, or with another labelling.

Classes and labels are sequences of equal length, paired by position. They may be numbers or
strings, and need not be equally many. The label −1 means "no label", which `plbicl.fit`
gives to a row or column without observed cells: such an item is never right, and shares a cluster
with no other. But if −1 is also among the classes, as with classes coded ±1, it is a name
like any other.

Examples
--------
>>> from plbicl import confusion
>>> confusion.misclassification(["D", "D", "R", "R"], [1, 1, 0, 1])
0.25
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from plbicl._utils.labels import NO_LABEL, encode, index_of, integer_labels, refuse_reordered
from plbicl._utils.types import Array, Floats, Integers
from plbicl._utils.validation import two_whole_numbers

__all__ = [
    "adjusted_rand_index",
    "align",
    "cell_misclassification",
    "matrix",
    "misclassification",
    "rand_index",
]


def matrix(
    classes: ArrayLike, labels: ArrayLike, *, shape: tuple[int, int] | None = None
) -> Floats:
    """The confusion matrix: the share of the labelled items with each class and label.

    Parameters
    ----------
    classes, labels : array_like
        The truth, which runs down the matrix, and the labelling, which runs across. Each
        value that occurs gets a row or column, in sorted order. Items labelled −1 are left out.
    shape : (int, int), optional
        For classes and labels counted from 0: how many there are of each, so that an
        unused one keeps its row or column of zeros.

    Returns
    -------
    ndarray
        Its entries sum to 1.

    Examples
    --------
    >>> from plbicl import confusion
    >>> confusion.matrix(["D", "D", "R", "R"], [1, 1, 0, 1])
    array([[0.  , 0.5 ],
           [0.25, 0.25]])
    >>> confusion.matrix([0, 1], [0, 0], shape=(2, 2))
    array([[0.5, 0. ],
           [0.5, 0. ]])
    """
    pair = _pair(classes, labels)
    counts = pair.counts()
    if not counts.any():
        raise ValueError("no item has a label: every label is -1")
    if shape is not None:
        shape = two_whole_numbers("shape", shape)
        length = len(pair.classes)
        down = np.unique(integer_labels("the classes", classes, length, shape[0]))
        across = np.unique(integer_labels("the labels", labels, length, shape[1]))
        if down[0] < 0:
            raise ValueError("with a shape, the classes are counted from 0, and cannot be -1")
        seen, counts = counts, np.zeros(shape, np.int64)
        counts[np.ix_(down, across[across != NO_LABEL])] = seen
    return np.asarray(counts / counts.sum())


def align(classes: ArrayLike, labels: ArrayLike) -> Array:
    """The labels, each renamed to a different class so that as many as possible agree.

    Parameters
    ----------
    classes, labels : array_like
        The truth and the labelling.

    Returns
    -------
    ndarray
        The same partition under new names; −1 stays −1. Labels for which no class is left
        get the next free integers, or the names ``"unmatched 0"``, ``"unmatched 1"`` and
        so on if the classes are not numbers.

    Examples
    --------
    >>> from plbicl import confusion
    >>> confusion.align([0, 0, 1, 1, 1], [2, 2, 0, 0, 1])
    array([0, 0, 1, 1, 2])
    >>> confusion.align(["D", "D", "R", "R"], [1, 1, 0, -1]).tolist()
    ['D', 'D', 'R', -1]
    """
    pair = _pair(classes, labels)
    matched_classes, matched = linear_sum_assignment(pair.counts(), maximize=True)
    surplus = np.setdiff1d(np.arange(pair.n_labels), matched)
    kind = {"i": int, "u": int, "b": int, "f": float}.get(pair.class_names.dtype.kind, object)
    # The last entry is for NO_LABEL, which indexes from the end.
    names: Array = np.full(pair.n_labels + 1, NO_LABEL, dtype=kind)
    names[matched] = pair.class_names[matched_classes]
    if kind is not object:
        names[surplus] = max(int(pair.class_names[-1]) + 1, 0) + np.arange(len(surplus))
    else:
        names[surplus] = [f"unmatched {i}" for i in range(len(surplus))]
    return names[pair.labels]


def misclassification(classes: ArrayLike, labels: ArrayLike) -> float:
    """The share of items that are wrong after the best renaming of the labels.

    Parameters
    ----------
    classes, labels : array_like
        The truth and the labelling. An item labelled −1 counts as wrong.

    Returns
    -------
    float

    Examples
    --------
    >>> from plbicl import confusion
    >>> confusion.misclassification([0, 0, 1, 1], [1, 1, 0, 0])
    0.0
    >>> confusion.misclassification([0, 0, 1, 1], [1, 1, 0, -1])
    0.25
    """
    pair = _pair(classes, labels)
    return pair.count_wrong() / len(pair.classes)


def cell_misclassification(
    row_classes: ArrayLike,
    row_labels: ArrayLike,
    column_classes: ArrayLike,
    column_labels: ArrayLike,
) -> float:
    """The share of cells whose row or column is wrong: 1 − (1 − e_row)(1 − e_column).

    Parameters
    ----------
    row_classes, row_labels : array_like
        The truth and the labelling of the rows.
    column_classes, column_labels : array_like
        The same for the columns.

    Returns
    -------
    float

    Examples
    --------
    >>> from plbicl import confusion
    >>> confusion.cell_misclassification([0, 0, 1, 1], [0, 0, 1, 0], [0, 1], [0, 0])
    0.625
    """
    rows = misclassification(row_classes, row_labels)
    columns = misclassification(column_classes, column_labels)
    return rows + columns - rows * columns


def rand_index(classes: ArrayLike, labels: ArrayLike) -> float:
    """The share of pairs of items that both labellings put together, or both apart.

    Parameters
    ----------
    classes, labels : array_like
        The truth and the labelling. An item labelled −1 is a cluster of its own.

    Returns
    -------
    float

    Examples
    --------
    >>> from plbicl import confusion
    >>> confusion.rand_index([0, 0, 1, 1], [0, 0, 1, 0])
    0.5
    """
    from sklearn.metrics import rand_score  # takes over a second to import

    return float(rand_score(*_pair(classes, labels).partitions()))


def adjusted_rand_index(classes: ArrayLike, labels: ArrayLike) -> float:
    """The Rand index, rescaled to be 1 for equal partitions and 0 on average by chance.

    Parameters
    ----------
    classes, labels : array_like
        The truth and the labelling. An item labelled −1 is a cluster of its own.

    Returns
    -------
    float

    Examples
    --------
    >>> from plbicl import confusion
    >>> confusion.adjusted_rand_index(["D", "D", "R", "R"], [1, 1, 0, 0])
    1.0
    """
    from sklearn.metrics import adjusted_rand_score

    return float(adjusted_rand_score(*_pair(classes, labels).partitions()))


class _Pair(NamedTuple):
    """Classes and labels, each numbered from 0 in sorted order."""

    classes: Integers
    labels: Integers
    class_names: Array
    n_labels: int

    def counts(self) -> Integers:
        shape = len(self.class_names), self.n_labels + 1  # the first column is for NO_LABEL
        cells = self.classes * shape[1] + self.labels + 1
        return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)[:, 1:]

    def count_wrong(self) -> int:
        counts = self.counts()
        return len(self.classes) - int(counts[linear_sum_assignment(counts, maximize=True)].sum())

    def partitions(self) -> tuple[Integers, Integers]:
        """The classes and the labels, with each unlabelled item in a cluster of its own."""
        alone = self.n_labels + np.arange(len(self.labels))
        return self.classes, np.where(self.labels == NO_LABEL, alone, self.labels)


def _pair(classes: Any, labels: Any) -> _Pair:
    refuse_reordered("the classes and the labels", index_of(classes), index_of(labels))
    class_names, class_codes = encode("classes", classes, keep_no_label=False)
    special = NO_LABEL not in class_names.tolist()
    label_names, label_codes = encode("labels", labels, keep_no_label=special)
    if len(class_codes) != len(label_codes):
        raise ValueError(f"there are {len(class_codes)} classes but {len(label_codes)} labels")
    return _Pair(class_codes, label_codes, class_names, len(label_names))

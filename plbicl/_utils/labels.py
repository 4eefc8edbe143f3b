"""Checks of the label vectors that users pass in, and small operations on labels."""

from typing import Any

import numpy as np

from plbicl._utils.types import Array, Floats, Integers

NO_LABEL = -1


def integer_labels(name: str, labels: Any, length: int, limit: int | None = None) -> Integers:
    """Labels from 0 to ``limit - 1``, or `NO_LABEL`, as an integer array."""
    array = np.asarray(labels)
    if array.shape != (length,):
        raise ValueError(f"{name} must be {length} in a row, but have shape {array.shape}")
    whole = array.dtype.kind in "biu" or (
        array.dtype.kind == "f" and np.all(np.isfinite(array) & (array == np.rint(array)))
    )
    if not whole:
        raise TypeError(f"{name} must be whole numbers counted from 0; pandas.factorize makes them")
    array = array.astype(np.int64)
    outside = (array < NO_LABEL) | (array >= (np.inf if limit is None else limit))
    if outside.any():
        first = int(outside.argmax())
        last = "" if limit is None else f" to {limit - 1}"
        raise ValueError(
            f"{name} hold {array[first]} at position {first}, but labels are counted from 0{last}"
        )
    return array


def encode(name: str, labels: Any, *, keep_no_label: bool) -> tuple[Array, Integers]:
    """The distinct values in sorted order, and the place of each label among them."""
    array = np.asarray(labels)
    if array.dtype.kind in "US":  # NumPy makes text of a −1 or a NaN among strings
        array = np.asarray(labels, dtype=object)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be 1-D and not empty, but have shape {array.shape}")
    if array.dtype.kind not in "biu":
        for position, value in enumerate(array.tolist()):
            # Only NaN and NaT differ from themselves, and comparing pd.NA gives no boolean.
            if value is None or not isinstance(same := value == value, bool | np.bool_) or not same:
                raise ValueError(
                    f"{name} have a missing value at position {position}; leave that item out"
                )
    labelled = array != NO_LABEL if keep_no_label else np.ones(len(array), bool)
    codes = np.full(len(array), NO_LABEL)
    try:
        values = np.unique(array[labelled])
    except TypeError:
        raise TypeError(f"{name} must be all numbers or all strings") from None
    codes[labelled] = values.searchsorted(array[labelled])
    return values, codes


def index_of(labels: Any) -> Any:
    """The index of a pandas Series, or None for anything else."""
    index = getattr(labels, "index", None)
    return None if callable(index) else index


def refuse_reordered(what: str, names: Any, others: Any) -> None:
    """Refuse to pair by position two pandas indexes that hold the same names in two orders."""
    if names is None or others is None or names.equals(others):
        return
    if set(names) == set(others):
        raise ValueError(
            f"{what} have the same names in different orders, and are paired by position; "
            "put them in one order first, as with .loc[names]"
        )


def renumbered(labels: Integers) -> Integers:
    """The same partition, numbered in order of first appearance."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[codes]


def members(labels: Integers, K: int | None = None) -> Floats:
    """The K × m indicator matrix of the clusters."""
    return np.asarray(labels == np.arange(K or labels.max() + 1)[:, None], dtype=float)

"""Finding the rows of a matrix that are sums of other rows: totals, subtotals and higher ranks."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._utils.types import Floats, Integers

_MOST_CELLS, _MOST_COLUMNS = 2**20, 32
_MOST_ROWS = 100_000  # beyond which only a grand total is looked for
_DEEPEST = 10
_ROUNDING = 1e-4
_BITS = 17  # chance explains a match in one matrix of about 100,000


def sum_rows(values: Any, names: Any) -> Integers:
    """The positions of the rows that are sums. They are judged on some of the columns."""
    sample = _some_columns(values)
    if min(sample.shape) < 2:
        return np.empty(0, int)
    with np.errstate(all="ignore"):
        is_sum = np.zeros(len(sample), bool)
        has_runs = len(sample) <= _MOST_ROWS and sample.min() >= 0
        if has_runs and names is not None:
            is_sum[_parents(sample, list(map(str, names)))] = True
        for _ in range(_DEEPEST):  # without its subtotals, a total is the sum of a run too
            left = np.flatnonzero(~is_sum)
            rest = sample[left] if is_sum.any() else sample
            found = _grand_total(rest)
            if has_runs and not len(found):
                above, below = _run_sums(rest), len(rest) - 1 - _run_sums(rest[::-1])
                found = max(above, below, key=len)
            if not len(found):
                break
            is_sum[left[found]] = True
    return np.flatnonzero(is_sum)


def _some_columns(values: Any) -> Floats:
    m, n = values.shape
    count = min(max(_MOST_CELLS // m, 3), _MOST_COLUMNS, n)
    if sparse.issparse(values):
        fullest = np.argsort(-(values != 0).sum(axis=0), kind="stable")[:count]
        sample = values[:, fullest].toarray().astype(float)
    else:
        sample = values[:, :: n // count][:, :count].astype(float, order="F")
    sample[~np.isfinite(sample)] = 0
    return np.asarray(sample)


def _grand_total(rows: Floats) -> Integers:
    half = rows.sum(axis=0) / 2
    found = np.flatnonzero(abs(rows[:, 0] - half[0]) <= _ROUNDING * abs(half[0]))
    found = found[_agree(rows[found], half)]
    if len(found) != 1:
        return np.empty(0, int)
    terms = np.count_nonzero(rows, axis=0) - 1
    is_beyond_chance = np.count_nonzero(terms > 1) >= 2 and terms[terms > 0].sum() >= 8
    return np.asarray(found if is_beyond_chance else found[:0])


def _run_sums(rows: Floats) -> Integers:
    """The rows that are the sum of two or more rows just above them, beyond chance."""
    sums, counts = (np.cumsum(np.vstack([0 * rows[0], x]), axis=0) for x in (rows, rows > 0))
    # A run starts where the running sum is less by the row. Uneven weights make ties rare.
    running = sums @ np.sqrt(np.arange(2, 2 + rows.shape[1]))
    own = np.diff(running)
    ends = np.arange(len(rows))
    starts = np.minimum(running.searchsorted(running[:-1] - own * (1 + _ROUNDING)), ends)
    is_near = abs(running[ends] - running[starts] - own) <= _ROUNDING * own
    ends, starts = ends[is_near], starts[is_near]
    # A sum of counts hits its row by chance once in about √(2π sum) times.
    bits = np.where(rows[ends] % 1, 4, np.log2(2 * np.pi * np.clip(rows[ends], 1, 1e4)) / 2)
    evidence = (bits * (counts[ends] - counts[starts] > 1)).sum(axis=1)
    agree = _agree(rows[ends], sums[ends] - sums[starts])
    return np.asarray(ends[agree & (evidence > _BITS + np.log2(len(rows)))])


def _parents(rows: Floats, names: list[str]) -> list[int]:
    """The rows named like ``a|b`` that hold all that the rows ``a|b|...`` hold."""
    if not re.search("[|;]", "".join(names)):
        return []
    parents = pd.Index(names).str.replace(r"(^|[|;])[^|;]*$", "", regex=True)
    below = pd.DataFrame(rows).groupby(parents).sum().drop("", errors="ignore").reindex(names)
    holds_all = (rows >= 0.99 * below.to_numpy()).all(axis=1)
    is_whole = holds_all & (rows.sum(axis=1) <= 1.01 * below.sum(axis=1).to_numpy())
    return list(np.flatnonzero(holds_all)) if is_whole.sum() >= 2 else []


def _agree(rows: Floats, sums: Floats) -> Any:
    return (abs(rows - sums) <= _ROUNDING * abs(rows)).all(axis=1)

"""Describe each cluster by outside variables, and by its members with the largest totals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from plbicl._analysis.sides import AxisName, sides
from plbicl._fit.record import FitRecord
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Integers
from plbicl._utils.validation import whole_number

_MOST_LEVELS = 10


def profile(result: FitRecord, table: Any, axis: AxisName) -> pd.DataFrame:
    side, _ = sides(result, axis)
    labelled = side.labels != NO_LABEL
    table, labels = side.variables(table, "the table")[labelled], side.labels[labelled]
    keys, figures = [("members", "count")], [np.bincount(labels)]
    for name, column in table.items():
        for statistic, values in _describe(column, labels):
            keys.append((name, statistic))
            figures.append(values.to_numpy())
    return (
        pd.DataFrame(dict(enumerate(figures)))
        .set_axis(pd.MultiIndex.from_tuples(keys, names=["variable", "statistic"]), axis=1)
        .rename_axis("cluster")
    )


def _describe(column: pd.Series, labels: Integers) -> Iterator[tuple[str, pd.Series]]:
    """The mean and quartiles of numbers or times, or the share of each level of anything else."""
    known = column.notna()
    if column.dtype.kind in "iufmM":
        numbers = column if column.dtype.kind in "mM" else column.astype(float)
        groups = numbers.groupby(labels)
        yield "mean", groups.mean()
        for statistic, share in (("25%", 0.25), ("median", 0.5), ("75%", 0.75)):
            yield statistic, groups.quantile(share)
    else:
        counts = column.value_counts()
        levels = counts.index[counts > 0]
        totals = known.groupby(labels).sum()
        for level in levels[:_MOST_LEVELS]:
            yield f"share {level}", column.isin([level]).groupby(labels).sum() / totals
        if len(levels) > _MOST_LEVELS:
            yield "other shares", column.isin(levels[_MOST_LEVELS:]).groupby(labels).sum() / totals
    if not known.all():
        yield "missing", (~known).groupby(labels).sum()


def heaviest(result: FitRecord, X: Any, axis: AxisName, count: int) -> pd.DataFrame:
    side, _ = sides(result, axis)
    count = whole_number("count", count)
    margins = result._read_original(X).margins(side.axis)
    items = pd.DataFrame(
        {
            "cluster": side.labels,
            "name": side.names.to_flat_index(),
            "total": margins.sums[:, 0],
            "observed": margins.sizes[:, 0].astype(np.int64),
        }
    )[side.labels != NO_LABEL]
    ranked = items.sort_values(["cluster", "total"], ascending=[True, False], kind="stable")
    ranked["rank"] = ranked.groupby("cluster").cumcount() + 1
    return ranked[ranked["rank"] <= count].set_index(["cluster", "rank"])

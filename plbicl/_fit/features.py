"""The features of a compound family's cells, by which its clusters are marked and checked.

A categorical cell has an indicator for each level. A cell with a block variance has its value and
its distance from its block's mean. Feature r of item j, of n, has the number r · n + j.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from plbicl._matrix import Dense, Matrix, Names, blocks_of
from plbicl._utils.types import Integers
from plbicl.expfam import Family
from plbicl.expfam._sections import section_matrices


class Feature(NamedTuple):
    """One feature of one section, as a matrix with its labels."""

    matrix: Matrix
    labels: tuple[Integers, Integers]
    numbers: tuple[Integers, Integers]  # of this feature of each row, and of each column
    is_measurement: bool


def features(
    matrix: Matrix, family: Family, labels: tuple[Integers, Integers], shape: tuple[int, int]
) -> Iterator[Feature]:
    (m, n), (g, h) = matrix.shape, labels
    for part, columns, cells in section_matrices(family, matrix):
        own = g, h[columns]
        found = map(cells.mapped, part._statistics(0.0)) if part._levels else [cells]
        if part._has_block_variances:
            means = blocks_of(cells, *own, shape).means[np.ix_(*own)]
            found = [cells, cells.with_cells(Dense(abs(cells.as_array() - means)))]
        for r, feature in enumerate(found):
            numbers = r * m + np.arange(m), r * n + columns
            yield Feature(feature, own, numbers, part._is_location and r == 0)


def count_features(family: Family, n_columns: int) -> int:
    return max(len(_suffixes(part)) for part, _ in family._parts(n_columns))


def feature_names(family: Family, names: Names, axis: int, numbers: Integers) -> pd.Index:
    """The names of these features of the items of one side."""
    ranks, items = np.divmod(numbers, len(names[axis]))
    own = names[axis].to_flat_index()[items]
    if not family._is_compound:
        return own
    parts = family._parts(len(names.columns))
    by_item = {j: part for part, columns in parts for j in columns.tolist()} if axis else {}
    suffixes = (_suffixes(by_item.get(j, family))[r] for r, j in zip(ranks, items, strict=True))
    pairs = zip(own, suffixes, strict=True)
    return pd.Index([f"{name}{x}" if x else name for name, x in pairs], object, tupleize_cols=False)


def _suffixes(family: Family) -> list[str]:
    by_level = [f"={level}" for level in family._levels]
    return by_level or ["", *[" (spread)"] * family._has_block_variances]

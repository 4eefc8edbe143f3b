"""Read cells that share a few levels. A number is its own code, and a text has its position."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plbicl._matrix.coding import as_table, holds_text, spelt_answers, warn_of_spellings
from plbicl._matrix.frames import as_pandas, frame_like, is_foreign
from plbicl._matrix.labelled import is_data_array
from plbicl._matrix.layouts import as_floats, first_cell, omits
from plbicl._matrix.matrix import Matrix
from plbicl._matrix.names import quote
from plbicl._utils.types import Booleans, Floats, Integers
from plbicl._utils.warnings import warn

MOST_LEVELS = 200


def are_text(levels: tuple[Any, ...]) -> bool:
    return bool(levels) and isinstance(levels[0], str)


def codes_of_levels(levels: tuple[Any, ...]) -> Floats:
    return np.arange(float(len(levels))) if are_text(levels) else np.array(levels, float)


def table_of(X: Any) -> pd.DataFrame | None:
    """X as a DataFrame, if it is a container that can hold text."""
    X = as_pandas(X)
    X = np.array(X, object) if isinstance(X, list | tuple) else X
    if isinstance(X, pd.DataFrame):
        return X
    if (isinstance(X, np.ndarray) or is_data_array(X)) and X.ndim == 2 and X.dtype.kind in "OUST":
        return as_table(X, 1)
    return None


def text_levels(X: Any, chosen: Booleans) -> tuple[str, ...]:
    """The levels in these columns, or none if all are numbers. Categoricals keep their order."""
    if (table := table_of(X)) is None:
        return ()
    columns = [column for _, column in table.loc[:, chosen].items()]
    distinct = [pd.Series(column.dropna().unique(), dtype=object) for column in columns]
    if all(isinstance(cell, Real | np.bool_) for cells in distinct for cell in cells):
        return ()
    found = set(spelt_answers(pd.concat(distinct).drop_duplicates()).dropna())
    _check_count(len(found), sorted(found))
    declared = (c.dtype.categories for c in columns if isinstance(c.dtype, pd.CategoricalDtype))
    first = (x for order in dict.fromkeys(map(tuple, declared)) for x in _spelt(order))
    levels = tuple(dict.fromkeys([*filter(found.__contains__, first), *sorted(found)]))
    warn_of_spellings(pd.Series(levels, dtype=object), "X")
    return levels


def numeric_levels(matrix: Matrix) -> tuple[Any, ...]:
    cells = matrix.cells
    values = np.unique(as_floats(pd.unique(cells.values.ravel()), cells.missing_code))
    has_zeros = omits(cells, "zero") and matrix.summary.zeros > 0
    values = np.union1d(values[~np.isnan(values)], [0.0] * has_zeros)
    _check_count(len(values), values[:3].tolist())
    return tuple(int(x) if x.is_integer() else x for x in values.tolist())


def with_codes(X: Any, levels: tuple[str, ...], choose: Callable[[pd.Index], Booleans]) -> Any:
    """X with codes for its text, in the columns that ``choose`` picks by their names."""
    table = table_of(X)
    if table is None and np.ndim(X) != 2:
        return X  # for `as_matrix` to refuse
    table = as_table(X, 1) if table is None else table
    columns, unknown = {}, []
    for j, ((_, column), chosen) in enumerate(
        zip(table.items(), choose(table.columns), strict=True)
    ):
        columns[j] = column.array
        if chosen:
            places, cells = pd.factorize(column)
            answers = _spelt(cells)
            codes = pd.Index(levels).get_indexer(answers)
            unknown += answers[answers.notna() & (codes < 0)].tolist()
            columns[j] = np.append(np.where(codes < 0, np.nan, codes), np.nan)[places]
    if unknown:
        _warn_of_unknown(quote(unknown[0]))
    coded = pd.DataFrame(columns, table.index).set_axis(table.columns, axis=1)
    if is_foreign(X):
        return frame_like(X, coded)
    return coded if isinstance(X, pd.DataFrame) or is_data_array(X) else coded.to_numpy()


def without_unknown(matrix: Matrix, levels: tuple[Any, ...]) -> Matrix:
    """The matrix with each cell that is at none of these levels made missing."""

    def known(x: Floats) -> Floats:
        return np.where(np.isin(x, codes_of_levels(levels)), x, np.nan)

    kept = matrix.mapped(known)
    if kept.summary.observed < matrix.summary.observed:
        found = first_cell(matrix.cells, lambda x: np.isnan(known(x)))
        assert found
        _warn_of_unknown(f"{found[2]:g}")
    return kept


def text_columns(X: Any) -> Integers:
    table = table_of(X)
    return np.flatnonzero([] if table is None else [holds_text(x) for _, x in table.items()])


def _spelt(cells: Any) -> pd.Series:
    return spelt_answers(pd.Series(list(cells), dtype=object))


def _warn_of_unknown(level: str) -> None:
    warn(f"X has the level {level}, which the fit has not seen; it counts as missing")


def _check_count(count: int, first: list[Any]) -> None:
    if count > MOST_LEVELS:
        raise ValueError(
            f"categorical cells share at most {MOST_LEVELS} levels, but X has {count:,}, such as "
            f"{', '.join(map(quote, first[:3]))}; leave out any column of names, and give "
            "measurements a family of their own with family={column: family, ...}"
        )

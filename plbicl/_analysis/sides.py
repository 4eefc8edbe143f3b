"""The two sides of a fit, and how outside names are matched to its rows or columns."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from plbicl._fit.record import FitRecord
from plbicl._matrix.frames import as_pandas, has_row_names, is_foreign
from plbicl._matrix.names import quote
from plbicl._utils.types import Integers
from plbicl._utils.validation import one_of
from plbicl._utils.warnings import warn

AxisName: TypeAlias = Literal["rows", "columns"]


class FitSide(NamedTuple):
    """The rows, or the columns, of a fit."""

    axis: int
    noun: str
    labels: Integers
    n_clusters: int
    names: pd.Index
    named: bool

    @property
    def items(self) -> "ItemNames":
        return ItemNames("the fit", self.noun, self.names, self.named)

    def places_in(self, names: pd.Index | None, length: int, what: str) -> Integers:
        return match_items(self.items, names, length, what)

    def variables(self, table: Any, what: str) -> pd.DataFrame:
        """A user's outside variables as a table, in the order of this side's items."""
        table, names = with_item_names(table, self.items, what)
        if not isinstance(table, pd.DataFrame):
            if np.ndim(table) != 1:
                raise TypeError(
                    f"{what} must be a DataFrame, a Series or a 1-D array with a value for each "
                    f"{self.noun}, not {type(table).__name__}; put several variables in a DataFrame"
                )
            column = pd.Series(table)
            table = column.to_frame("value" if column.name is None else column.name)
        return table.iloc[self.places_in(names, len(table), what)]


class ItemNames(NamedTuple):
    """The row or column names of ``owner``. Unless ``named``, they are only positions."""

    owner: str
    noun: str
    names: pd.Index
    named: bool


def with_item_names(table: Any, items: ItemNames, what: str) -> tuple[Any, pd.Index | None]:
    """Outside variables in pandas, if they are in another library, and any names that they have."""
    if not is_foreign(table):
        if hasattr(table, "to_pandas"):  # xarray's objects, whose names must not be lost
            table = table.to_series() if getattr(table, "ndim", 0) == 1 else table.to_pandas()
        return table, table.index if isinstance(table, pd.Series | pd.DataFrame) else None
    if has_row_names(table := as_pandas(table)):
        return table, table.index
    if not items.named or _is_default(items.names) or isinstance(table, pd.Series):
        return table, None
    # A frame without an index keeps its names in a column.
    for name, column in table.select_dtypes(exclude="floating").items():
        if 2 * column.isin(items.names).sum() <= len(items.names) or not column.is_unique:
            continue
        if column.dtype.kind == "O":
            return table.drop(columns=name), pd.Index(column)
        if column.tolist() != items.names.tolist():  # it may as well be a rank or an age
            warn(
                f"{what} is paired with {items.owner}'s {items.noun}s by position, but its column "
                f"{quote(name)} seems to hold their names in another order; to pair by name, pass "
                f"its .to_pandas().set_index({quote(name)})"
            )
    return table, None


def match_items(items: ItemNames, names: pd.Index | None, length: int, what: str) -> Integers:
    """The position of each item in ``what``: by name if both have names, and else in order."""
    differ = names is not None and not names.equals(items.names)
    if differ and items.named:
        places = _by_name(items, names, what)
        if length == len(places) and _is_default(names) and items.names.has_duplicates:
            warn(
                f"{what} has the default index 0, 1, 2, ..., and was matched by name to "
                f"{items.owner}'s {items.noun}s, whose names repeat, so some of its values go "
                f"unused; to pair by position, give it those names with .set_axis()"
            )
        return places
    if length != len(items.names):
        raise ValueError(
            f"{what} is for {length} {items.noun}s, but {items.owner} has {len(items.names)}"
        )
    if names is not None and differ and set(names) == set(items.names):
        raise ValueError(
            f"{items.owner} has no {items.noun} names, and {what} has its {items.noun} numbers in "
            "another order; use .sort_index() to pair by number, or drop the names to pair by "
            "position"
        )
    return np.arange(length)


def _is_default(names: pd.Index) -> bool:
    return bool(names.equals(pd.RangeIndex(len(names))))


def _by_name(items: ItemNames, names: pd.Index, what: str) -> Integers:
    ours, theirs = items.names.to_flat_index(), names.to_flat_index()
    whose = f"{items.owner}'s {items.noun}s"
    used = np.flatnonzero(theirs.isin(ours))  # the other names may repeat
    if (repeated := theirs[used].duplicated()).any():
        raise ValueError(
            f"{what} has the name {quote(theirs[used][repeated][0])} more than once, so cannot be "
            f"matched to {whose}; keep one, or give the same names in the same order"
        )
    places = theirs[used].get_indexer(ours)
    if (places < 0).any():
        raise ValueError(
            f"{what} lacks {(places < 0).sum()} of {whose}, first {quote(ours[places.argmin()])}; "
            f"its own names begin with {quote(theirs[0]) if len(theirs) else 'none'}. Correct the "
            f"names, as with .set_index(), or add the {items.noun}s with .reindex()"
        )
    return np.asarray(used[places])


def sides(result: FitRecord, axis: AxisName = "rows") -> tuple[FitSide, FitSide]:
    """The side that ``axis`` names, and the other."""
    one_of("axis", axis, ("rows", "columns"))
    (K, L), names = result.n_clusters, result._provenance.names
    rows = FitSide(0, "row", result.row_labels, K, names.rows, names.named(0))
    columns = FitSide(1, "column", result.column_labels, L, names.columns, names.named(1))
    return (rows, columns) if axis == "rows" else (columns, rows)

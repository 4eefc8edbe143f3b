"""Turn the text columns of a table into indicators, one for each answer."""

import unicodedata
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from plbicl._matrix.frames import as_pandas, frame_like, has_row_names, is_foreign
from plbicl._matrix.labelled import is_data_array
from plbicl._matrix.names import quote
from plbicl._utils.types import Floats, Integers
from plbicl._utils.warnings import warn

TextRule: TypeAlias = Literal["code", "code-rows"]
TEXT_RULES: tuple[str, ...] = get_args(TextRule)

_MOST_LEVELS = 30
# A column with more distinct numbers than this is a measurement, even if it also holds a word.
_MOST_NUMERIC_LEVELS = 12
_OTHER = "(other)"


class Levels(NamedTuple):
    """The answers that have an indicator, and whether all the others share one more."""

    names: tuple[str, ...]
    pooled: bool


@dataclass(frozen=True)
class Coding:
    """The variables of a table, which lie along ``axis``, with the levels of those of text."""

    axis: int
    variables: pd.Index
    levels: tuple[Levels | None, ...]
    named: bool

    @classmethod
    def fitted(cls, rule: TextRule, X: Any) -> "Coding | None":
        """The coding of X, or None if X holds no text."""
        axis = int(rule == "code")
        if (table := _table_with_text(as_pandas(X), axis)) is None:
            return None
        noun = "column" if axis else "row"
        levels = tuple(_levels(column, noun) for _, column in table.items())
        return cls(axis, table.columns, levels, _names_variables(X, axis))

    @property
    def rule(self) -> TextRule:
        return "code" if self.axis else "code-rows"

    @property
    def n_coded(self) -> int:
        return sum(levels is not None for levels in self.levels)

    @property
    def widths(self) -> list[int]:
        """The number of columns, or rows, that each variable becomes."""
        return [len(levels.names) + levels.pooled if levels else 1 for levels in self.levels]

    @property
    def sources(self) -> Integers:
        """For each column, or row, of the coded matrix, the position of its variable."""
        return np.repeat(np.arange(len(self.widths)), self.widths)

    def apply(self, X: Any) -> Any:
        """X with indicators in place of its text. An X that has them already is returned."""
        given, X = X, as_pandas(X)
        table = _table_with_text(X, self.axis)
        if table is None:
            if np.ndim(X) != 2 or np.shape(X)[self.axis] != len(self.variables):
                return given
            if self.names().equals(getattr(X, "columns" if self.axis else "index", None)):
                return given
            table = as_table(X, self.axis)
        table = self._in_order(table, _names_variables(given, self.axis))
        columns = [
            self._numbers(column) if levels is None else self._indicators(column, levels)
            for (_, column), levels in zip(table.items(), self.levels, strict=True)
        ]
        coded = pd.DataFrame(np.column_stack(columns), table.index, self.names())
        if not self.axis:
            return coded.T
        # A frame without an index must not gain the row names 0, 1, 2, ...
        return frame_like(given, coded) if is_foreign(given) and coded.columns.is_unique else coded

    def names(self) -> pd.Index:
        names: list[Any] = []
        for variable, levels in zip(self.variables.to_flat_index(), self.levels, strict=True):
            answers = levels and (*levels.names, *[_OTHER] * levels.pooled)
            names += [f"{variable}={answer}" for answer in answers] if answers else [variable]
        return pd.Index(names, name=self.variables.name, tupleize_cols=False)

    @property
    def _noun(self) -> str:
        return "column" if self.axis else "row"

    def _in_order(self, table: pd.DataFrame, named: bool) -> pd.DataFrame:
        found, known = table.columns, self.variables
        if len(found) != len(known):
            raise ValueError(
                f"X has {len(found)} {self._noun}s, but the fit is of a table with {len(known)} "
                "before its text was coded"
            )
        if found.equals(known) or not (named and self.named):
            return table
        if not (known.is_unique and known.isin(found).all()):
            first = next((j for j in range(len(known)) if known[j] not in found), 0)
            raise ValueError(
                f"X lacks the {self._noun} {quote(known[first])}, or has it in another place; "
                f"pass the same {self._noun}s as in the fit"
            )
        return table.iloc[:, found.get_indexer(known)]

    def _numbers(self, column: pd.Series) -> Floats:
        if column.dtype.kind in "biuf":
            return np.asarray(column.to_numpy(float, na_value=np.nan))
        answers = spelt_answers(column)
        numbers = _as_numbers(answers)
        if (stray := answers.notna() & numbers.isna()).any():
            raise _stray_text(answers[stray], self._noun)
        return np.asarray(numbers.to_numpy(float, na_value=np.nan))

    def _indicators(self, column: pd.Series, levels: Levels) -> Floats:
        answers = spelt_answers(column)
        codes, missing = pd.Index(levels.names).get_indexer(answers), answers.isna().to_numpy()
        if not levels.pooled and (new := (codes < 0) & ~missing).any():
            warn(
                f"{self._noun} {quote(column.name)} has the answer {quote(answers[new].iloc[0])}, "
                "which the fit has not seen; it counts as missing"
            )
            missing = missing | new
        indicators = np.eye(len(levels.names) + 1)[codes, : len(levels.names) + levels.pooled]
        return np.where(missing[:, None], np.nan, indicators)


def _names_variables(X: Any, axis: int) -> bool:
    if is_foreign(X):
        return axis == 1 or has_row_names(as_pandas(X))
    return isinstance(X, pd.DataFrame) or is_data_array(X)


def as_table(X: Any, axis: int) -> pd.DataFrame:
    """X with its variables as columns."""
    table = X.to_pandas() if is_data_array(X) else pd.DataFrame(X)
    return table if axis else table.T


def _table_with_text(X: Any, axis: int) -> pd.DataFrame | None:
    if isinstance(X, list | tuple):
        X = np.array(X, object)
    if isinstance(X, pd.DataFrame):
        kinds = {dtype.kind for dtype in set(X.dtypes)}
    elif (isinstance(X, np.ndarray) or is_data_array(X)) and X.ndim == 2:
        kinds = {X.dtype.kind}
    else:
        return None
    if not kinds & set("OUST"):
        return None
    table = as_table(X, axis)
    return table if any(holds_text(column) for _, column in table.items()) else None


def holds_text(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return column.dtype.kind in "OUST" and any(isinstance(cell, str | bytes) for cell in column)


def spelt_answers(column: pd.Series) -> pd.Series:
    """The cells as text, equal where they look equal, and NaN for the empty and the missing."""

    def spelt(cell: Any) -> str | float:
        if isinstance(cell, float | np.floating) and float(cell).is_integer():
            cell = int(cell)  # a gap turns a column of integers into floats
        text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        return " ".join(unicodedata.normalize("NFC", text).split()) or np.nan

    cells = column.astype(object)
    return pd.Series(
        [spelt(c) if pd.notna(c) else np.nan for c in cells], cells.index, object, cells.name
    )


def _as_numbers(answers: pd.Series) -> pd.Series:
    return pd.to_numeric(answers.map(lambda a: {"True": 1, "False": 0}.get(a, a)), errors="coerce")


def _levels(column: pd.Series, noun: str) -> Levels | None:
    """The levels of a column of text or of categories, or None for one of numbers."""
    if column.dtype.kind in "mM":
        raise ValueError(
            f"{noun} {quote(column.name)} holds dates or times, which are neither numbers nor "
            "answers; leave it out, or turn it into a number"
        )
    if not holds_text(column):
        return None
    answers = spelt_answers(column).dropna()
    if not isinstance(column.dtype, pd.CategoricalDtype):
        numbers = _as_numbers(answers)
        if numbers.notna().all():
            return None
        if numbers.notna().mean() > 0.5 and numbers.nunique() > _MOST_NUMERIC_LEVELS:
            raise _stray_text(answers[numbers.isna()], noun)
        warn_of_spellings(answers, f"{noun} {quote(column.name)}")
    counts = answers.value_counts().sort_index()
    if len(counts) <= _MOST_LEVELS:
        return Levels(tuple(counts.index), False) if len(counts) else None
    commonest = counts[counts > 1].sort_values(ascending=False, kind="stable")[: _MOST_LEVELS - 1]
    if commonest.empty:
        warn(
            f"no two cells of {noun} {quote(column.name)} hold the same text, so it says nothing "
            "about the groups; if it holds names, make it the index"
        )
    return Levels(tuple(sorted(commonest.index)), True)


def warn_of_spellings(answers: pd.Series, owner: str) -> None:
    """Such answers are not merged, since the genotypes Aa and AA do differ."""
    spellings = pd.Index(answers.unique())
    folded = spellings.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if len(repeats := folded[folded.duplicated()]):
        first, second = spellings[folded == repeats[0]][:2]
        warn(
            f"{owner} has both {quote(first)} and {quote(second)}, which "
            "count as different answers; if they are the same, spell them alike"
        )


def _stray_text(cells: pd.Series, noun: str) -> ValueError:
    other = "row" if noun == "column" else "column"
    return ValueError(
        f"{noun} {quote(cells.name)} holds numbers, but has the text {quote(cells.iloc[0])} at "
        f"{other} {quote(cells.index[0])}; correct it, or mark it as missing with NaN"
    )

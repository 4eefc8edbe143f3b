"""The names of a matrix's rows and columns, and how messages quote them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from plbicl._utils.labels import index_of, integer_labels, refuse_reordered
from plbicl._utils.types import Integers

_NAME_LENGTH = 24


class Names(NamedTuple):
    """Row and column names."""

    rows: pd.Index
    columns: pd.Index

    def cell(self, i: int, j: int) -> str:
        return f"row {quote(self.rows[i])}, column {quote(self.columns[j])}"

    def check_labels(
        self, row_labels: Any, column_labels: Any, n_clusters: tuple[int, int] | None = None
    ) -> tuple[Integers, Integers]:
        """A user's labels for the rows and the columns, as integer arrays."""
        K, L = n_clusters or (None, None)
        if not isinstance(self, Positions):
            for labels, names in zip((row_labels, column_labels), self, strict=True):
                refuse_reordered("the labels and X", index_of(labels), names)
        return (
            integer_labels("the row labels", row_labels, len(self.rows), K),
            integer_labels("the column labels", column_labels, len(self.columns), L),
        )

    def check_same(self, fitted: "Names") -> None:
        """Refuse rows or columns other than the fitted ones. Positions match any names."""
        shape, expected = tuple(map(len, self)), tuple(map(len, fitted))
        if shape != expected:
            raise ValueError(
                f"X has shape {shape}, but the fit is of a matrix with "
                f"{expected[0]} rows and {expected[1]} columns"
            )
        if isinstance(self, Positions) or isinstance(fitted, Positions):
            return
        for side, found, known in zip(("row", "column"), self, fitted, strict=True):
            if not found.equals(known):
                first = next((i for i in range(len(found)) if found[i] != known[i]), 0)
                raise ValueError(
                    f"X has the {side} {quote(found[first])} where the fit has "
                    f"{quote(known[first])}; pass the same {side}s in the same order"
                )


class Positions(Names):
    """Row and column numbers, which serve as the names of an input that has none."""

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Positions":
        return cls(pd.RangeIndex(shape[0]), pd.RangeIndex(shape[1]))


def first_has(names: pd.Index) -> str:
    """The subject of a message about some items: "'a' has", or "'a' and 2 more have"."""
    return quote(names[0]) + (f" and {len(names) - 1} more have" if len(names) > 1 else " has")


def short(name: Any) -> str:
    """Shorten a name to one line. It is cut in the middle, as names often differ at the end."""
    text = "".join(c if c.isprintable() else " " for c in str(name))
    half = _NAME_LENGTH // 2
    return text if len(text) <= _NAME_LENGTH else f"{text[:half]}…{text[1 - half :]}"


def quote(value: Any) -> str:
    """The ``repr`` of a name or a cell, without NumPy's ``np.int64(...)`` wrappers."""
    if isinstance(value, tuple):
        return f"({', '.join(map(quote, value))})"
    return repr(value.item() if isinstance(value, np.number | np.str_ | np.bytes_) else value)

"""The family of each column of a table, and reading a table whose family needs its levels."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from plbicl._matrix import Matrix, Names, as_matrix
from plbicl._matrix.containers import names_of
from plbicl._matrix.levels import (
    are_text,
    numeric_levels,
    table_of,
    text_columns,
    text_levels,
    with_codes,
    without_unknown,
)
from plbicl._matrix.matrix import take_items
from plbicl._matrix.names import quote
from plbicl._utils.types import Booleans, Unstored
from plbicl.expfam import _table
from plbicl.expfam._base import Family
from plbicl.expfam._compound import Categorical, Mixed, of_columns
from plbicl.expfam._families import Bernoulli, Gaussian

FamilyChoice: TypeAlias = str | Family | Mapping[Any, str | Family]


def family_for(X: Any, choice: FamilyChoice) -> Family:
    """The family that a user's choice stands for. A dict and "mixed" need the columns of X."""
    if isinstance(choice, Mapping):
        return of_columns(_from_dict(choice, _column_names(X)))
    family = _table.family(choice)
    return of_columns(usual_families(X)) if family == Mixed() else family


def may_hold_text(choice: Any) -> bool:
    """Whether a user's choice of family, which may be invalid, takes text."""
    name = _table.table_key(str(getattr(choice, "name", choice)))
    return isinstance(choice, Mapping) or name in (Categorical.name, Mixed.name)


def usual_families(X: Any) -> list[Family]:
    """For each column: categorical for text, Bernoulli for 0 and 1, and otherwise Gaussian."""
    texts, table = text_columns(X), table_of(X)
    families: list[Family] = [Categorical()] * len(_column_names(X))
    numeric = np.delete(np.arange(len(families)), texts)
    if len(numeric):
        matrix = as_matrix(X if table is None else table.iloc[:, numeric], quiet=True)
        others = matrix.mapped(lambda x: np.where(np.isnan(x), x, (x != 0) & (x != 1))).margins(1)
        for j, count in zip(numeric, others.sums[:, 0], strict=True):
            families[j] = Gaussian() if count else Bernoulli()
    return families


def read_for(X: Any, family: Family, unstored: Unstored | None) -> tuple[Matrix, Family]:
    """X as a matrix with codes for any levels, and the family with those levels."""
    if not family._is_compound:
        return as_matrix(X, unstored), family
    chosen = family._has_levels(len(_column_names(X)))
    if levels := text_levels(X, chosen):
        X = with_codes(X, levels, lambda names: chosen)
    matrix = as_matrix(X, unstored)
    for part, columns in family._parts(len(chosen)):
        if not matrix.observed_items[1][columns].any():
            raise ValueError(
                f"every cell of the {part.name} columns, such as "
                f"{quote(matrix.names.columns[columns[0]])}, is missing; leave them out"
            )
    if chosen.any() and not levels:
        levels = numeric_levels(take_items(matrix, 1, np.flatnonzero(chosen)))
    return matrix, family._with_levels(levels)


def coded_like_fit(X: Any, family: Family, fitted: Names) -> Any:
    """X with the codes that a fit of this family gave to its text."""
    if not are_text(family._levels):
        return X
    chosen = family._has_levels(len(fitted.columns))

    def choose(names: Any) -> Booleans:
        if fitted.named(1) and names.isin(fitted.columns).all() and fitted.columns.is_unique:
            return np.asarray(names.isin(fitted.columns[chosen]))
        if len(names) != len(chosen) and not chosen.all():
            raise ValueError(f"X has {len(names)} columns, but the fit has {len(chosen)}")
        return np.resize(chosen, len(names))

    return with_codes(X, family._levels, choose)


def known_cells(matrix: Matrix, family: Family) -> Matrix:
    """The cells of one section, without any at a level that the fit has not seen."""
    return without_unknown(matrix, family._levels) if family._levels else matrix


def _column_names(X: Any) -> Any:
    table = table_of(X)
    if table is None and len(getattr(X, "shape", ())) != 2:
        return as_matrix(X).names.columns  # which refuses most such input, and says why
    return names_of(X if table is None else table).columns


def _from_dict(choice: Mapping[Any, str | Family], names: Any) -> list[Family]:
    known = set(names)
    if strays := [name for name in choice if name not in known]:
        raise ValueError(
            f"family names the column {quote(strays[0])}, which X lacks; its columns begin with "
            f"{quote(names[0])}"
        )
    if lacking := [name for name in names if name not in choice]:
        raise ValueError(
            f"family lacks {len(lacking)} of the columns, first {quote(lacking[0])}; give each "
            'column its family, or say family="mixed" to have them chosen'
        )
    families = [_table.family(choice[name]) for name in names]
    for name, family in zip(names, families, strict=True):
        if not family._has_likelihood or isinstance(family, Mixed):
            raise ValueError(
                f"the column {quote(name)} needs a named family with a likelihood, so that those "
                f"of all columns can be added, not {family!r}"
            )
    return families

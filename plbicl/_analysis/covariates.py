"""Build the design matrix for the rows of X from a table of covariates and a formula."""

import keyword
import re
import unicodedata
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from plbicl._analysis.sides import ItemNames, match_items, with_item_names
from plbicl._matrix.names import Names, quote
from plbicl._utils.types import Floats

_RESPONSE = "_each_column_of_X"
# A design this close to rank deficiency would leave fewer than six correct digits in the residuals.
_RANK_TOLERANCE = 1e-10


def design_matrix(covariates: Any, formula: str | None, names: Names) -> Floats:
    """The design in the order of X's rows: of full rank, with columns of length 1."""
    table = _plain_columns(_in_row_order(covariates, names))
    terms = _right_side(formula, table)
    visible = _with_python_names(table)
    _check_covariates(visible, terms, names)
    try:
        with np.errstate(all="ignore"):  # log(0) and its like are refused below
            model = _regression(f"{_RESPONSE} ~ {terms}", visible.assign(**{_RESPONSE: 0.0}))
    except Exception as error:  # each formula engine has errors of its own
        cause = str(error).splitlines()[0]
        raise ValueError(_formula_error(terms, cause, table)) from None
    usable = table.index.isin(model.data.row_labels[np.isfinite(model.exog).all(axis=1)])
    if not usable.all():
        raise ValueError(
            f"the terms {terms!r} are infinite or undefined for row "
            f"{quote(names.rows[usable.argmin()])}; change them, or leave that row out of X"
        )
    # With one length for all columns, the rank does not depend on the covariates' units.
    lengths = np.hypot.reduce(model.exog, axis=0)
    design: Floats = model.exog / np.where(lengths > 0, lengths, 1)
    _check_rank(design, model.exog_names)
    return design


def _regression(_formula: str, _table: pd.DataFrame) -> Any:
    # The formula sees this function's variables, and not the caller's, which are not matched to X.
    from statsmodels.regression import linear_model  # slow to import

    return linear_model.OLS.from_formula(_formula, _table, missing="drop")


def _in_row_order(covariates: Any, names: Names) -> pd.DataFrame:
    rows = ItemNames("X", "row", names.rows, names.named(0))
    table, index = _as_table(*with_item_names(covariates, rows, "covariates"))
    try:
        return table.iloc[match_items(rows, index, len(table), "covariates")]
    except ValueError as error:
        if len(table) == len(names.columns) != len(names.rows):
            raise ValueError(f"{error}; transpose X for covariates of its columns") from None
        raise


def _as_table(covariates: Any, index: pd.Index | None) -> tuple[pd.DataFrame, pd.Index | None]:
    """The covariates as a table, and its index if that came from the user."""
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame("x0" if covariates.name is None else covariates.name)
    if isinstance(covariates, pd.DataFrame):
        return covariates, index
    if not isinstance(covariates, Mapping | np.ndarray | list | tuple):
        raise TypeError(
            "covariates must be a DataFrame, a Series, a dict of columns or an array, "
            f"not {type(covariates).__name__}"
        )
    try:
        table = pd.DataFrame(covariates)
    except ValueError as error:
        raise ValueError(f"covariates must be a table with a line for each row: {error}") from None
    if isinstance(covariates, Mapping):
        named = any(isinstance(c, pd.Series | Mapping) for c in covariates.values())
        return table, table.index if named else None
    return table.rename(columns=lambda c: f"x{c}" if isinstance(c, int) else c), None


def _plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The same values, in types that every formula engine reads alike."""
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"covariates has several columns named {quote(name)}; rename them")
    columns = {}
    # Numbers held as objects would be taken for the levels of a factor.
    for name, column in table.reset_index(drop=True).infer_objects().items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            column = column.cat.remove_unused_categories()
        elif column.dtype.kind in "iuf":  # a narrow integer would wrap round in I(age**2)
            column = column.to_numpy(dtype=float, na_value=np.nan)
        elif column.dtype.kind not in "mM" and column.dtype != bool:
            column = column.astype(object).where(column.notna(), np.nan)
        columns[str(name)] = column
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)))


def _with_python_names(table: pd.DataFrame) -> pd.DataFrame:
    """Add each column under the name that Python reads, such as a Greek μ for the micro sign."""
    aliases = {}
    for name, column in table.items():
        if name.isidentifier() and (alias := unicodedata.normalize("NFKC", name)) != name:
            if alias in table or alias in aliases:
                raise ValueError(
                    f"covariates has several columns that a formula reads as {alias!r}, such as "
                    f"{name!r}; rename them"
                )
            aliases[alias] = column
    return table.assign(**aliases)


def _right_side(formula: Any, table: pd.DataFrame) -> str:
    if formula is None:
        if table.columns.empty:
            raise ValueError('covariates has no columns; to centre X only, pass formula="1"')
        return " + ".join(f"Q({name!r})" if _needs_quotes(name) else name for name in table)
    if not isinstance(formula, str):
        raise TypeError(f'formula must be text such as "age + sex", not {formula!r}')
    response, _, terms = formula.rpartition("~")
    if response.strip() or not terms.strip():
        raise ValueError(
            f'formula must be a right-hand side such as "age + sex", not {formula!r}; '
            "the response is each column of X in turn"
        )
    return terms.strip()


def _needs_quotes(name: str) -> bool:
    is_word = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
    return not is_word or keyword.iskeyword(name)


def _check_covariates(table: pd.DataFrame, terms: str, names: Names) -> None:
    """Refuse dates, which a formula reads as factors, and NaN, which I(age > 9) reads as False."""
    for name, column in table.items():
        if not re.search(rf"(?<!\w){re.escape(name)}(?!\w)", terms):
            continue
        if column.dtype.kind in "mM":
            raise ValueError(
                f"the covariate {name!r} holds dates or times; convert it to numbers for a "
                "trend, or to text for a factor"
            )
        gaps = column.isna() | column.isin([np.inf, -np.inf])
        if gaps.any():
            raise ValueError(
                f"the covariate {name!r} is missing or infinite for row "
                f"{quote(names.rows[gaps.argmax()])}; fill it in, or leave that row out of X"
            )


def _formula_error(terms: str, cause: str, table: pd.DataFrame) -> str:
    if "inf or nans" in cause:
        return f"the terms {terms!r} are infinite for some row; correct its covariates"
    known = ", ".join(map(repr, table.columns[:20])) + ", …" * (len(table.columns) > 20)
    return f"the terms {terms!r} cannot be computed: {cause}. The covariates are {known}"


def _check_rank(design: Floats, terms: list[str]) -> None:
    rows, count = design.shape
    if count >= rows:
        raise ValueError(
            f"the formula has {count} coefficients for {rows} rows, so no residual is left; "
            "drop terms, such as one that names each row"
        )
    rank = partial(np.linalg.matrix_rank, tol=_RANK_TOLERANCE)
    if count and rank(design) < count:
        first = next(j for j in range(count) if rank(design[:, : j + 1]) <= j)
        raise ValueError(
            f"the formula is rank-deficient: {terms[first]!r} is zero or a linear combination "
            "of the terms before it, or nearly so; drop it, or centre it if it is far from 0"
        )

"""The input and output of the command line that the public interface has no function for.

Files are read with messages that name flags, tables of annotations keep their text, and a fit is
broken into the values of the JSON object and of the report.
"""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from plbicl._analysis.sides import ItemNames, match_items
from plbicl._fit import summary
from plbicl._fit.hints import hints
from plbicl._fit.marker_text import marked_axis as marked_axis
from plbicl._fit.marker_text import markers_title
from plbicl._fit.record import FitRecord
from plbicl._fit.summary import has_modes as has_modes
from plbicl._io.dataset import model_figures
from plbicl._io.read import api
from plbicl._io.read.log import ReadLog, listed
from plbicl._io.read.options import ReadOptions
from plbicl._matrix.chunk_blocks import block_stats
from plbicl._matrix.chunks import dask_array
from plbicl._matrix.containers import names_of
from plbicl._matrix.labelled import LabelledSparse
from plbicl._utils.warnings import warn
from plbicl.expfam._columns import may_hold_text as may_hold_text
from plbicl.expfam._columns import usual_families


def read_matrix(path: Path, options: dict[str, Any]) -> Any:
    """Read a matrix, with names that are text or positions. The path "-" is standard input."""
    recode = _codes(options.get("recode") or [])
    X = api.read_matrix(*_source_and_log(path, options | {"recode": recode}))
    if isinstance(X, pd.DataFrame):  # netCDF and Zarr may use dates or numbers as names
        X.index, X.columns = (x if isinstance(x, pd.RangeIndex) else x.astype(str) for x in X.axes)
    elif not isinstance(X, LabelledSparse):
        X = X.assign_coords({name: index.astype(str) for name, index in X.indexes.items()})
    return X


def _codes(words: list[str]) -> dict[str, str]:
    codes: dict[str, str] = {}
    for word in words:
        text, sign, number = word.rpartition("=")
        if not sign:
            raise ValueError(f"--recode takes TEXT=NUMBER, as in Agree=4, not {word!r}")
        if codes.setdefault(text, number) != number:
            raise ValueError(f"--recode gives {text!r} both {codes[text]} and {number}")
    return codes


def read_variables(path: Path, sheet: str | None = None) -> pd.DataFrame:
    """Read outside variables, indexed by the names in the first column. Text stays text."""
    try:
        return api.read_variables(*_source_and_log(path, {"sheet": sheet}))
    except ValueError as error:
        if " --" not in str(error):
            raise
        raise ValueError(f"{error}. Those flags serve only the matrix, so edit this file") from None


def _source_and_log(path: Path, options: dict[str, Any]) -> tuple[Any, ReadLog]:
    source, name = (sys.stdin.buffer, "standard input") if str(path) == "-" else (path, str(path))
    return source, ReadLog(name, ReadOptions.checked(**options), as_flags=True)


def match_variables(table: pd.DataFrame, X: Any, noun: str, file: str) -> tuple[pd.DataFrame, bool]:
    """The table in the order of the rows or columns of X, and whether it was matched by name."""
    both = names_of(X)
    names, named = getattr(both, f"{noun}s"), both.named(int(noun == "column"))
    items = ItemNames("the matrix", noun, names.astype(str), named)
    lacking = ~items.names.isin(table.index) & named
    if lacking.all():
        raise ValueError(
            f"{file} has none of the {noun} names, such as {items.names[0]!r}, in its first "
            f"column, which begins with {table.index[0]!r}; put the names there"
        )
    if lacking.any():
        absent = items.names[lacking]
        warn(
            f"{file} lacks {len(absent)} of the {noun}s, such as {absent[0]!r}; the pictures show "
            "them as unknown"
        )
        table = pd.concat([table, pd.DataFrame(index=absent.unique())])
    order = match_items(items, table.index if named else None, len(table), file)
    return table.iloc[order].set_axis(names), named


def choose_variables(table: pd.DataFrame, wanted: list[str], most: int, file: str) -> pd.DataFrame:
    """The wanted variables, or by default all those that are worth drawing."""
    choice = f"after the file, name up to {most} of {listed(list(table), 20)}"
    if unknown := [name for name in wanted if name not in table]:
        raise ValueError(f"{file} has no variable {unknown[0]!r}; {choice}")
    chosen = wanted or [name for name, column in table.items() if _is_informative(column)]
    if not 1 <= len(chosen) <= most:
        raise ValueError(f"{file} has {len(chosen)} variables to draw; {choice}")
    return table[chosen]


def _is_informative(column: pd.Series) -> bool:
    """Whether the column is numeric or forms groups, which surnames or barcodes do not."""
    known = column.count()
    return bool(known and (column.dtype.kind != "O" or 2 * column.nunique() <= known))


def is_chunked(X: Any) -> bool:
    return dask_array(X) is not None


def report_values(result: FitRecord) -> dict[str, Any]:
    """The parts of the summary, which the report lays out in its own way."""
    modes, other_modes = summary.first_modes(result)
    return {
        "facts": summary.list_facts(result),
        "notes": summary.search_notes(result),
        "search_warnings": summary.search_warnings(result),
        "hints": hints(result),
        "markers_title": markers_title(result),
        "has_modes": has_modes(result),
        "means": summary.means_text(result),
        "modes": modes.astype(str),
        "other_modes": other_modes,
        "counts_events": result.family._counts_events,
    }


def json_record(result: FitRecord, X: Any) -> dict[str, Any]:
    return {
        "shape": (len(result.row_labels), len(result.column_labels)),
        "observed": result._provenance.observed,
        "total": _total(result, X),
        "family": result.family.name,
        "effects": result._effects,
        "n_clusters": result.n_clusters,
        "choice": result._provenance.choice,
        "loglik": result.loglik,
        "criterion": result.criterion,
        "deviance": result.deviance,
        "converged": result.converged,
        "n_iter": result.n_iter,
        **{
            name: _listed(getattr(result, name)) for name in ("means", "variances", "probabilities")
        },
        "levels": result.levels,
        "cluster_families": [family.name for family in result.cluster_families],
        **model_figures(result),
        "row_names": result.rows.index.tolist(),
        "row_labels": result.row_labels.tolist(),
        "column_names": result.columns.index.tolist(),
        "column_labels": result.column_labels.tolist(),
        "modes": result.modes.to_dict("records"),
        "search_warnings": summary.search_warnings(result),
        "hint": " ".join(hints(result)) or None,
        "transform": result.transform,
        "row_order": result.row_order.tolist(),
        "column_order": result.column_order.tolist(),
        "recipe": result.recipe and asdict(result.recipe) | {"call": result.recipe.call},
    }


def _listed(table: Any) -> Any:
    """A table as nested lists. JSON has no NaN."""
    return None if table is None else np.where(np.isnan(table), np.array(None), table).tolist()


def table_families(X: Any, given: dict[str, Any], rest: Any) -> dict[Any, Any]:
    """A family for each column: that given for its name, or ``rest``, or else the usual one."""
    names = names_of(X).columns
    if strays := sorted(set(given) - set(map(str, names))):
        known = listed(list(map(str, names)), 8)
        raise ValueError(f"--column-families names {strays[0]!r}, but the columns are {known}")
    others = usual_families(X) if rest is None else [rest] * len(names)
    return {name: given.get(str(name), x) for name, x in zip(names, others, strict=True)}


def _total(result: FitRecord, X: Any) -> float:
    """The sum of the observed cells. The block sums of an adjusted fit may differ from it."""
    if not (result.adjustments or result.transform or result._provenance.noise):
        return float(result.sums.sum())
    labels = result.row_labels, result.column_labels, result.n_clusters
    return float(block_stats(result._read_any(X), *labels).sums.sum())

"""Warnings of what a matrix holds besides data, whatever its format. Each names its option."""

import re
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._io.read.contents import Contents
from plbicl._io.read.grid import as_text
from plbicl._io.read.log import ReadLog, counted, listed, quoted
from plbicl._io.read.options import SUMS
from plbicl._io.read.spellings import is_number
from plbicl._io.read.sums import sum_rows
from plbicl._utils.types import Floats

LONG_WIDEST = 24  # columns
_SIDES = ("row", "column")
_EDGE = 2_000  # of a longer side, only so many names at each end are looked at
_MOST_NAMES = 20
_TOTAL = re.compile(r"(?i)(grand |row |column |sub-?)?(totals?|sum):?")
_MEAN = re.compile(r"(?i)(grand |row |column )?(mean|average):?")
_MARKED = re.compile(r"__|\*|N_[a-z]{2}|(?i:un(mapped|assigned|aligned|classified)$|no_feature)")
_FRACTION = re.compile(r"[.,]0*[1-9]")
_ANNOTATION = re.compile(r"(?i)id|index|unnamed: 0|.*[_ ]id|start|end|length|timestamp")


@np.errstate(over="ignore", invalid="ignore")  # values near 1e308 are for the fit to refuse
def checked_matrix(contents: Contents, log: ReadLog) -> Contents:
    """Drop the sums if that was asked for, and warn of what is left."""
    for side in _SIDES:
        if SUMS in getattr(log.options, f"drop_{side}s"):
            values, names, places = _side(contents, side)
            found = _totals(values, names)
            log.note(f"dropped the sums among the {side}s ({len(found)})")
            contents = contents.without(side, places[found], log)
    values, names, places = _side(contents, "column")
    if not len(places) or (not sparse.issparse(values) and _warn_of_keys(contents, log)):
        return contents
    _warn_of_totals(contents, log)
    for side in _SIDES:
        _warn_of_marked_names(*_side(contents, side)[:2], side, log)
    if not sparse.issparse(values):
        _warn_of_bookkeeping(values.T, names, contents, log)
        _warn_of_blanks(values.T, contents, log)
    return contents


def _side(contents: Contents, side: str) -> tuple[Any, Any, Any]:
    """The numbers with this side as rows, its names, and its positions among any kept text."""
    values, columns = contents.values, contents.columns
    places = np.arange(values.shape[1])
    if isinstance(values, pd.DataFrame):
        places = places[[kind.kind == "f" for kind in values.dtypes]]
        values = values.iloc[:, places].to_numpy(float)
        columns = None if columns is None else [columns[j] for j in places]
    values = sparse.csr_array(values) if sparse.issparse(values) else values
    if side == "row":
        return values, contents.rows, np.arange(values.shape[0])
    return values.T, columns, places


def _edge_names(names: Any) -> dict[int, str]:
    count = 0 if names is None else len(names)
    starts = sorted({0, max(count - _EDGE, 0)}) if count else []
    parts = (enumerate(pd.Index(names[i : i + _EDGE]).tolist(), i) for i in starts)
    return {i: str(name).strip() for i, name in chain(*parts)}


def _totals(values: Any, names: Any) -> list[int]:
    """The rows that are sums of others, or are called so where a total would stand."""
    found, m = set(map(int, sum_rows(values, names))), values.shape[0]
    for i, name in _edge_names(names).items():
        is_placed = i in (0, m - 1) or name.lower().startswith("sub")
        if (is_placed and _TOTAL.fullmatch(name)) or (i == m - 1 and _MEAN.fullmatch(name)):
            found.add(i)
    return sorted(found)


def _warn_of_totals(contents: Contents, log: ReadLog) -> None:
    what, flags = [], []
    for side in _SIDES:
        values, names, places = _side(contents, side)
        if found := _totals(values, names):
            names = pd.Index(places + 1 if names is None else names).astype(str).str.strip()
            shown = list(dict.fromkeys(names[found]))
            # A name must not stand for other rows too, nor be taken for a column's number.
            is_clear = names.isin(shown).sum() == len(found) and not any(map(str.isdecimal, shown))
            what.append(f"the {side}{'s' * (len(found) > 1)} {listed(shown)}")
            drop = shown if is_clear and len(shown) <= _MOST_NAMES else [SUMS]
            flags.append(log.flag(f"drop_{side}s", drop))
    if what:
        log.warn(
            f"the matrix has what looks like a summary of other cells, in {' and '.join(what)}; "
            f"if that is not data, say {(' ' if log.as_flags else ', ').join(flags)}"
        )


def _warn_of_marked_names(values: Any, names: Any, side: str, log: ReadLog) -> None:
    edge, m = _edge_names(names), values.shape[0]
    marked = {i: name for i, name in edge.items() if _MARKED.match(name)}
    if 0 < len(marked) <= min(m / 3, _MOST_NAMES):
        parts = values, values[list(marked)]
        whole, own = (np.nansum(x.data if sparse.issparse(x) else x, dtype=float) for x in parts)
        if 0 < whole * max(0.1, 2 * len(marked) / m) <= own <= whole:
            log.warn(
                f"{own / whole:.0%} of the total is in {counted(len(marked), side)} with marked "
                f"names, such as those that count unassigned reads; if they are not data, say "
                f"{log.flag(f'drop_{side}s', list(marked.values()))}"
            )
    comments = [name for name in edge.values() if name.startswith(("#", "%", "!"))]
    if side == "row" and 0 < 2 * len(comments) < len(edge):
        log.warn(
            f"{quoted(comments[0])} starts as a comment does, but has values, and was read as a "
            f"row; if it is not, say {log.flag('drop_rows', comments[:_MOST_NAMES])}"
        )


def _warn_of_bookkeeping(values: Floats, names: Any, contents: Contents, log: ReadLog) -> None:
    """Warn of columns that are constant, look like ids, or are headed as annotations are."""
    m, n = values.shape
    # Such columns stand at the edges, and a wide table may have any word for a heading.
    places = np.arange(n) if n <= 100 else np.r_[:20, n - 20 : n]
    top = values[:1000, places].astype(float)
    top[~np.isfinite(top)] = np.nan
    causes: dict[int, str] = {}
    for k, j in enumerate(places.tolist()):
        if names is not None and _ANNOTATION.fullmatch(str(names[j]).strip()):
            causes[j] = "is headed like an annotation"
        elif m < 6 or n < 2:
            continue
        elif (top[:, k] == top[0, k]).all() and top[0, k] and (values[:, j] == values[0, j]).all():
            if (np.delete(top, k, 1) == top[0, k]).mean() < 0.2:  # unlike a unanimous vote
                causes[j] = "is constant"
        elif k < 3 and _looks_like_ids(top, k, contents.rows):
            causes[j] = "looks like ids"
    is_settled = log.options.row_names is not None or any("may be ids" in x for x in log.warnings)
    if causes.get(0) == "looks like ids" and contents.rows is None and is_settled:
        del causes[0]
    if not 0 < len(causes) <= max(n / 2, 1) or len(causes) > 10:
        return
    keys = _column_keys(list(causes), names, contents)
    way_out = f"if that is not data, say {log.flag('drop_columns', keys)}"
    if causes == {0: "looks like ids"} and contents.rows is None and contents.top is not None:
        way_out = f"if it holds names, say {log.flag('row_names', True)}"
    found = [f"column {key!r} {cause}" for key, cause in zip(keys, causes.values(), strict=True)]
    verb = "were" if found[1:] else "was"
    log.warn(f"{' and '.join(found)}, but {verb} read as data; {way_out}")


def _column_keys(places: list[int], names: Any, contents: Contents) -> list[Any]:
    """Names for ``drop_columns``. Without them, it counts the columns of the file."""
    if names is not None:
        return [str(names[j]) for j in places]
    numbers = (
        range(1, contents.values.shape[1] + 1) if contents.numbers is None else contents.numbers
    )
    return [numbers[j] for j in _side(contents, "column")[2][places]]


def _looks_like_ids(top: Floats, k: int, rows: Any) -> bool:
    """Whether a column counts the rows, or holds whole numbers that dwarf all other cells."""
    column, others = top[:, k], np.delete(top, k, 1)
    known, others = column[~np.isnan(column)], abs(others[~np.isnan(others)])
    if 2 * len(known) < len(column) or (known % 1).any() or known.min() < 0 or not len(others):
        return False
    steps, distinct = np.diff(known), np.unique(known)
    is_unnamed = rows is None or not pd.Index(rows[:1000]).is_unique
    if len(known) >= 10 and (steps >= 0).all() and (steps == 1).mean() > 0.7:
        return True
    if (
        is_unnamed
        and len(distinct) > 2
        and np.array_equal(np.tile(distinct, len(known) // len(distinct)), known)
    ):
        return len(known) > len(distinct)  # replicates, numbered within each group
    is_code = known.min() >= 10**4 and known.max() < 10 * known.min()
    is_far = np.median(known) > 100 * np.quantile(others, 0.95) and np.median(known) >= 1000
    return bool(is_far and len(distinct) >= 5 and (is_code or (is_unnamed and k == 0)))


def _warn_of_blanks(values: Floats, contents: Contents, log: ReadLog) -> None:
    if not contents.has_blanks or "" in log.options.missing or values.size < 20:
        return
    sample = values[:: values.size // 100_000 + 1].astype(float)
    share = np.isnan(sample).mean()
    if 0.4 <= share < 1 and np.nanmin(sample) > 0 and np.nanmin(values) > 0:
        log.warn(
            f"{share:.0%} of the cells are blank and none is 0, and blanks were read as missing; "
            f"say {log.recode_flag([''], '0')} if they mean zero, and else "
            f"{log.flag('missing', [''])}"
        )


def _warn_of_keys(contents: Contents, log: ReadLog) -> bool:
    """Warn if two columns repeat so much that only a long table's keys would never meet twice."""
    top, options = contents.top, log.options
    if top is None:
        names = (
            range(1, contents.values.shape[1] + 1) if contents.columns is None else contents.columns
        )
        top = pd.DataFrame(contents.values[:20_000, :LONG_WIDEST], None, list(names)[:LONG_WIDEST])
    is_settled = (
        options.long is False or options.row_names or any("long table" in x for x in log.warnings)
    )
    if is_settled or not 3 <= top.shape[1] < LONG_WIDEST:
        return False
    m, codes, valued = len(top), {}, []
    for j, (_, column) in enumerate(top.items()):
        cells = [x for x in set(map(as_text, column.iloc[:200].tolist())) if is_number(x)]
        if len(cells) > 1:
            valued.append(j)
        if not any(map(_FRACTION.search, cells)) and not column.hasnans:
            codes[j] = pd.factorize(column if column.dtype != object else column.astype(str))[0]
    chance = {
        j: ((np.bincount(x) / m) ** 2).sum() for j, x in codes.items() if 2 <= x.max() < m / 2
    }
    for a, b in combinations(chance, 2):
        others = sorted(set(valued) - {a, b}, key=lambda j: (j < b, j))
        meetings = m * (m - 1) / 2 * chance[a] * chance[b]  # to expect, were they independent
        if others and meetings > 15 and pd.Index(codes[a] * m + codes[b]).is_unique:
            keys = top.columns[[*sorted((a, b), key=chance.__getitem__), others[0]]].tolist()
            log.warn(
                f"read as a matrix, but columns {keys[0]!r} and {keys[1]!r} may be the keys of a "
                f"long table; say {log.flag('long_columns', keys)} if they are and the third holds "
                f"the values, or {log.flag('long', False)} if this is a matrix"
            )
            return True
    return False

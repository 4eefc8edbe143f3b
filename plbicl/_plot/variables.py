"""Outside variables, such as party or age, made ready to draw."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.colors import ListedColormap, Normalize, to_hex

from plbicl._matrix.names import quote, short
from plbicl._plot.canvas import Key, format_numbers
from plbicl._plot.colours import LEVELS, NUMBERS, OTHER, Scale
from plbicl._utils.types import Floats

MOST_VARIABLES = 12


class Variable(NamedTuple):
    """A value for each item: a number, or an index into ``levels``; NaN if it is unknown."""

    name: str
    values: Floats
    scale: Scale
    levels: list[str] | None = None
    is_date: bool = False

    def key(self) -> Key:
        """The legend section: the levels, or the least, middle and greatest value."""
        marks: Any = range(len(self.levels or ()))
        texts = self.levels
        if texts is None:
            marks = np.unique(np.linspace(np.nanmin(self.values), np.nanmax(self.values), 3))
            texts = _dates(marks) if self.is_date else format_numbers(marks)
        colours = (to_hex(self.scale.colours(self.scale.norm(x))) for x in marks)
        return Key(self.name, list(zip(texts, colours, strict=True)))


def as_variables(table: pd.DataFrame | None, what: str, taken: int = 0) -> list[Variable]:
    """Check and convert a table's columns. Levels skip the first ``taken`` colours if possible."""
    if table is None:
        return []
    if not 1 <= table.shape[1] <= MOST_VARIABLES:
        raise ValueError(
            f"{what} has {table.shape[1]} variables, but a picture shows 1 to {MOST_VARIABLES}; "
            "choose among its columns, as in table[['party', 'age']]"
        )
    found = []
    for name, column in table.items():
        if column.isna().all():
            raise ValueError(f"{what} has no known value of {quote(name)}; leave that column out")
        if column.dtype.kind in "iufmM":  # as in Biclustering.profile
            found.append(_numbers(name, column, what))
        else:
            found.append(_levels(name, column, taken + count_levels(found)))
    return found


def count_levels(found: list[Variable]) -> int:
    return sum(len(variable.levels or ()) for variable in found)


def _numbers(name: Any, column: pd.Series, what: str) -> Variable:
    title, kind = short(name), column.dtype.kind
    if kind == "M":
        values = dates.date2num(column.dt.tz_localize(None).to_numpy())  # type: ignore[no-untyped-call]
    elif kind == "m":
        title, values = f"{title} (days)", (column / pd.Timedelta(days=1)).to_numpy(float)
    else:
        values = column.to_numpy(float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(f"{what} has an infinite value of {quote(name)}; replace it with NaN")
    norm = Normalize(np.nanmin(values), np.nanmax(values))
    return Variable(title, values, Scale(NUMBERS, norm), is_date=kind == "M")


def _levels(name: Any, column: pd.Series, taken: int) -> Variable:
    try:
        codes, levels = pd.factorize(column, sort=True)
    except TypeError:  # values of several types may have no order
        codes, levels = pd.factorize(column)
    counts = np.bincount(codes[codes >= 0])
    shown = np.sort(np.argsort(-counts, kind="stable")[: len(LEVELS)])
    first = taken if taken + len(shown) <= len(LEVELS) else 0
    texts, colours = [short(levels[i]) for i in shown], [*LEVELS[first : first + len(shown)]]
    if rest := len(levels) - len(shown):
        texts.append(f"{rest:,} others" if rest > 1 else short(levels.delete(shown)[0]))
        colours.append(OTHER)
    places = np.full(len(levels) + 1, float(len(shown)))
    places[shown], places[-1] = range(len(shown)), np.nan  # factorize gives −1 for unknown
    listed = ListedColormap(colours).with_extremes(bad="white")
    scale = Scale(listed, Normalize(-0.5, len(texts) - 0.5))
    return Variable(short(name), places[codes], scale, texts)


def _dates(days: Floats) -> list[str]:
    form = "%Y-%m-%d" if np.ptp(days) > 3 else "%Y-%m-%d %H:%M:%S"
    return [dates.num2date(day, "UTC").strftime(form) for day in days]  # type: ignore[no-untyped-call]

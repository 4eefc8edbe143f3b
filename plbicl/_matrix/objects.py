"""Turn Python objects into floats, or name the first one that is not a number."""

import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from plbicl._matrix.names import Names, quote
from plbicl._utils.types import Array, Booleans, Floats


def objects_as_floats(objects: Array, names: Names, mask: Booleans | None = None) -> Floats:
    floats = np.full(objects.shape, np.nan)
    numeral = None
    for (i, j), value in np.ndenumerate(objects):
        if value is None or value is pd.NA or (mask is not None and mask[i, j]):
            continue
        if isinstance(value, float | Real | Decimal | np.bool_):
            floats[i, j] = _as_float(value)
        elif _is_numeral(value):
            # One word makes text of a whole column in a file. Look on for that word.
            numeral = numeral or (i, j)
        else:
            what = "the text" if isinstance(value, str | bytes) else type(value).__name__
            raise ValueError(
                f"X must hold numbers, but has {what} {quote(value)} at {names.cell(i, j)}; "
                "recode it, mark it as missing with NaN, or leave that column out"
            )
    if numeral:
        raise ValueError(
            f"X must hold numbers, but has the text {quote(objects[numeral])} at "
            f"{names.cell(*numeral)}; convert X with .astype(float)"
        )
    return floats


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _is_numeral(value: Any) -> bool:
    if not isinstance(value, str | bytes):
        return False
    try:
        float(value)
    except ValueError:
        return False
    return True

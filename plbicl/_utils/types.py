"""The types that recur in annotations and results."""

import html
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from plbicl._utils.terminal import printable

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Function: TypeAlias = Callable[[Floats], Floats]  # of one number, applied to each in an array
Unstored: TypeAlias = Literal["zero", "missing"]
EffectsName: TypeAlias = Literal["rows", "columns", "both"]
Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Array]]  # with their dimensions


class Text(str):
    """A string that a terminal and a notebook show as it is."""

    def __str__(self) -> str:
        return printable(super().__str__())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"

"""A sparse matrix that keeps its names."""

import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from plbicl._matrix.names import quote
from plbicl._matrix.sparse_input import from_scipy
from plbicl._utils.terminal import printable
from plbicl._utils.types import Integers, Unstored
from plbicl._utils.validation import one_of


def is_data_array(X: Any) -> bool:
    # X cannot be one unless xarray, which is slow to import, is loaded already.
    return "xarray" in sys.modules and isinstance(X, sys.modules["xarray"].DataArray)


def is_anndata(X: Any) -> bool:
    return all(hasattr(type(X), name) for name in ("X", "obs_names", "var_names"))


@dataclass(frozen=True, eq=False, repr=False)
class LabelledSparse:
    """A sparse matrix with names, and with a meaning for the cells that it leaves out.

    `read` returns one for a long table or a sparse file, and `fit` takes one. ``X[rows]`` and
    ``X[rows, columns]`` take a part with its names, by positions, slices or masks. Each side is
    chosen separately, as in ``DataFrame.iloc``, and the part is always a matrix.

    Attributes
    ----------
    values : SciPy sparse matrix
        The stored cells. It is not copied.
    row_names, column_names : pandas.Index
        Made from any sequence. None gives positions.
    unstored : {"zero", "missing"}
        What the other cells are. With ``"missing"``, a stored zero is an observation.
    attrs : dict
        As on a DataArray. `read` says under ``"read"`` how it read the file.

    Examples
    --------
    >>> import plbicl
    >>> from scipy import sparse
    >>> stars = sparse.csr_array([[5, 0, 1], [4, 2, 0]])
    >>> X = plbicl.LabelledSparse(stars, ["Ann", "Bo"], ["Up", "Jaws", "Heat"], "missing")
    >>> X
    LabelledSparse: 2 × 3, with 4 stored cells; the others are missing
      rows: 'Ann', 'Bo'
      columns: 'Up', 'Jaws', 'Heat'
    >>> plbicl.fit(X, (1, 2), rng=0).columns.to_dict()
    {'Up': 1, 'Jaws': 0, 'Heat': 0}
    >>> X[[1], :2].column_names.tolist()
    ['Up', 'Jaws']
    """

    __module__ = "plbicl"

    values: Any
    row_names: Any = None
    column_names: Any = None
    unstored: Unstored = "zero"
    attrs: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if not sparse.issparse(self.values) or self.values.ndim != 2:
            raise TypeError(
                f"values must be a 2-D SciPy sparse matrix, not {type(self.values).__name__}; "
                "a dense matrix with names is a DataFrame"
            )
        one_of("unstored", self.unstored, ("zero", "missing"))
        for side, length in zip(("row", "column"), self.shape, strict=True):
            given = getattr(self, f"{side}_names")
            if given is not None and not pd.api.types.is_list_like(given, allow_sets=False):
                raise TypeError(f"{side}_names must be a sequence of names, not {given!r}")
            names = pd.RangeIndex(length) if given is None else given
            names = names if isinstance(names, pd.Index) else pd.Index(names)
            if len(names) != length:
                raise ValueError(
                    f"{side}_names has {len(names)} names, but values has {length} {side}s"
                )
            object.__setattr__(self, f"{side}_names", names)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return int(self.values.shape[0]), int(self.values.shape[1])

    __iter__ = None  # or Python would iterate through __getitem__

    def __getitem__(self, key: Any) -> "LabelledSparse":
        keys = key if isinstance(key, tuple) else (key, ...)
        if len(keys) != 2:
            raise IndexError(f"a matrix takes one or two indices, not {len(keys)}")
        rows, columns = map(_positions, keys, self.shape)
        values = from_scipy(self.values, self.unstored).csr[rows][:, columns]
        names = self.row_names[rows], self.column_names[columns]
        return LabelledSparse(values.asformat(self.values.format), *names, self.unstored)

    def __repr__(self) -> str:
        lines = [
            f"LabelledSparse: {self.shape[0]} × {self.shape[1]}, with {self.values.nnz:,} stored "
            f"cells; the others are {self.unstored}"
        ]
        for side, names in (("rows", self.row_names), ("columns", self.column_names)):
            lines.append(f"{side}: {', '.join(map(quote, names[:3]))}{', ...' * (len(names) > 3)}")
        lines += [f"{key}: {value}" for key, value in self.attrs.items()]
        return printable("\n  ".join(lines))


def _positions(key: Any, length: int) -> Integers:
    positions = np.atleast_1d(np.arange(length)[key])
    if positions.ndim != 1:
        raise IndexError("rows and columns must each be chosen by a position, a slice or a list")
    return positions

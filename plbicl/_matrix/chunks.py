"""Passes over the chunks of a Dask array, computed on the workers that hold them."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
from scipy import sparse

from plbicl._matrix.labelled import is_anndata, is_data_array
from plbicl._matrix.layouts import Dense, Layout
from plbicl._matrix.sparse_input import from_scipy
from plbicl._utils.dask.connection import computed
from plbicl._utils.types import Array, Unstored


class Chunk(NamedTuple):
    """One chunk, its top left position, and the data that go with its rows and its columns."""

    cells: Layout
    corner: tuple[int, int]
    sides: tuple[Any, Any]
    messages: list[str]  # warnings to issue later, since those on a worker reach nobody


def dask_array(X: Any) -> Any:
    """The Dask array that X is or holds, or None."""
    if "dask.array" not in sys.modules:
        return None
    if is_data_array(X):
        X = X.data if X.chunks else None
    elif is_anndata(X):
        X = X.X
    return X if isinstance(X, sys.modules["dask.array"].Array) else None


def as_records(fields: dict[str, Array]) -> Array:
    """Arrays of equal length as one structured array, which `Chunks.scan` can cut into parts."""
    kinds = [(name, values.dtype, values.shape[1:]) for name, values in fields.items()]
    records = np.empty(len(next(iter(fields.values()))), kinds)
    for name, values in fields.items():
        records[name] = values
    return records


@dataclass(frozen=True)
class Chunks:
    array: Any
    unstored: Unstored  # what sparse chunks leave out
    transform: Callable[[Layout, tuple[int, int]], Layout] | None = None  # of cells and corner

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.array.shape[0]), int(self.array.shape[1])

    def scan(
        self,
        work: Callable[[Chunk], tuple[Any, ...]],
        axes: Sequence[int | None],
        sides: tuple[Array | None, Array | None] = (None, None),
    ) -> list[Any]:
        """Make one pass, in which ``work`` gives a tuple of terms for each chunk, and sum them.

        ``axes`` has an entry for each term. A term with axis 0 or 1 has a first dimension for the
        chunk's rows or columns, and its total covers all rows or columns. A term with None needs
        only to support ``+``. Each chunk receives its slice of the arrays in ``sides``.
        """
        import dask.array as da

        arguments: list[Any] = [self.array, "ij"]
        for lengths, letter, side in zip(self.array.chunks, "ij", sides, strict=True):
            edges = np.cumsum((0, *lengths))
            parts = np.empty(len(lengths), object)
            for place, (start, stop) in enumerate(pairwise(edges)):
                parts[place] = int(start), None if side is None else side[start:stop]
            arguments += [da.from_array(parts, 1, name=False), letter]
        terms = da.blockwise(
            partial(_visit, work, self.unstored, self.transform),
            "ij",
            *arguments,
            name=f"plbicl-pass-{uuid4().hex}",
            adjust_chunks={"i": 1, "j": 1},
            align_arrays=False,
            meta=np.empty((0, 0), object),
        )
        totals = []
        for place, axis in enumerate(axes):
            term = terms.map_blocks(_pick, place, meta=terms._meta)
            across = None if axis is None else 1 - axis
            # Four at a time, since a heatmap's terms are large.
            totals.append(da.reduction(term, _add, _add, across, True, object, split_every=4))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # it holds the labels
            found = computed(totals)
        return [
            total.item() if axis is None else np.concatenate(total.ravel().tolist())
            for total, axis in zip(found, axes, strict=True)
        ]


def _visit(
    work: Callable[[Chunk], Any],
    unstored: Unstored,
    transform: Any,
    block: Any,
    rows: Array,
    columns: Array,
) -> Array:
    (i, row_side), (j, column_side) = rows.item(), columns.item()
    messages: list[str] = []
    cells = _layout(block, unstored, messages.append)
    cells = transform(cells, (i, j)) if transform else cells
    return _boxed(work(Chunk(cells, (i, j), (row_side, column_side), messages)))


def _pick(terms: Array, place: int) -> Array:
    return _boxed(terms.item()[place])


def _boxed(value: Any) -> Array:
    """Wrap a value in a 1 × 1 object array, which Dask can sum in a tree reduction."""
    box = np.empty((1, 1), object)
    box[0, 0] = value
    return box


def _add(terms: Array, axis: Any, keepdims: bool) -> Array:
    return np.asarray(np.add.reduce(terms, axis, keepdims=True))


def _layout(block: Any, unstored: Unstored, warn: Callable[[str], None]) -> Layout:
    if hasattr(block, "to_scipy_sparse"):  # of the package sparse, which xarray uses
        block = block.to_scipy_sparse()
    if sparse.issparse(block):
        return from_scipy(block, unstored, warn)
    return Dense.of(block)

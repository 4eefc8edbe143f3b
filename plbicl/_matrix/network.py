"""Make a matrix into a network: the same nodes on both sides, and the diagonal missing."""

from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from plbicl._matrix.layouts import Dense, Layout, Sparse, as_floats, cells_except
from plbicl._matrix.matrix import Matrix, take_items
from plbicl._matrix.names import Names, Positions, quote
from plbicl._utils.types import Floats, Integers

Direction: TypeAlias = Literal["directed", "undirected"]

# Correlations and the like are often symmetric only to this precision.
_ROUNDING = 1e-12


def as_network(matrix: Matrix, network: bool | Direction) -> tuple[Matrix, Direction]:
    """The network, and its direction. For True, it is undirected if it is symmetric."""
    matrix = with_same_nodes(matrix)
    cells = _without_diagonal(matrix.cells)
    if network != "directed":
        cells, is_symmetric = _symmetrised(cells, matrix, fill=network == "undirected")
        network = "undirected" if is_symmetric else "directed"
    matrix = matrix.with_cells(cells)
    if not matrix.summary.observed:
        raise ValueError("a network leaves out the diagonal, and X has no other observed cell")
    return matrix, network


def is_one_way(network: Matrix) -> bool:
    """Whether chance would have given this network many edges that go back, and it has none."""
    i, j, _ = _entries(network.mapped(lambda x: (abs(x) > 0).astype(float)).cells, "zero")
    edges = coo_array((np.ones(len(i)), (i, j)), network.shape).tocsr()
    return len(i) ** 2 > 5 * network.shape[0] ** 2 and not edges.multiply(edges.T).nnz


def with_same_nodes(matrix: Matrix) -> Matrix:
    """The matrix with its columns matched to its rows: by name where they share names."""
    rows, columns = matrix.names
    is_named = matrix.names.named(0) and not rows.equals(columns)
    keys = [side.to_flat_index().astype(str) for side in matrix.names] if is_named else []
    is_listed = is_named and matrix.unstored is not None
    if is_named and (is_listed or keys[0].isin(keys[1]).any()):
        for side, names in zip(("row", "column"), keys, strict=True):
            if names.has_duplicates:
                raise ValueError(
                    f"the nodes are matched by name, but the {side} "
                    f"{quote(names[names.duplicated()][0])} comes twice; rename one"
                )
        if len(rows) == len(columns) and keys[0].isin(keys[1]).all():
            ordered = take_items(matrix, 1, keys[1].get_indexer(keys[0]))
            return replace(ordered, names=Names(rows, rows))
        if not is_listed:
            lone = keys[0].symmetric_difference(keys[1])[0]
            raise ValueError(
                f"a network has the same nodes on both sides, but X has {quote(lone)} on only "
                "one; correct the names, or pass X without them to match by position"
            )
        if not keys[0].isin(keys[1]).any():
            raise ValueError(
                f"no row of X, such as {quote(rows[0])}, is also a column, so it links two kinds "
                "of things; fit it without network"
            )
        nodes = rows.append(columns[~keys[1].isin(keys[0])])
        return placed(matrix, nodes, nodes.astype(str).get_indexer(keys[1]))
    if len(rows) != len(columns):
        raise ValueError(
            f"a network is a square matrix, but X has {len(rows)} rows and {len(columns)} "
            "columns; read an edge list with plbicl.read(path, network=True), or fit X without "
            "network"
        )
    names = columns if matrix.names.named(1) and not matrix.names.named(0) else rows
    kind = Names if matrix.names.named(1) else Positions
    return replace(matrix, names=kind(names, names))


def placed(matrix: Matrix, nodes: pd.Index, places: Integers) -> Matrix:
    """A listed matrix among all these nodes. Its rows come first, and its columns at ``places``."""
    unstored = matrix.unstored or "zero"
    i, j, x = _entries(matrix.cells, unstored)
    cells = _sparse(i, places[j], x, len(nodes), unstored)
    return replace(matrix.with_cells(cells), names=Names(nodes, nodes))


def _entries(cells: Layout, unstored: Any) -> tuple[Integers, Integers, Floats]:
    """The rows, columns and values of all cells but those of the kind ``unstored``."""
    nothing = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
    i, j, x = map(np.concatenate, zip(nothing, *cells_except(cells, unstored), strict=True))
    return i, j, x


def _sparse(i: Integers, j: Integers, x: Floats, n: int, unstored: Any) -> Sparse:
    return Sparse(coo_array((x, (i, j)), (n, n)).tocsr(), unstored)


def _without_diagonal(cells: Layout) -> Layout:
    if isinstance(cells, Dense):
        values = as_floats(cells.values, cells.missing_code).copy()
        np.fill_diagonal(values, np.nan)
        return Dense(values)
    i, j, x = _entries(cells, cells.unstored)
    nodes, off = np.arange(n := cells.shape[0], dtype=np.int32), i != j
    values = np.append(x[off], np.full(n, np.nan))
    return _sparse(np.append(i[off], nodes), np.append(j[off], nodes), values, n, cells.unstored)


def _symmetrised(cells: Layout, matrix: Matrix, fill: bool) -> tuple[Layout, bool]:
    """The cells made exactly symmetric and True, or else as they are and False.

    With ``fill``, a pair that is given one way round only, with 0 or nothing opposite, counts
    both ways.
    """
    if isinstance(cells, Sparse):
        cells_both = _with_mirror_images(cells)
        x, y = cells_both.values, cells_both.transposed().values
    else:
        x, y = cells.values, cells.values.T
    if fill:
        x, y = (
            np.where(np.isnan(a) | ((a == 0) & ~np.isnan(b)), b, a) for a, b in ((x, y), (y, x))
        )
    differs = ~np.isclose(x, y, _ROUNDING, 0, equal_nan=True)
    layout: Layout
    if differs.any() and not fill:
        return cells, False
    values = np.where(differs, np.inf, (x + y) / 2)
    if isinstance(cells, Sparse):
        layout = Sparse(cells_both.csr_with(values), cells.unstored)
    else:
        layout = Dense(values)
    if differs.any():
        where = replace(matrix, cells=layout).describe_first(np.isinf).removeprefix("inf at ")
        raise ValueError(
            f"an undirected network has one value for each pair, but X has {x[differs][0]:g} at "
            f"{where} and {y[differs][0]:g} opposite; make X symmetric, as by X + X.T, or fit it "
            "as directed"
        )
    return layout, True


def _with_mirror_images(cells: Sparse) -> Sparse:
    """The same cells, with each stored wherever its mirror image is."""
    stored = cells.csr_with(np.arange(1, cells.csr.nnz + 1) * 2)
    both = (stored + cells.csr_with(np.ones(cells.csr.nnz, np.int64)).T).tocsr()
    both.sort_indices()
    values = np.append(0.0 if cells.unstored == "zero" else np.nan, cells.values)
    return Sparse(Sparse(both, "zero").csr_with(values[both.data // 2]), cells.unstored)

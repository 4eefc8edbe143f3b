"""Totals over the blocks of a chunked matrix, each in one pass."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from plbicl._matrix.adjustment import Adjustment
from plbicl._matrix.blocks import Blocks, blocks_of
from plbicl._matrix.chunk_sums import dense_bands
from plbicl._matrix.chunked import AnyMatrix, ChunkedMatrix
from plbicl._matrix.chunks import Chunk, as_records
from plbicl._matrix.layouts import Dense
from plbicl._matrix.matrix import Matrix
from plbicl._matrix.names import Positions
from plbicl._matrix.statistics import Statistics
from plbicl._matrix.summary import summarise_cells
from plbicl._utils.types import Array, Floats, Integers

Deviance: TypeAlias = Callable[[Floats, Floats], Floats]  # of cells, from their means


def block_stats(matrix: AnyMatrix, g: Integers, h: Integers, shape: tuple[int, int]) -> Statistics:
    if isinstance(matrix, Matrix):
        return blocks_of(matrix, g, h, shape)
    [totals] = matrix.chunks.scan(partial(_totals, shape), [None], side_records(matrix, g, h))
    counts, sizes, sums = totals
    return Statistics(sums, sizes, counts)


def total_deviance(
    matrix: ChunkedMatrix, g: Integers, h: Integers, means: Floats, deviance: Deviance
) -> float:
    [total] = matrix.chunks.scan(
        partial(_deviance, deviance, means), [None], side_records(matrix, g, h)
    )
    return max(0.0, float(total))


def side_records(
    matrix: ChunkedMatrix, g: Integers, h: Integers, **others: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Records of each item's label, its exposure and offset under effects, and any other fields."""
    sides = []
    for axis, labels in enumerate((g, h)):
        fields: dict[str, Array] = {"label": labels.astype(np.int32)}
        fields |= {name: values[axis] for name, values in others.items()}
        if effects := matrix.adjustment:
            fields |= {"exposure": effects.exposure[axis], "offset": effects.offsets[axis]}
        sides.append(as_records(fields))
    return sides[0], sides[1]


# What a worker does with one chunk


def adjustment_of(chunk: Chunk) -> Adjustment | None:
    rows, columns = chunk.sides
    if "offset" not in rows.dtype.names:
        return None
    exposed = Adjustment.none(chunk.cells.shape).exposed(rows["exposure"], columns["exposure"])
    return exposed.shifted(rows["offset"], columns["offset"])


def _blocks(chunk: Chunk, shape: tuple[int, int]) -> Blocks | None:
    cells, summary = chunk.cells, summarise_cells(chunk.cells)
    matrix = Matrix(cells, Positions.of(cells.shape), summary, None, adjustment_of(chunk))
    g, h = (side["label"] for side in chunk.sides)
    return blocks_of(matrix, g, h, shape) if summary.observed else None


def _totals(shape: tuple[int, int], chunk: Chunk) -> tuple[Floats]:
    if not (blocks := _blocks(chunk, shape)):
        return (np.zeros((3, *shape)),)
    return (np.array([blocks.counts, blocks.sizes, blocks.sums]),)


def _deviance(deviance: Deviance, means: Floats, chunk: Chunk) -> tuple[float]:
    if isinstance(chunk.cells, Dense):
        (g, h), adjustment = (side["label"] for side in chunk.sides), adjustment_of(chunk)
        total, by_column, items = 0.0, means[:, h], np.arange(len(g))[:, None]
        for rows, x in dense_bands(chunk.cells):
            mu = by_column[g[rows]]
            if adjustment:
                mu = adjustment.mean_at(items[rows], np.arange(len(h)), mu)
            if np.isnan(x.min()):
                x, mu = x[~np.isnan(x)], mu[~np.isnan(x)]
            total += float(deviance(x, mu).sum())
        return (total,)
    # To avoid visiting the zeros, split the deviance into parts within and between the means.
    if not (blocks := _blocks(chunk, (means.shape[0], means.shape[1]))):
        return (0.0,)
    used = blocks.sizes > 0
    between = blocks.sizes[used] @ deviance(blocks.means[used], means[used])
    return (float(blocks.total(deviance).sum() + between),)

"""The heatmap's styles: what each pixel holds, and how its colours are explained."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import Normalize, to_hex

from plbicl._matrix import AnyMatrix, Matrix, blocks_of
from plbicl._matrix.chunk_blocks import block_stats
from plbicl._plot.adjusted import cell_by_cell
from plbicl._plot.canvas import distinct_figures
from plbicl._plot.colours import BINARY, QUARTILES, Scale, scale_for
from plbicl._plot.pixels import Grouping, quartiles
from plbicl._utils.types import Floats


class Look(NamedTuple):
    """The pixels and their colours, which ``entries`` explain, or else a colour bar."""

    image: Floats
    scale: Scale
    title: str
    entries: list[tuple[str, Any]]


def by_value(matrix: AnyMatrix, meaning: str, rows: Grouping, columns: Grouping) -> Look:
    """A pixel is a small block, with the same kind of mean as the fit's."""
    shape, summary = (rows.n_pixels, columns.n_pixels), matrix.summary
    blocks = block_stats(matrix, rows.pixels, columns.pixels, shape)
    # A line of zeros has the Poisson effect 0, and so no mean, but it is not missing.
    image = np.where(np.asarray(blocks.counts, bool) & (blocks.sizes == 0), 0, blocks.means)
    binary = meaning == "value" and summary.whole and summary.low >= 0 and summary.high <= 1
    if binary and shape == matrix.shape:
        entries = [(str(x), to_hex(BINARY(float(x)))) for x in (1, 0)]
        return Look(image, Scale(BINARY, Normalize(0, 1)), "", entries)
    scale = scale_for(image, trim=0.01)  # or a few extreme values leave all others one colour
    if shape == matrix.shape:
        return Look(image, scale, meaning, [])
    if binary:
        return Look(image, scale._replace(colours=BINARY), f"share of 1s {_in(matrix, image)}", [])
    return Look(image, scale, f"{meaning},\naveraged {_in(matrix, image)}", [])


def three_colours(matrix: AnyMatrix, meaning: str, rows: Grouping, columns: Grouping) -> Look:
    """Cells are classed before they are averaged: their means would nearly all be middling."""
    if not isinstance(matrix, Matrix):
        raise ValueError('style="quartiles" would have to sort a Dask array; use style="auto"')
    matrix = cell_by_cell(matrix)
    blocks = blocks_of(matrix, rows.pixels, columns.pixels, (rows.n_pixels, columns.n_pixels))
    low, high = quartiles(matrix)
    under = blocks.total(lambda x, _: (x < low).astype(float))
    over = blocks.total(lambda x, _: (x > high).astype(float))
    image = (over - under) / np.where(blocks.sizes > 0, blocks.sizes, np.nan)
    # Ties can make the classes far from quarters, so the key gives their true shares.
    cells, (first, third) = matrix.summary.observed, distinct_figures([low, high])
    classes = (
        (f"above {third}", over.sum(), 1.0),
        (f"{first} to {third}" if low < high else first, cells - over.sum() - under.sum(), 0.5),
        (f"below {first}", under.sum(), 0.0),
    )
    entries = [
        (f"{text} ({100 * count / cells:.3g}%)", to_hex(QUARTILES(place)))
        for text, count, place in classes
        if count
    ]
    title = meaning if image.shape == matrix.shape else f"{meaning},\nmixed {_in(matrix, image)}"
    return Look(image, Scale(QUARTILES, Normalize(-1, 1)), title, entries)


def _in(matrix: AnyMatrix, image: Floats) -> str:
    """How many cells a pixel stands for."""
    lines = np.divide(matrix.shape, image.shape)
    return "in {} × {} cells".format(*(f"{x:.2g}" if x < 10 else f"{x:,.0f}" for x in lines))

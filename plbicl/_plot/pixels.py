"""The pixels of a heatmap and their colours in each style, without making the matrix dense."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import Normalize, to_hex

from plbicl._matrix import AnyMatrix, Matrix, blocks_of
from plbicl._matrix.chunk_blocks import block_stats
from plbicl._matrix.summary import MatrixSummary
from plbicl._plot.adjusted import cell_by_cell
from plbicl._plot.canvas import format_numbers
from plbicl._plot.colours import BINARY, QUARTILES, Scale, Wishes, scale_for
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers

_MOST_PIXELS, _FEWEST_PIXELS = 1000, 100
_CELLS_PER_PIXEL = 3


class Grouping(NamedTuple):
    """The rows or the columns in order of their clusters, with unlabelled items last."""

    order: Integers
    pixels: Integers  # of each item, in the input's order
    n_pixels: int
    clusters: Integers
    edges: Floats  # of the clusters, in items

    @classmethod
    def of(cls, labels: Integers, order: Integers, n_pixels: int) -> "Grouping":
        m = len(labels)
        pixels = np.empty(m, np.int64)
        pixels[order] = np.arange(m) * n_pixels // m
        firsts = np.flatnonzero(np.diff(labels[order], prepend=NO_LABEL - 1))
        return cls(order, pixels, n_pixels, labels[order[firsts]], np.append(firsts, m) - 0.5)

    def spread(self, values: Floats, count: int) -> Floats:
        """For each pixel, take ``count`` evenly spaced order statistics of its items' values.

        A mixed pixel then shows the shares of its levels, whereas a blend would match no level.
        """
        ordered = values[np.lexsort((values, self.pixels))]
        sizes = np.bincount(self.pixels)[:, None]
        firsts = np.cumsum(sizes)[:, None] - sizes
        return np.asarray(ordered[firsts + (2 * np.arange(count) + 1) * sizes // (2 * count)])


def resolution(shape: tuple[int, int], summary: MatrixSummary) -> tuple[int, int]:
    """The numbers of pixels down and across: fewer if most cells are zero or missing."""
    most = _MOST_PIXELS
    filled = summary.observed - summary.zeros if max(shape) > most else summary.observed
    if 4 * filled < math.prod(shape):
        wanted = filled / _CELLS_PER_PIXEL
        most = int(np.clip(max(math.sqrt(wanted), wanted / min(shape)), _FEWEST_PIXELS, most))
    return min(shape[0], most), min(shape[1], most)


def _quartiles(matrix: Matrix) -> tuple[float, float]:
    """The first and third quartiles of the observed cells, as `numpy.quantile` defines them."""
    values, missing_code = matrix.cells.values, matrix.cells.missing_code
    stored = values[~np.isnan(values) if missing_code is None else values != missing_code]
    stored.sort()
    unstored, negative = matrix.summary.observed - len(stored), int(stored.searchsorted(0))

    def at(rank: int) -> float:
        if negative <= rank < negative + unstored:
            return 0.0
        return float(stored[rank if rank < negative else rank - unstored])

    def quantile(share: float) -> float:
        place = share * (matrix.summary.observed - 1)
        below, above = at(math.floor(place)), at(math.ceil(place))
        return below + (above - below) * (place % 1)

    return quantile(0.25), quantile(0.75)


class Picture(NamedTuple):
    """A heatmap's pixels and colours, with legend ``entries``, or none for a colour bar."""

    image: Floats
    scale: Scale
    title: str
    entries: list[tuple[str, Any]]


def by_value(
    matrix: AnyMatrix,
    meaning: str,
    rows: Grouping,
    columns: Grouping,
    wishes: Wishes,
    neutral: float | None,
) -> Picture:
    """Colour each pixel by the mean of its cells, computed as the fit computes a block mean."""
    shape, summary = (rows.n_pixels, columns.n_pixels), matrix.summary
    blocks = block_stats(matrix, rows.pixels, columns.pixels, shape)
    # A row or column of zeros has the Poisson effect 0, and so no mean, but it is not missing.
    image = np.where(np.asarray(blocks.counts, bool) & (blocks.sizes == 0), 0, blocks.means)
    binary = meaning == "value" and summary.whole and summary.low >= 0 and summary.high <= 1
    colours = wishes.colours(BINARY)
    if binary and shape == matrix.shape and not wishes.limits:
        entries = [(str(x), to_hex(colours(float(x)))) for x in (1, 0)]
        return Picture(image, Scale(colours, Normalize(0, 1)), "", entries)
    # Without the trim, a few extreme values would leave all others one colour.
    scale = scale_for(image, trim=0.01, neutral=neutral, wishes=wishes)
    if shape == matrix.shape:
        return Picture(image, scale, meaning, [])
    if binary:
        scale = scale._replace(colours=colours) if wishes.center is None else scale
        return Picture(image, scale, f"share of 1s {_pixel_size(matrix, image)}", [])
    return Picture(image, scale, f"{meaning},\naveraged {_pixel_size(matrix, image)}", [])


def three_colours(
    matrix: AnyMatrix, meaning: str, rows: Grouping, columns: Grouping, wishes: Wishes
) -> Picture:
    """Colour by quartile. Cells are classed before averaging, as means would all be middling."""
    if not isinstance(matrix, Matrix):
        raise ValueError('style="quartiles" would have to sort a Dask array; use style="auto"')
    if wishes.limits:
        raise ValueError(
            f'style="quartiles" colours by rank, so {next(iter(wishes.limits))} does not apply; '
            'use style="auto"'
        )
    matrix, colours = cell_by_cell(matrix), wishes.colours(QUARTILES)
    blocks = blocks_of(matrix, rows.pixels, columns.pixels, (rows.n_pixels, columns.n_pixels))
    low, high = _quartiles(matrix)
    under = blocks.total(lambda x, _: (x < low).astype(float))
    over = blocks.total(lambda x, _: (x > high).astype(float))
    image = (over - under) / np.where(blocks.sizes > 0, blocks.sizes, np.nan)
    # Ties can make the classes far from quarters, so the key gives their true shares.
    cells, (first, third) = matrix.summary.observed, format_numbers([low, high])
    classes = (
        (f"above {third}", over.sum(), 1.0),
        (f"{first} to {third}" if low < high else first, cells - over.sum() - under.sum(), 0.5),
        (f"below {first}", under.sum(), 0.0),
    )
    entries = [
        (f"{text} ({100 * count / cells:.3g}%)", to_hex(colours(place)))
        for text, count, place in classes
        if count
    ]
    title = (
        meaning
        if image.shape == matrix.shape
        else f"{meaning},\nmixed {_pixel_size(matrix, image)}"
    )
    return Picture(image, Scale(colours, Normalize(-1, 1)), title, entries)


def _pixel_size(matrix: AnyMatrix, image: Floats) -> str:
    """Describe how many cells a pixel covers."""
    cells = np.divide(matrix.shape, image.shape)
    return "in {} × {} cells".format(*(f"{x:.2g}" if x < 10 else f"{x:,.0f}" for x in cells))

"""The block means, as a table of coloured tiles."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from plbicl._fit.record import FitRecord
from plbicl._fit.summary import means_title
from plbicl._plot import canvas
from plbicl._plot.adjusted import neutral_mean
from plbicl._plot.canvas import Key
from plbicl._plot.colours import scale_for, text_colour
from plbicl._plot.levels import block_tiles, needs_palette
from plbicl._utils.labels import NO_LABEL

_KEY_OFFSET = 0.2  # inches


def block_means(result: FitRecord, ax: Axes | None) -> Axes:
    means, (K, L) = result.means, result.n_clusters
    size = min(9, max(5.5, 2.5 + 0.8 * L)), min(7, max(3.0, 1.2 + 0.55 * K))
    (ax,) = canvas.panels(ax, 1, size)
    if needs_palette(result):
        only_levels = len(result._provenance.sections) == 1
        ax.set_title("Block probabilities" if only_levels else "Blocks", size="medium")
        canvas.draw_keys(ax, block_tiles(result, ax), _KEY_OFFSET)
        _tick_clusters(ax, result)
        canvas.make_room(ax)
        return ax
    scale = scale_for(means, neutral=neutral_mean(result))
    drawn = ax.imshow(
        means, scale.colours, scale.norm, aspect="auto", interpolation="nearest", origin="upper"
    )
    ax.grid(False)
    ax.set_title(means_title(result), size="medium")
    down = canvas.draw_bar(ax, drawn, _KEY_OFFSET, 0.8)
    width, height = _tick_clusters(ax, result)

    known = ~np.isnan(means)
    texts: Any = np.full((K, L), "missing", dtype=object)
    texts[known] = canvas.format_numbers(means[known])
    if result.variances is not None:
        ax.set_title("Block means ± standard deviations", size="medium")
        texts[known] += np.array([f" ± {x:.2g}" for x in np.sqrt(result.variances[known])], object)
    if points := canvas.font_to_fit(texts.flat, width / L, height / K):
        colours = drawn.to_rgba(np.ma.masked_invalid(means))
        centred: dict[str, Any] = {"ha": "center", "va": "center", "size": points}
        for k, l in np.ndindex(K, L):
            ax.text(l, k, texts[k, l], color=text_colour(colours[k, l]), in_layout=False, **centred)
    elif not known.all():
        entry = "missing", scale.missing
        canvas.draw_keys(ax, [Key("", [entry])], _KEY_OFFSET, down)
    canvas.make_room(ax)
    return ax


def _tick_clusters(ax: Axes, result: FitRecord) -> tuple[float, float]:
    """Name the clusters, and return the width and the height that the tiles have, in points."""
    width, height = canvas.points(ax)
    width *= 0.9  # the key will take the rest
    for axis, labels, length, noun in (
        (ax.yaxis, result.row_labels, height, "row"),
        (ax.xaxis, result.column_labels, width, "column"),
    ):
        canvas.tick_clusters(axis, np.bincount(labels[labels != NO_LABEL]), length, noun)
    return width, height

"""The heatmap, with rows and columns grouped by cluster."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.image import AxesImage
from matplotlib.transforms import blended_transform_factory

from plbicl._fit.record import FitRecord
from plbicl._matrix import Matrix
from plbicl._matrix.names import short
from plbicl._plot import canvas
from plbicl._plot.adjusted import neutral_mean, read
from plbicl._plot.canvas import SMALL, VERBATIM, Key
from plbicl._plot.colours import Scale, Wishes
from plbicl._plot.dendrogram import DEPTH, draw_tree
from plbicl._plot.levels import by_level, needs_palette
from plbicl._plot.pixels import Grouping, Picture, by_value, resolution, three_colours
from plbicl._plot.variables import Variable, as_variables, count_levels
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats

_SMALLEST_NAME = 5.5  # points
_STRIP, _GAP, _NUMBERS, _KEY_OFFSET = 0.17, 0.05, 0.25, 0.6  # inches
_STRIP_SAMPLES = 10


def heatmap(
    result: FitRecord,
    X: Any,
    style: str,
    adjusted: bool,
    row_table: pd.DataFrame | None,
    column_table: pd.DataFrame | None,
    wishes: Wishes,
    ax: Axes | None,
) -> Axes:
    matrix, meaning = read(result, X, adjusted)
    row_strips = as_variables(row_table, "row_annotations")
    column_strips = as_variables(column_table, "column_annotations", count_levels(row_strips))
    shape = resolution(matrix.shape, matrix.summary)
    rows = Grouping.of(result.row_labels, result.row_order, shape[0])
    columns = Grouping.of(result.column_labels, result.column_order, shape[1])
    if needs_palette(result) and style != "auto":
        raise ValueError('these cells share no scale, and so no quartiles; use style="auto"')
    if needs_palette(result) and isinstance(matrix, Matrix):
        view = by_level(result, matrix, rows, columns, wishes)
    elif style == "quartiles":
        view = three_colours(matrix, meaning, rows, columns, wishes)
    else:
        neutral = neutral_mean(result) if adjusted else None
        view = by_value(matrix, meaning, rows, columns, wishes, neutral)

    legend_width = 0.6 * max(0, len(row_strips) + len(column_strips) - 2)  # for further columns
    (ax,) = canvas.panels(ax, 1, (9 + legend_width, 7))
    extent = (columns.edges[0], columns.edges[-1], rows.edges[-1], rows.edges[0])
    drawn = _show(ax, view.image, view.scale, extent)
    _draw_borders(ax, rows, columns)
    left, top = _draw_strips(ax, row_strips, rows, 0), _draw_strips(ax, column_strips, columns, 1)
    right = _draw_tree(ax, result, rows, 0, _NUMBERS)
    above = _draw_tree(ax, result, columns, 1, _NUMBERS + top / 72)
    _draw_legend(ax, drawn, view, row_strips + column_strips, _KEY_OFFSET + right / 72)

    (width, height), names = canvas.points(ax), result._provenance.names
    width *= 0.8  # the key will take the rest
    _name_items(ax.yaxis, names.rows, rows, "row", height, left)
    _name_items(ax.xaxis, names.columns, columns, "column", width, 0)
    _name_clusters(ax.secondary_yaxis("right").yaxis, rows, "row", height, (0, right))
    _name_clusters(ax.secondary_xaxis("top").xaxis, columns, "column", width, (top, above))
    canvas.make_room(ax)
    return ax


def _draw_tree(ax: Axes, result: FitRecord, items: Grouping, axis: int, offset: float) -> float:
    """Draw the tree of one side, unless it would say nothing. Return its depth in points."""
    if result.n_clusters[axis] < 3 or not result._provenance.description:
        return 0.0
    draw_tree(ax, result._tree(axis), items, axis, offset)
    return 72 * (DEPTH + 2 * _GAP)


def _show(ax: Axes, image: Floats, scale: Scale, extent: Any) -> AxesImage:
    """Draw an image, antialiased if it has more pixels than the screen, so that none is lost."""
    dots = np.array([ax.bbox.height, ax.bbox.width])
    sharp = (image.shape <= dots).all()
    if not sharp:  # blending works on both sides, and would smear broad pixels into each other
        down, across = np.clip(dots // image.shape, 1, None).astype(int)
        image = image.repeat(down, axis=0).repeat(across, axis=1)
    ax.grid(False)
    return ax.imshow(
        image,
        scale.colours,
        scale.norm,
        aspect="auto",
        origin="upper",
        extent=extent,
        interpolation="nearest" if sharp else "antialiased",
        interpolation_stage="rgba",  # a blend of values might be a colour of another meaning
    )


def _draw_borders(ax: Axes, rows: Grouping, columns: Grouping) -> None:
    width, height = canvas.points(ax)
    for draw, items, length in ((ax.axhline, rows, height), (ax.axvline, columns, width)):
        # Borders must not hide the thinnest cluster.
        thinnest = length * np.diff(items.edges).min() / len(items.order)
        for edge in items.edges[1:-1]:
            draw(edge, color="black", linewidth=np.clip(thinnest / 6, 0.4, 1.2))


def _draw_legend(
    ax: Axes, drawn: AxesImage, view: Picture, strips: list[Variable], offset: float
) -> None:
    missing = [("missing", view.scale.missing)] * int(np.isnan(view.image).any())
    keys, down = [Key(view.title if view.entries else "", view.entries + missing)], 0.0
    if not view.entries:
        share = 0.5 if strips else 0.8
        down = canvas.draw_bar(ax, drawn, offset, share, view.title, view.scale.beyond)
    for variable in strips:
        keys.append(variable.key())
        keys[-1].entries.extend([("unknown", "white")] * int(np.isnan(variable.values).any()))
    canvas.draw_keys(ax, [key for key in keys if key.entries], offset, down)


def _draw_strips(ax: Axes, strips: list[Variable], items: Grouping, axis: int) -> float:
    """Draw annotations left of the rows or above the columns. Return their width in points."""
    inches, first, last = canvas.inches_from(ax, 0, 1), items.edges[0], items.edges[-1]
    for i, variable in enumerate(strips):
        image = items.spread(variable.values, _STRIP_SAMPLES)
        name: dict[str, Any] = {"size": SMALL, "textcoords": "offset points", **VERBATIM}
        if axis == 0:
            place = -(len(strips) - i) * (_STRIP + _GAP), 0.0, _STRIP, 1.0
            across = blended_transform_factory(inches, ax.transAxes)
            strip, extent = ax.inset_axes(place, transform=across, sharey=ax), (0, 1, last, first)
            name |= {
                "xy": (0.5, 1),
                "xytext": (0, 4),
                "rotation": 90,
                "ha": "center",
                "va": "bottom",
            }
        else:
            place = 0.0, (len(strips) - i) * (_STRIP + _GAP) - _STRIP, 1.0, _STRIP
            across = blended_transform_factory(ax.transAxes, inches)
            strip, extent = ax.inset_axes(place, transform=across, sharex=ax), (first, last, 1, 0)
            name |= {"xy": (1, 0.5), "xytext": (4, 0), "ha": "left", "va": "center"}
        _show(strip, image.T if axis else image, variable.scale, extent)
        strip.annotate(variable.name, xycoords="axes fraction", **name)
        strip.set_axis_off()
    return 72 * len(strips) * (_STRIP + _GAP)


def _name_items(
    axis: Axis, names: pd.Index, items: Grouping, side: str, length: float, pad: float
) -> None:
    font = min(SMALL, 0.9 * length / len(names))
    if font < _SMALLEST_NAME or items.n_pixels < len(names):
        axis.set_ticks([])
        axis.set_label_text(f"{len(names):,} {side}s")
        axis.labelpad = pad + 4
        return
    texts = list(map(short, names[items.order]))
    upright = side == "row" or max(map(len, texts)) * 0.7 * font < length / len(names)
    axis.set_ticks(range(len(texts)), texts, rotation=0 if upright else 90, **VERBATIM)
    axis.set_tick_params(length=0, labelsize=font, pad=pad + 3)


def _name_clusters(
    axis: Axis, grouping: Grouping, side: str, length: float, pads: tuple[float, float]
) -> None:
    """Number the clusters, largest first, leaving out any number that would run into another."""
    digits = len(str(len(grouping.clusters) - 1)) if side == "column" else 1
    room = SMALL * (0.5 + 0.7 * digits) * len(grouping.order) / length
    middles = (grouping.edges[:-1] + grouping.edges[1:]) / 2
    shown: list[int] = []
    for i in np.argsort(-np.diff(grouping.edges), kind="stable"):
        if grouping.clusters[i] != NO_LABEL and (abs(middles[shown] - middles[i]) >= room).all():
            shown.append(i)
    shown.sort()
    axis.set_ticks(middles[shown], [str(cluster) for cluster in grouping.clusters[shown]])
    axis.set_tick_params(length=0, labelsize=SMALL, pad=pads[0] + 3)
    axis.set_label_text(f"{side} cluster")
    axis.labelpad = pads[1] + 4

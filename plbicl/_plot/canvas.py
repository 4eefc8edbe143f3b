"""What all pictures share: their figure and axes, literal text, and legends."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, Transform

# For any text that comes from the user, in which $ and _ must mean nothing.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
SMALL, _SMALLEST = 9, 6.5  # points

_BAR_LENGTH, _BAR_WIDTH = 2.2, 0.17  # inches
_OFFSCREEN = ContextVar("offscreen", default=False)


class Key(NamedTuple):
    """A section of a legend: a heading, which may be empty, and a label for each colour."""

    title: str
    entries: list[tuple[str, Any]]


def panels(ax: Any, count: int, size: tuple[float, float], *, across: int = 1) -> list[Axes]:
    """The ``count`` Axes that the user gave, or those of a new figure of this size."""
    if ax is None:
        figure, down = _new_figure(size), math.ceil(count / across)
        return [figure.add_subplot(down, across, i + 1) for i in range(count)]
    given = list(np.array(ax, dtype=object).ravel())
    if len(given) != count or not all(isinstance(panel, Axes) for panel in given):
        wanted = "one Axes" if count == 1 else f"{count} Axes"
        raise TypeError(f"ax must be {wanted}, as from `figure, ax = plt.subplots(1, {count})`")
    return given


def _new_figure(size: tuple[float, float]) -> Figure:
    if _OFFSCREEN.get():
        return Figure(size, layout="constrained")
    import matplotlib.pyplot as plt  # only here, since it opens a backend

    return plt.figure(figsize=size, layout="constrained")


def render_png(plot: Callable[[], Any], dpi: int) -> bytes:
    """Call a function that returns its Axes, without pyplot or a screen, and save its figure."""
    token, file = _OFFSCREEN.set(True), io.BytesIO()
    try:
        np.ravel(plot())[0].figure.savefig(file, format="png", dpi=dpi)
    finally:
        _OFFSCREEN.reset(token)
    return file.getvalue()


def points(ax: Axes) -> tuple[float, float]:
    """The width and the height of the Axes, in points."""
    scale = 72 / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def inches_from(ax: Axes, x: float, y: float) -> Transform:
    """A transform to inches from a corner of the Axes, which follows them as the layout moves."""
    return ax.figure.dpi_scale_trans + ScaledTranslation(x, y, ax.transAxes)  # type: ignore[arg-type]


def format_numbers(values: Iterable[float], digits: int = 3) -> list[str]:
    """Format numbers with enough digits to show their spread, however far from 0 they lie."""
    numbers = np.array(list(values))
    if spread := np.ptp(numbers):
        digits = min(15, digits + max(0, int(math.log10(abs(numbers).max() / spread))))
    texts = (f"{x:.0f}" if 10**digits <= abs(x) < 1e7 else f"{x:.{digits}g}" for x in numbers)
    return [text.replace("-", "−") for text in texts]


def font_to_fit(texts: Iterable[str], width: float, height: float) -> float | None:
    """The size, in points, at which each text fits a tile; or None if that is too small to read."""
    size = min(11, height / 1.3, width / (0.62 * max(map(len, texts)) + 0.4))
    return size if size >= _SMALLEST else None


def tick_clusters(axis: Axis, sizes: Any, length: float, noun: str) -> None:
    """Label the clusters at 0, 1, …, with their sizes if they fit in ``length`` points."""
    across = axis is axis.axes.xaxis
    texts = [f"{k}\n({size:,})" if across else f"{k} ({size:,})" for k, size in enumerate(sizes)]
    room = length / len(sizes)
    if room >= (0.62 * SMALL * (len(f"{max(sizes):,}") + 2) if across else 1.3 * SMALL):
        axis.set_ticks(range(len(texts)), texts)
        axis.set_label_text(f"{noun} cluster (number of {noun}s)")
    else:
        steps = (step * 10**power for power in range(10) for step in (1, 2, 5))
        places = range(0, len(sizes), next(s for s in steps if s * room >= 2.2 * SMALL))
        axis.set_ticks(places, list(map(str, places)))
        axis.set_label_text(f"{noun} cluster")
    axis.set_tick_params(length=0, labelsize=SMALL)


def draw_bar(
    ax: Axes, drawn: AxesImage, right: float, share: float, title: str = "", beyond: str = "neither"
) -> float:
    """Draw a colour bar on at most this share of the height. Return the inches that it takes."""
    length = min(_BAR_LENGTH, share * points(ax)[1] / 72)
    bar = ax.inset_axes((right, -length, _BAR_WIDTH, length), transform=inches_from(ax, 1, 1))
    ax.figure.colorbar(drawn, bar, extend=beyond).set_label(title, size=SMALL)
    bar.tick_params(labelsize=SMALL)
    return length + 0.2


def draw_keys(ax: Axes, keys: Sequence[Key], right: float, down: float = 0.0) -> None:
    """Draw a legend with a section for each key, offset in inches from the upper right corner."""
    lines: list[tuple[str, Any]] = []
    for title, entries in keys:
        lines += [("", None)] * bool(lines) + [(title, None)] * bool(title) + entries
    if not lines:
        return
    room = max(12, (points(ax)[1] - 72 * down) / (1.3 * SMALL))
    legend = ax.legend(
        [Patch(facecolor=c, edgecolor="#666", linewidth=0.5, visible=bool(c)) for _, c in lines],
        [""] * len(lines),  # a label that starts with _ might be left out
        loc="upper left",
        bbox_to_anchor=(right, -down),
        bbox_transform=inches_from(ax, 1, 1),
        ncols=math.ceil(len(lines) / room),
        fontsize=SMALL,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.2,
        handletextpad=0.5,
        labelspacing=0.3,
    )
    for text, (label, colour) in zip(legend.get_texts(), lines, strict=True):
        text.set(text=label, **VERBATIM)
        if not colour:
            text.set(fontweight="bold", x=-1.7 * SMALL)


def make_room(ax: Axes) -> None:
    """In a figure without a layout engine, shrink the Axes until what stands beside it fits."""
    if ax.figure.figure.get_layout_engine() is not None:
        return
    whole, own, page = ax.get_tightbbox(), ax.bbox, ax.figure.bbox
    assert whole
    left, bottom = np.maximum(np.subtract(page.min, whole.min) + 4, 0)
    right, top = whole.x1 - own.x1, max(whole.y1 + 4 - page.y1, 0)
    if left + right < 0.8 * own.width and bottom + top < 0.8 * own.height:
        corners = own.get_points() + np.array([[left, bottom], [-right, -top]])
        low, high = ax.figure.transSubfigure.inverted().transform(corners)
        ax.set_position((low[0], low[1], high[0] - low[0], high[1] - low[1]))
        ax.set_in_layout(True)  # set_position took it out

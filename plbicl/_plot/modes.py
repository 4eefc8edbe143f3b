"""The bar chart of local optima: the starts that ended at each, and its distance from the best."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from plbicl._fit.record import FitRecord
from plbicl._plot import canvas
from plbicl._plot.canvas import SMALL
from plbicl._plot.colours import BAR, LEVELS, OTHER

_MOST_BARS = 10


def modes(result: FitRecord, ax: Axes | None) -> Axes:
    height = max(2.6, 1 + 0.3 * min(len(result.modes), _MOST_BARS + 1))
    (ax,) = canvas.panels(ax, 1, (7, height))
    shown, rest = result.modes.iloc[:_MOST_BARS], result.modes.iloc[_MOST_BARS:]
    gaps = result._provenance.shortfalls
    counts = shown["count"].tolist()
    colours = [BAR if gap else LEVELS[0] for gap in gaps[: len(shown)]]
    left = ["best", *(_format_gap(gap) for gap in gaps[1 : len(shown)])]
    right = [
        f"{i:,} and {j:,}" for i, j in zip(shown["row_diff"], shown["column_diff"], strict=True)
    ]
    right[0] = ""
    if result._provenance.recombined:
        left[0] = "best, by recombining"
    if len(rest):
        counts.append(rest["count"].sum())
        colours.append(OTHER)
        left.append(f"{len(rest):,} more, to {_format_gap(gaps[-1])}")
        right.append(f"up to {rest['row_diff'].max():,} and {rest['column_diff'].max():,}")

    places = range(len(counts))
    ax.bar_label(ax.barh(places, counts, 0.7, color=colours), fmt="%d", padding=3, size=SMALL)
    ax.set_yticks(places, left)
    ax.set(xlabel="starts that ended there", ylabel="log-likelihood,\nless the best")
    ax.set(xlim=(0, 1.2 * max(counts)), ylim=(max(len(counts), 3) - 0.4, -0.6))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.tick_params(labelsize=SMALL)
    ax.tick_params("y", length=0)
    ax.spines[["top", "right"]].set_visible(False)
    if len(counts) > 1:
        side = ax.secondary_yaxis("right")
        side.set_yticks(places, right)
        side.set_ylabel("rows and columns\nthat differ from the best")
        side.tick_params(length=0, labelsize=SMALL)
        side.spines["right"].set_visible(False)
    canvas.make_room(ax)
    return ax


def _format_gap(gap: float) -> str:
    return canvas.format_numbers([-gap])[0] if gap else "0"

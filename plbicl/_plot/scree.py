"""The scree plots: the deviance against K with a curve for each L, and the other way round."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from plbicl._plot import canvas

_MOST_NAMED = 12
_MARKS = (("o", "#d62728", 170), ("s", "black", 90), ("D", "#e07b00", 50))


def scree(deviances: pd.DataFrame, marks: dict[str, tuple[int, int]], ax: Any) -> Any:
    """Plot ``deviances``, which has K down and L across. The first of the ``marks`` is largest."""
    is_network = deviances.columns[0] == ""  # whose L is its K
    panels = (
        canvas.panels(ax, 1, (6.5, 4.8))
        if is_network
        else canvas.panels(ax, 2, (11, 4.8), across=2)
    )
    _draw_curves(panels[0], deviances, "clusters, K" if is_network else "row clusters, K", "L")
    if not is_network:
        _draw_curves(panels[1], deviances.T, "column clusters, L", "K")
    panels[0].set_ylabel("deviance")
    for side, panel in enumerate(panels):
        legend = panel.get_legend()
        drawn = [
            panel.scatter(
                pair[side],
                deviances.loc[pair[0], "" if is_network else pair[1]],
                size,
                marker=shape,
                facecolors="none",
                edgecolors=colour,
                linewidths=1.8,
                zorder=3,
                label=f"{name}: {pair[0]} × {pair[1]}",
            )
            for (name, pair), (shape, colour, size) in zip(marks.items(), _MARKS, strict=False)
        ]
        if side == 0:
            if legend:  # the next would replace it
                panel.add_artist(legend).set_clip_on(False)
            panel.legend(
                handles=drawn, loc="lower left", bbox_to_anchor=(0.08, 1), ncols=2, frameon=False
            )
        canvas.make_room(panel)
    return np.array(panels, dtype=object)


def passed_pairs(pairs: pd.DataFrame, pick: tuple[int, int], ax: Any) -> Any:
    """Plot the ICL of each pair of a free search against its K, and against its L."""
    panels, (shape, colour, size) = canvas.panels(ax, 2, (11, 4.8), across=2), _MARKS[0]
    pairs = pairs.assign(ICL=(pairs["ICL"] - pairs["ICL"].max()).mask(pairs["ICL"] == np.inf, 0))
    chosen = pairs[(pairs["K"] == pick[0]) & (pairs["L"] == pick[1])]
    for panel, across, other, noun in zip(panels, "KL", "LK", ("row", "column"), strict=True):
        points = panel.scatter(pairs[across], pairs["ICL"], 18, pairs[other])
        panel.figure.colorbar(points, ax=panel, label=other, ticks=MaxNLocator(integer=True))
        ring: Any = {"facecolors": "none", "edgecolors": colour, "linewidths": 1.8}
        label = "chosen: {} × {}".format(*pick)
        panel.scatter(chosen[across], chosen["ICL"], size, marker=shape, label=label, **ring)
        panel.set_yscale("symlog", linthresh=10)  # or the first few fits would hide the peak
        panel.autoscale()
        _label_axis(panel, f"{noun} clusters, {across}")
        canvas.make_room(panel)
    panels[0].set_ylabel("ICL minus the highest")
    panels[0].legend(loc="lower left", bbox_to_anchor=(0.08, 1), frameon=False)
    return np.array(panels, dtype=object)


def _draw_curves(ax: Axes, deviances: pd.DataFrame, across: str, each: str) -> None:
    """Draw a curve for each column of the table."""
    colours = colormaps["viridis"](np.linspace(0, 0.9, deviances.shape[1]))
    curves = [
        ax.plot(curve.index, curve, ".-", color=colour, linewidth=1.2, label=str(count))[0]
        for (count, curve), colour in zip(deviances.items(), colours, strict=True)
    ]
    named = curves[:: (len(curves) - 1) // _MOST_NAMED + 1]
    if deviances.columns[0] != "":
        ax.legend(handles=named, title=each, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _label_axis(ax, across)


def _label_axis(ax: Axes, label: str) -> None:
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.spines[["top", "right"]].set_visible(False)

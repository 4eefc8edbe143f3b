"""Outside variables by cluster: box plots of numbers, and shares of anything else."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cbook, dates
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from plbicl._plot import canvas
from plbicl._plot.canvas import SMALL, VERBATIM, Key
from plbicl._plot.colours import BAR
from plbicl._plot.variables import Variable, as_variables
from plbicl._utils.labels import NO_LABEL
from plbicl._utils.types import Floats, Integers


def profile(table: pd.DataFrame, labels: Integers, noun: str, ax: Any) -> Any:
    """Draw a panel for each column of ``table``, which has a row for each label."""
    labelled = labels != NO_LABEL
    found, labels = as_variables(table[labelled], "the table"), labels[labelled]
    K = int(labels.max()) + 1
    across = min(len(found), 2 if K <= 10 else 1)
    inches = across * min(11, 4.5 + 0.2 * K), 3.6 * math.ceil(len(found) / across)
    panels = canvas.panels(ax, len(found), inches, across=across)
    for panel, variable in zip(panels, found, strict=True):
        known = ~np.isnan(variable.values)
        sizes = np.bincount(labels[known], minlength=K)
        ordered = variable.values[known][np.argsort(labels[known])]
        groups = np.split(ordered, np.cumsum(sizes)[:-1])
        (_boxes if variable.levels is None else _shares)(panel, variable, groups)
        canvas.tick_clusters(panel.xaxis, sizes, 0.85 * canvas.points(panel)[0], noun)
        if not known.all():
            panel.set_xlabel(f"{panel.get_xlabel()}\nleft out: {(~known).sum():,} unknown")
        panel.set_xlim(-0.6, K - 0.4)
        panel.tick_params("y", labelsize=SMALL)
        panel.spines[["top", "right"]].set_visible(False)
        canvas.make_room(panel)
    return panels[0] if len(panels) == 1 else np.array(panels, dtype=object)


def _boxes(ax: Axes, variable: Variable, groups: list[Floats]) -> None:
    places = [k for k, group in enumerate(groups) if len(group)]
    boxes = [cbook.boxplot_stats(groups[k])[0] for k in places]
    for box in boxes:
        box["fliers"] = np.unique(box["fliers"])
    ax.bxp(
        boxes,
        places,
        widths=0.6,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": BAR, "linewidth": 0.8},
        medianprops={"color": "black", "linewidth": 1.6, "solid_capstyle": "butt"},
        flierprops={"markersize": 3, "markeredgewidth": 0.6},
    )
    ax.set_ylabel(variable.name, **VERBATIM)
    if variable.is_date:
        ax.yaxis.axis_date("UTC")
        locator = ax.yaxis.get_major_locator()
        formatter = dates.ConciseDateFormatter(locator, "UTC")  # type: ignore[no-untyped-call]
        ax.yaxis.set_major_formatter(formatter)


def _shares(ax: Axes, variable: Variable, groups: list[Floats]) -> None:
    title, entries = variable.key()
    counts = np.array([np.bincount(g.astype(int), minlength=len(entries)) for g in groups])
    shares = counts / counts.sum(axis=1, keepdims=True).clip(min=1)
    # The first level is on top, as in the key. White borders separate levels of any colour.
    bottoms = 1 - shares.cumsum(axis=1)
    for share, bottom, (_, colour) in zip(shares.T, bottoms.T, entries, strict=True):
        (places,) = share.nonzero()
        ax.bar(places, share[places], 0.8, bottom[places], color=colour, ec="white", lw=0.6)
    ax.set(ylim=(0, 1), ylabel="share of the cluster")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.draw_keys(ax, [Key(title, entries)], 0.1)

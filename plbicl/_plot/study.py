"""The paper's panels: each method's error against n, for each model and shape."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from plbicl._matrix.names import short
from plbicl._plot import canvas
from plbicl._plot.colours import LEVELS
from plbicl._utils.validation import one_of

_DIMENSIONS = "model", "aspect", "n", "method_name"
_MARKERS = "osD^vP*"
_MOST_TICKS = 7


def plot_study(
    study: xr.Dataset, *, error: Literal["cell", "row", "column"] = "cell", ax: Any = None
) -> Any:
    """Each method's mean error against n, with models down the panels and shapes across.

    Bars reach two Monte Carlo standard errors each way. An oracle's rate is dashed.

    Parameters
    ----------
    study : xarray.Dataset
        From `simulate`, or a part of one, such as ``study.sel(aspect=1)``.
    error : {"cell", "row", "column"}
        Which misclassified share to draw.
    ax : array of matplotlib.axes.Axes, optional
        One for each model and aspect; a new figure if not given.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        Models × aspects.

    Examples
    --------
    >>> import plbicl
    >>> study = plbicl.simulate("gaussian", n=[20, 40], methods="kmeans", replicates=2, rng=0)
    >>> plbicl.plot_study(study.sel(aspect=1))[0, 0].get_title()
    'gaussian b=0.5,  m = n'
    """
    one_of("error", error, ("cell", "row", "column"))
    study, name = _with_dimensions(study, f"{error}_error"), f"{error}_error"
    down, across = study.sizes["model"], study.sizes["aspect"]
    drawn_on = canvas.panels(
        ax, down * across, (2.2 + 3.2 * across, 0.6 + 2.5 * down), across=across
    )
    panels: Any = np.array(drawn_on, dtype=object).reshape(down, across)

    entries: dict[str, Any] = {}
    for i, row in enumerate(panels):
        for a, panel in enumerate(row):
            entries |= _draw(panel, study.isel(model=i, aspect=a), name)
        top = max(panel.get_ylim()[1] for panel in row)
        for panel in row:
            panel.set_ylim(0, top)
        row[0].set_ylabel(f"share of {error}s wrong")
    for panel in panels[-1]:
        panel.set_xlabel("columns, n")
    legend = panels[0, -1].legend(
        entries.values(),
        [""] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
    )
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set(text=short(label), **canvas.VERBATIM)
    canvas.make_room(panels[0, -1])
    return panels


def _with_dimensions(study: Any, name: str) -> xr.Dataset:
    """Restore any dimensions of the study that a selection dropped."""
    needed = (*_DIMENSIONS, f"{name}_mean", f"{name}_mean_se")
    if not isinstance(study, xr.Dataset) or any(key not in study for key in needed):
        raise TypeError("study must be a Dataset from plbicl.simulate or plbicl.load_study")
    kept = study[[key for key in study if str(key).startswith(f"{name}_")]]
    dropped = [key for key in _DIMENSIONS if key not in kept.dims]
    return kept.expand_dims(dropped)


def _draw(ax: Axes, panel: xr.Dataset, name: str) -> dict[str, Any]:
    """Draw one panel, and return its legend entries."""
    n, entries = panel["n"].values, dict[str, Any]()
    for k, label in enumerate(panel["method_name"].values.tolist()):
        mean, stderr = (
            panel[f"{name}_{key}"].isel(method_name=k).values for key in ("mean", "mean_se")
        )
        colour, marker = LEVELS[k % len(LEVELS)], _MARKERS[k % len(_MARKERS)]
        entries[label] = ax.errorbar(
            n, mean, 2 * stderr, color=colour, marker=marker, markersize=4, linewidth=1.2
        )
    if (oracle := panel.get(f"{name}_oracle")) is not None and oracle.notnull().any():
        rates = oracle.transpose("n", ...).values.reshape(len(n), -1)[:, 0]
        (entries["oracle rate"],) = ax.plot(n, rates, "k_--", linewidth=1)
    aspect = float(panel["aspect"])
    rows = "n" if aspect == 1 else f"{aspect:.3g} n"
    title = f"{short(panel['model'].item())},  m = {rows}"
    ax.set_title(title, fontsize="medium", **canvas.VERBATIM)
    if len(n) <= _MOST_TICKS:
        ax.set_xticks(n)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    return entries

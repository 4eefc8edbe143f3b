"""The pictures of a run, drawn without pyplot, and so without a screen."""

import io
import warnings
from typing import Any

from matplotlib.figure import Figure

from plbicl import Biclustering, Selection
from plbicl._plot import canvas, heatmap, means, modes, profile, scree
from plbicl._utils.warnings import warn
from plbicl.cli._annotations import Tables

DPI = 150

_FONT = (
    "the pictures show boxes for some characters of the names, which their font lacks; name one "
    "that has them as font.family in a matplotlibrc file"
)


def draw_all(
    result: Biclustering, X: Any, tables: Tables, selection: Selection | None
) -> dict[str, bytes]:
    figures = {}

    def axes(name: str, size: tuple[float, float], count: int = 1, across: int = 1) -> Any:
        figures[name] = Figure(size, layout="constrained")
        return canvas.grid(figures[name], count, across)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result.plot(
            X,
            row_annotations=tables.get("rows"),
            column_annotations=tables.get("columns"),
            ax=axes("heatmap", heatmap.size(sum(table.shape[1] for table in tables.values()))),
        )
        result.plot_means(ax=axes("means", means.size(result)))
        if len(result.modes) > 1:
            result.plot_modes(ax=axes("modes", modes.size(result)))
        for axis, table in tables.items():
            count = table.shape[1]
            across, size = profile.layout(count, result.n_clusters[axis == "columns"])
            result.plot_profile(table, axis, ax=axes(axis, size, count, across))
        if selection:
            selection.plot(ax=axes("scree", scree.SIZE, 2, 2))
        pictures = {name: _png(figure) for name, figure in figures.items()}
    # Matplotlib warns once for each character and each time that it is measured.
    messages = (str(warning.message) for warning in caught)
    for message in dict.fromkeys(_FONT if "missing from" in m else m for m in messages):
        warn(message)
    return pictures


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=DPI)
    return file.getvalue()

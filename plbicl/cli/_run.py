"""A finished run and its pictures, from which ``--out`` writes."""

import argparse
import warnings
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import plbicl
from plbicl._io.command import has_modes, marked_axis
from plbicl._utils.warnings import warn

DPI = 150

_FONT_WARNING = (
    "the pictures show boxes for some characters of the names, which their font lacks; name one "
    "that has them as font.family in a matplotlibrc file"
)


@dataclass(frozen=True)
class Run:
    """``annotations`` has a table for each annotated axis. ``selection`` chose K or L, if set."""

    arguments: argparse.Namespace
    X: Any
    result: "plbicl.Biclustering"
    annotations: dict[Any, Any] = field(default_factory=dict)
    selection: "plbicl.Selection | None" = None

    @cached_property
    def markers(self) -> Any:
        """The markers of the clusters that the summary describes."""
        return self.result.markers(self.X, "columns" if marked_axis(self.result) else "rows")

    @cached_property
    def pictures(self) -> dict[str, bytes]:
        """The pictures as PNG. Each is drawn once, for both its own file and the report."""
        from plbicl._plot import render_png  # Matplotlib is slow to import

        result, tables = self.result, self.annotations
        rows, columns = tables.get("rows"), tables.get("columns")
        heatmap = partial(result.plot, self.X, row_annotations=rows, column_annotations=columns)
        plots: dict[str, Any] = {"heatmap": heatmap, "means": result.plot_means}
        if len(result.modes) > 1 and has_modes(result):
            plots["modes"] = result.plot_modes
        plots |= {axis: partial(result.plot_profile, table, axis) for axis, table in tables.items()}
        if self.selection:
            plots["scree"] = self.selection.plot
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            pictures = {name: render_png(plot, DPI) for name, plot in plots.items()}
        # Matplotlib warns of each missing character every time that it is measured.
        messages = (str(warning.message) for warning in caught)
        for message in dict.fromkeys(_FONT_WARNING if "missing from" in m else m for m in messages):
            warn(message)
        return pictures

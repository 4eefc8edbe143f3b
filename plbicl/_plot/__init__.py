"""Pictures of a fit and of a study. The names here are those that the command line uses."""

from plbicl._plot.canvas import render_png
from plbicl._plot.variables import MOST_VARIABLES, as_variables

__all__ = ["MOST_VARIABLES", "as_variables", "render_png"]

"""The colours of all pictures. Readers with any common colour blindness can tell them apart."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    Normalize,
    PowerNorm,
    to_hex,
)

from plbicl._utils.types import Floats

# Paul Tol's "muted" scheme, which is unlike the heatmap's own colours.
LEVELS = (
    *("#332288", "#cc6677", "#117733", "#88ccee", "#ddcc77"),
    *("#882255", "#44aa99", "#999933", "#aa4499"),
)
OTHER, BAR = "#dddddd", "#6ba3d0"

# Missing cells are white, as in the paper, unless the scale itself comes near white.
_GREY = "#8c8c8c"
BINARY = LinearSegmentedColormap.from_list("binary", ["#f5cf6b", "#1f5fa8"]).with_extremes(bad="w")
SEQUENTIAL = colormaps["YlGnBu"].with_extremes(bad=_GREY)
# The reds lean to orange: readers who see no red would take a pure one for that grey.
QUARTILES = LinearSegmentedColormap.from_list(
    "quartiles", ["#2166ac", "#f3efe6", "#cc4414"], N=255
).with_extremes(bad=_GREY)
DIVERGING = LinearSegmentedColormap.from_list(
    "diverging", ["#14508f", "#6aaad6", "#f7f7f7", "#f08c54", "#a82a08"], N=255
).with_extremes(bad=_GREY)
NUMBERS = LinearSegmentedColormap.from_list("numbers", ["#dcd3ec", "#3f007d"]).with_extremes(
    bad="w"
)


class Scale(NamedTuple):
    """A colour map, its range, and the ends of that range which some values exceed."""

    colours: Colormap
    norm: Normalize
    beyond: str = "neither"

    @property
    def missing(self) -> str:
        return to_hex(tuple(self.colours.get_bad()))


def scale_for(values: Floats, *, trim: float = 0.0) -> Scale:
    """Choose a scale that spans the known values, without the share ``trim`` at each end."""
    values = values[~np.isnan(values)]
    low, high = np.quantile(values, [trim, 1 - trim])
    if low == high:
        low, high = values.min(), values.max()
    if min(-low, high) > (high - low) / 10:  # both signs matter
        low, high = min(low, -high), max(high, -low)
        colours, norm = DIVERGING, Normalize(low, high)
    elif low >= 0 and np.median(values) - low < (high - low) / 8:  # skewed, as counts are
        colours, norm = SEQUENTIAL, PowerNorm(0.5, low, high)
    else:
        colours, norm = SEQUENTIAL, Normalize(low, high)
    beyond = int(values.min() < low) + 2 * int(values.max() > high)
    return Scale(colours, norm, ("neither", "min", "max", "both")[beyond])


def text_colour(colour: Floats) -> str:
    """Black or white, whichever is easier to read on this RGB colour."""
    luminance = np.asarray(colour[:3]) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    return "black" if luminance > 0.18 else "white"

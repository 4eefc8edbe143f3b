"""The colours of all pictures. Readers with any common colour blindness can tell them apart."""

import math
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    Normalize,
    PowerNorm,
    TwoSlopeNorm,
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


@dataclass(frozen=True)
class Wishes:
    """What the user asked of the colours, with None for the rest. It is checked on creation."""

    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    center: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.cmap, Colormap | None):
            if not isinstance(self.cmap, str) or self.cmap not in colormaps:
                raise ValueError(
                    f'cmap must be a Matplotlib colour map or its name, such as "viridis" or '
                    f'"RdBu_r", not {self.cmap!r}'
                )
            vars(self)["cmap"] = colormaps[self.cmap]
        for name, value in (given := self.limits).items():
            if not isinstance(value, Real) or not math.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value!r}")
        for low, high in pairwise(given):
            if given[low] >= given[high]:
                raise ValueError(f"{low} is {given[low]}, but must be below {high}, {given[high]}")

    @property
    def limits(self) -> dict[str, float]:
        """Those of the three numbers that are given, from the lowest."""
        named = {"vmin": self.vmin, "center": self.center, "vmax": self.vmax}
        return {name: value for name, value in named.items() if value is not None}

    def ends(self, low: float, high: float) -> tuple[float, float]:
        """The ends of the scale, where these are the usual ones."""
        span = (high - low) or 1.0  # for a single limit that lies beyond all the values
        if self.vmin is not None:
            low, high = self.vmin, high if high > self.vmin else self.vmin + span
        if self.vmax is not None:
            low, high = low if low < self.vmax else self.vmax - span, self.vmax
        return low, high

    def colours(self, usual: Colormap) -> Colormap:
        if self.cmap is None:
            return usual
        # A transparent missing cell would look like the palest colour of most maps.
        return self.cmap if self.cmap.get_bad()[3] else self.cmap.with_extremes(bad=_GREY)  # type: ignore[no-any-return]


def scale_for(
    values: Floats, *, trim: float = 0.0, neutral: float | None = None, wishes: Wishes | None = None
) -> Scale:
    """Choose a scale that spans the known values, without the share ``trim`` at each end.

    Ratios are given a ``neutral`` value of 1, and get a scale with two sides.
    """
    values, wishes = values[~np.isnan(values)], wishes or Wishes()
    low, high = np.quantile(values, [trim, 1 - trim])
    if low == high:
        low, high = values.min(), values.max()
    skewed = low >= 0 and np.median(values) - low < (high - low) / 8  # as counts are
    centre = wishes.center
    if centre is None:
        both_signs = min(-low, high) > (high - low) / 10
        usual = 0.0 if both_signs and neutral is None else neutral
        if usual is not None and _lies_between(usual, wishes.vmin, wishes.vmax):
            centre = usual
    if centre is not None:
        reach = max(centre - low, high - centre) or 1.0
        floor = 0.0 if neutral and centre > 0 else -np.inf  # no ratio is negative
        low, high = max(centre - reach, floor), centre + reach
    low, high = wishes.ends(low, high)

    norm = Normalize(low, high)
    if centre is not None and not math.isclose(high - centre, centre - low):
        norm = TwoSlopeNorm(centre, low, high)
    elif centre is None and skewed and not wishes.limits:
        norm = PowerNorm(0.5, low, high)
    colours = wishes.colours(SEQUENTIAL if centre is None else DIVERGING)
    beyond = int(values.min() < low) + 2 * int(values.max() > high)
    return Scale(colours, norm, ("neither", "min", "max", "both")[beyond])


def _lies_between(value: float, low: float | None, high: float | None) -> bool:
    return (low is None or low < value) and (high is None or value < high)


def text_colour(colour: Floats) -> str:
    """Black or white, whichever is easier to read on this RGB colour."""
    luminance = np.asarray(colour[:3]) ** 2.2 @ [0.2126, 0.7152, 0.0722]
    return "black" if luminance > 0.18 else "white"

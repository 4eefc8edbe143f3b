"""The heatmap's pixels and the block tiles, for a fit with categorical cells or mixed columns."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, to_hex

from plbicl._fit.record import FitRecord
from plbicl._matrix import Matrix
from plbicl._matrix.levels import are_text
from plbicl._matrix.matrix import values_at
from plbicl._matrix.names import short
from plbicl._plot import canvas
from plbicl._plot.canvas import Key
from plbicl._plot.colours import LEVELS, Scale, Wishes, text_colour
from plbicl._plot.pixels import Grouping, Picture
from plbicl._utils.types import Floats

# Numbers are grey, so that no level looks like one.
_GREYS = [to_hex((x, x, x)) for x in np.linspace(0.88, 0.1, 32)]
_OTHER_LEVELS = "#f5e6c8"


def needs_palette(result: FitRecord) -> bool:
    """Whether the cells share no scale."""
    return bool(result.levels) or len(result._provenance.sections) > 1


def by_level(
    result: FitRecord, matrix: Matrix, rows: Grouping, columns: Grouping, wishes: Wishes
) -> Picture:
    """A colour for each level, and greys for numbers. Levels have no mean, so cells are sampled."""
    if wishes.limits:
        raise ValueError(
            f"these cells share no scale, so {next(iter(wishes.limits))} does not apply"
        )
    i, j = (
        x.order[np.searchsorted(x.pixels[x.order], np.arange(x.n_pixels))] for x in (rows, columns)
    )
    values, (colours, entries) = values_at(matrix, i[:, None], j), _palette(result, wishes)
    image = np.full(values.shape, np.nan)
    for family, own in result.family._parts(matrix.shape[1]):
        x = values[:, (shown := np.isin(j, own))]
        if family._levels:
            places = family._codes.searchsorted(x).clip(max=len(colours) - 1)
            image[:, shown] = np.where(family._codes[places] == x, places, np.nan)
        elif np.isfinite(x).any():
            image[:, shown] = len(colours) + _shades(x, *np.nanquantile(x, [0.01, 0.99]))
    if len(result._provenance.sections) > 1:
        entries += [("high number", _GREYS[-1]), ("low number", _GREYS[0])]
    palette = ListedColormap([*colours, *_GREYS]).with_extremes(bad="w")
    title = "" if image.size == np.prod(matrix.shape) else "a sample of the cells"
    return Picture(image, Scale(palette, Normalize(-0.5, palette.N - 0.5)), title, entries)


def block_tiles(result: FitRecord, ax: Axes) -> list[Key]:
    """Draw each block's probabilities as a bar, or its mean on grey. Return the key."""
    (K, L), (colours, entries) = result.n_clusters, _palette(result, Wishes())
    width, height = canvas.points(ax)
    for section, clusters, _ in result._provenance.sections:
        k, l = (x.ravel() for x in np.meshgrid(range(K), clusters, indexing="ij"))
        if section.family._levels and result.probabilities is not None:
            shares = np.nan_to_num(result.probabilities[k, l]) * 0.92
            for r, colour in enumerate(colours):
                left = l - 0.46 + shares[:, :r].sum(axis=1)
                ax.barh(k, shares[:, r], 0.86, left, color=colour, linewidth=0)
            continue
        k, l, means = (x[~np.isnan(result.means[k, l])] for x in (k, l, result.means[k, l]))
        greys = [_GREYS[int(x)] for x in _shades(means, means.min(), means.max())]
        bars = ax.barh(k, 0.92, 0.86, l - 0.46, color=greys, linewidth=0)
        texts = canvas.format_numbers(means)
        if not (points := canvas.font_to_fit(texts, 0.8 * width / L, height / K)):
            continue
        for bar, x, y, text in zip(bars, l, k, texts, strict=True):
            colour = text_colour(np.array(bar.get_facecolor()))
            ax.text(
                x, y, text, color=colour, ha="center", va="center", size=points, in_layout=False
            )
    ax.set(xlim=(-0.5, L - 0.5), ylim=(K - 0.5, -0.5))
    return [Key("", entries)] * bool(entries)


def _palette(result: FitRecord, wishes: Wishes) -> tuple[list[str], list[tuple[str, Any]]]:
    """The colour of each level, and the entries of their key. Rare levels may share one."""
    levels = result.levels or ()
    if len(levels) <= len(LEVELS) and (wishes.cmap or (levels and not are_text(levels))):
        ramp = (wishes.cmap or colormaps["viridis"])(np.linspace(0, 1, len(levels)))
        colours = list(map(to_hex, ramp))
        return colours, list(zip(map(short, levels), colours, strict=True))
    counts = np.zeros(len(levels))
    for section, _, blocks in result._provenance.sections:
        counts += blocks.totals.sum(axis=(0, 1)) if section.family._levels else 0
    commonest = np.sort(np.argsort(-counts, kind="stable")[: len(LEVELS)]).tolist()
    own = dict(zip(commonest, LEVELS, strict=False))
    entries = [(short(levels[r]), colour) for r, colour in own.items()]
    entries += [("other levels", _OTHER_LEVELS)] * (len(levels) > len(own))
    return [own.get(r, _OTHER_LEVELS) for r in range(len(levels))], entries


def _shades(values: Floats, low: float, high: float) -> Floats:
    return np.asarray(np.rint(((values - low) / (high - low or 1)).clip(0, 1) * (len(_GREYS) - 1)))

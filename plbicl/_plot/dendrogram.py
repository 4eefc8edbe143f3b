"""The tree of the clusters, drawn beside a heatmap."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import blended_transform_factory

from plbicl._plot import canvas
from plbicl._plot.pixels import Grouping
from plbicl._utils.types import Floats

DEPTH = 0.5  # inches


def draw_tree(ax: Axes, tree: Floats, items: Grouping, axis: int, offset: float) -> None:
    """Draw a tree right of the rows or above the columns, this many inches from the heatmap."""
    middles = dict(zip(items.clusters, (items.edges[:-1] + items.edges[1:]) / 2, strict=True))
    nodes, lines = [(middles[k], 0.0) for k in range(len(tree) + 1)], []
    # A deviance is a squared distance, so its root is drawn.
    heights = np.sqrt(tree[:, 2] / (tree[-1, 2] or 1))
    for (left, right), height in zip(tree[:, :2].astype(int), heights, strict=True):
        (a, below_a), (b, below_b) = nodes[left], nodes[right]
        lines.append([(a, below_a), (a, height), (b, height), (b, below_b)])
        nodes.append(((a + b) / 2, height))
    inches = canvas.inches_from(ax, 1, 1)
    if axis:
        across = blended_transform_factory(ax.transAxes, inches)
        panel = ax.inset_axes((0, offset, 1, DEPTH), transform=across, sharex=ax)
        panel.set_ylim(0, 1.03)
    else:
        across = blended_transform_factory(inches, ax.transAxes)
        panel = ax.inset_axes((offset, 0, DEPTH, 1), transform=across, sharey=ax)
        panel.set_xlim(0, 1.03)
    segments = np.array(lines)[..., :: 1 if axis else -1]
    panel.add_collection(LineCollection(list(segments), colors="#333", linewidths=0.8), False)
    panel.set_axis_off()

"""Two thresholds that stand beside a prediction. Neither is proved in this project."""

import math
from typing import NamedTuple

import numpy as np

from plbicl import BlockModel
from theory._core.arguments import Shape
from theory._core.model import contrasts, proportions
from theory._core.moments import average
from theory._core.noise import has_degree_effects, has_gaussian_noise, scale_laws, variances
from theory._lemmas.chernoff import chernoff_information, item_laws


class Thresholds(NamedTuple):
    """Figures that must exceed 1; NaN where they are not known."""

    detection: float
    exact_rows: float
    exact_columns: float


def thresholds(model: BlockModel, shape: Shape) -> Thresholds:
    """The spectral signal-to-noise ratio, and each side's Chernoff information over log size."""
    if has_degree_effects(model):  # both then depend on each item's own degree
        return Thresholds(math.nan, math.nan, math.nan)
    means, (p, q) = contrasts(model), proportions(model)
    signal = np.linalg.norm(np.sqrt(np.outer(p, q)) * (means - average(model, means)), 2) ** 2
    signal *= math.sqrt(shape[0] * shape[1]) * (1 - model.missing)
    variance = average(model, variances(model))
    detection = float(signal / variance) if variance else math.inf if signal else 0.0
    if scale_laws(model) or (model.family._is_location and not has_gaussian_noise(model)):
        return Thresholds(detection, math.nan, math.nan)
    rows, columns = (
        chernoff_information(laws) / math.log(max(size, 2))
        for laws, size in zip(item_laws(model, shape, means), shape, strict=True)
    )
    return Thresholds(detection, rows, columns)

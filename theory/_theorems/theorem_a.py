"""Theorem A: a closed-form bound on the error, from a sum over all K^m·L^n labellings."""

import math

from plbicl import BlockModel
from theory._core.arguments import Shape
from theory._lemmas.separations import error_from_loss
from theory._theorems.one_labelling import UnionBound


class TheoremA(UnionBound):
    """With probability 1 − α, φ(e) ≤ 8σ² (m log K + n log L + log c − log α) / (mnΔ²)."""

    name, method = "Theorem A", "closed-form"
    line_style, legend_place = "D--", 2

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        log_c, sides = self.constants(model, shape)
        log_labellings = sum(side.size * math.log(side.n_classes) for side in sides)
        needed = log_labellings + log_c - math.log(alpha)
        return [
            error_from_loss(needed / s.signal if s.signal else math.inf, s.smallest, s.n_classes)
            for s in sides
        ]

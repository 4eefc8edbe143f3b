"""The record of an inference: the fit of the training part, and the held-out estimates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from plbicl._analysis.infer.errors import Estimates
from plbicl._analysis.infer.movement import Answer
from plbicl._fit.record import FitRecord
from plbicl._utils.types import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InferenceRecord:
    """`plbicl.infer` describes the public fields."""

    result: FitRecord
    alpha: float
    errors: str
    method: str
    holdout: float
    _estimates: Estimates
    _answers: list[Answer]
    _invalid: list[str]  # signs that the two parts are not independent
    _zeroed: bool  # whether the search saw the held-out cells as zeros

    @property
    def means(self) -> Floats:
        return self._estimates.means.reshape(self.result.n_clusters).copy()

    @property
    def sizes(self) -> Integers:
        return self._estimates.sizes.reshape(self.result.n_clusters).copy()

    @property
    def stderr(self) -> Floats:
        return self._estimates.errors[self.errors].stderr.reshape(self.result.n_clusters)

    @property
    def lower(self) -> Floats:
        return self.means - self._margin()

    @property
    def upper(self) -> Floats:
        return self.means + self._margin()

    def _margin(self) -> Floats:
        df = self._estimates.errors[self.errors].df.reshape(self.result.n_clusters)
        return np.asarray(-stdtrit(df.clip(min=1), self.alpha / 2) * self.stderr)

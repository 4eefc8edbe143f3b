"""A permutation test of whether a block model with independent cells describes the data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from plbicl.expfam import Gaussian
from theory._core.data import LabelledData
from theory._core.guarantee import DERIVED, Printable, paragraph
from theory._core.residuals import Residuals
from theory._core.simulation import quiet_fit

# Shuffling stops once this many shuffles reach the statistic (Besag and Clifford's rule).
_ENOUGH = 10
_MOST_SHUFFLES = 99
_EXTREME = 5  # standard deviations


class LackOfFit(Printable, kw_only=False):
    """The largest singular value of the standardised residuals, and its p-value.

    ``expected`` is its mean over the shuffles, which keep only the block structure. If
    ``refitted``, the given labels failed the test, and the figures are for labels that were
    fitted with the extreme cells clipped, which pass.
    """

    statistic: float
    expected: float
    pvalue: float
    alpha: float
    refitted: bool = False

    @property
    def rejected(self) -> bool:
        return self.pvalue <= self.alpha

    @property
    def sentence(self) -> str:
        figures = (
            f"the largest singular value of the standardised residuals is {self.statistic:.4g}, "
            f"against {self.expected:.4g} after shuffling within blocks (p = {self.pvalue:.2g}; "
            f"a test {DERIVED})"
        )
        if self.rejected:
            return (
                f"The fitted blocks do not describe these data: {figures}. Either they are no "
                "block model with this K and L, or the labels are poor."
            )
        passed = f"No lack of fit was found, which does not prove the block model: {figures}."
        if not self.refitted:
            return passed
        return (
            f"{passed} That is for labels fitted with the extreme cells clipped. The given labels "
            "fail the test, so those cells may have misled the fit: clip them, and fit again."
        )

    def __str__(self) -> str:
        return paragraph(self.sentence)


def lack_of_fit(residuals: Residuals, alpha: float, rng: Any) -> LackOfFit:
    # A smaller α makes a certificate stricter, and must not make its check more lenient.
    data, level, rng = residuals.data, max(alpha, 0.05), np.random.default_rng(rng)
    test = _shuffle_test(residuals, level, rng)
    # One extreme cell can move its row to the wrong cluster, or take a block for itself. That
    # is no evidence against the model, unless labels that resist such cells fail too.
    if not test.rejected or (clipped := _clipped(data)) is None:
        return test
    refit = quiet_fit(clipped, data.n_clusters, Gaussian(), rng, unstored=data.unstored)
    robust = replace(data, row_labels=refit.row_labels, column_labels=refit.column_labels)
    second = _shuffle_test(Residuals(robust), level, rng)
    return test if second.rejected else replace(second, refitted=True)


def _clipped(data: LabelledData) -> Any:
    """The matrix with its extreme cells clipped, or None if a refit would not help."""
    if data.is_binary or not all(sizes.all() for sizes in data.cluster_sizes):
        return None
    cells = data.stored[~np.isnan(data.stored)]
    zeros = math.prod(data.shape) - data.stored.size if data.unstored == "zero" else 0
    mean = cells.sum() / (cells.size + zeros)
    variance = (((cells - mean) ** 2).sum() + zeros * mean**2) / (cells.size + zeros)
    reach = _EXTREME * math.sqrt(variance)
    if abs(cells - mean).max() <= reach:
        return None
    return data.with_stored(data.stored.clip(mean - reach, mean + reach))


def _shuffle_test(residuals: Residuals, level: float, rng: np.random.Generator) -> LackOfFit:
    if residuals.sum_of_squares == 0:
        return LackOfFit(0.0, 0.0, 1.0, level)
    statistic = _largest_singular_value(residuals.standardised())
    shuffled: list[float] = []
    reached = 0
    while reached < _ENOUGH and len(shuffled) < _MOST_SHUFFLES:
        shuffled.append(_largest_singular_value(residuals.standardised(rng)))
        reached += shuffled[-1] >= statistic * (1 - 1e-6)
    pvalue = reached / len(shuffled) if reached == _ENOUGH else (reached + 1) / (len(shuffled) + 1)
    return LackOfFit(statistic, float(np.mean(shuffled)), pvalue, level)


def _largest_singular_value(Z: Any) -> float:
    Z = Z.T if Z.shape[0] < Z.shape[1] else Z
    size = Z.shape[1]
    if size == 1:
        return float(np.linalg.norm(Z @ np.ones(1)))
    if not isinstance(Z, np.ndarray) and Z.shape[0] * size <= 30_000:
        Z = Z @ np.eye(size)  # at this size, faster than iterating
    if isinstance(Z, np.ndarray) and size <= 150:
        return math.sqrt(np.linalg.eigvalsh(Z.T @ Z)[-1])
    gram = LinearOperator((size, size), lambda v: Z.T @ (Z @ v), dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    return math.sqrt(eigsh(gram, 1, v0=start, tol=1e-4, return_eigenvectors=False)[0])

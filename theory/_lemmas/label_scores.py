"""The evidence of a held-out row against each label, given a fit to other rows.

The log-likelihood of label a exceeds that of label c by D = Σ_j w_j (x_j − u_j), where the weights
w and the break-even points u come from the training rows. So D is a sum of independent terms.
"""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import ndtr

import plbicl
from plbicl._utils.types import Booleans, Floats, Integers
from theory._core.data import LabelledData, indicators

_ROUNDING = 1e-13  # of a sum of squares


class RowSums:
    """Sums over the observed cells of each row in each column cluster, as m × L tables.

    Additive column effects are taken off the cells. Multiplicative ones are the cells' exposures,
    whose sums are ``sizes``; otherwise every exposure is 1.
    """

    def __init__(self, data: LabelledData, fit: plbicl.Biclustering) -> None:
        members, missing = indicators(fit.column_labels, fit.n_clusters[1]), np.isnan(data.stored)
        offsets, exposures = np.zeros((len(members), 1)), np.ones((len(members), 1))
        if fit.column_effects is not None:
            target = offsets if fit.family._is_location else exposures
            target[:, 0] = np.nan_to_num(fit.column_effects)
            members = members * (exposures > 0)
        # Least squares ignores a shift, which would otherwise swamp the squares.
        can_shift = fit.family._is_location and data.unstored != "zero"
        shift = np.nanmean(data.stored) if can_shift else 0.0
        stored = np.where(missing, 0.0, data.stored - shift)
        self.unit = float(abs(stored).max(initial=0)) or 1.0
        X, squares = data.with_stored(stored), data.with_stored(stored**2) @ members

        def seen(values: Any) -> Floats:
            terms = members * values
            if data.unstored == "missing":
                return np.asarray(data.with_stored(1.0 - missing) @ terms)
            absent = data.with_stored(missing * 1.0) @ terms
            return np.asarray(terms.sum(axis=0) - absent)

        self.counts = seen(1.0)
        self.sizes = seen(exposures) * (self.counts > 0)
        self.sums = (X @ members - seen(offsets)) * (self.counts > 0)
        self._cross = X @ (members * exposures) - seen(offsets)
        self._squares = squares - 2 * (X @ (members * offsets)) + seen(offsets**2)
        self._squared_exposures = seen(exposures**2)
        self.rounding = _ROUNDING * (squares + abs(seen(offsets**2))) * (self.counts > 0)

    def squares_about(self, means: Floats) -> Floats:
        """Σ (cell − exposure · mean)²."""
        squares = self._squares - 2 * means * self._cross + means**2 * self._squared_exposures
        return np.asarray(squares.clip(min=0) * (self.counts > 0))

    def variances(self) -> Floats:
        """Each sum's variance, from its own cells: n · s² if the exposures are equal."""
        freedom = 1 - _ratio(self._squared_exposures, self.sizes**2)
        squares = self.squares_about(_ratio(self.sums, self.sizes))
        return _ratio(squares, np.where(freedom > 1e-9, freedom, 0))


class LabelScores:
    """The labels' p-values for all rows, of which only those outside ``training`` are valid."""

    def __init__(self, data: LabelledData, fit: plbicl.Biclustering, training: Booleans) -> None:
        self.family, self.rows, self.K = fit.family, RowSums(data, fit), fit.n_clusters[0]
        self.labels: Integers = np.full(len(training), -1)
        self.labels[training] = fit.row_labels
        self.has_row_effects = fit.row_effects is not None
        rows, members = self.rows, indicators(self.labels, self.K).T
        offsets, levels = np.zeros((len(training), 1)), np.ones((len(training), 1))
        if fit.row_effects is not None:
            target = offsets if self.family._is_location else levels
            target[training, 0] = np.nan_to_num(fit.row_effects)
        sums, sizes = members @ (rows.sums - offsets * rows.sizes), members @ (levels * rows.sizes)
        # One average cell is added to each block, so that no mean is at an edge of the family.
        cells = (members @ rows.counts).sum()
        self.profiles = (sums + sums.sum() / cells) / (sizes + sizes.sum() / cells)

        fitted = offsets + levels * self.profiles[self.labels]  # used for training rows only
        self.residuals, self.squares = rows.sums - rows.sizes * fitted, rows.squares_about(fitted)
        squares = members @ self.squares
        self.block_variances = _ratio(squares, sizes)
        self.dispersion = 0.0 if self.family._is_location else 1.0
        if self.dispersion and (self.family._has_scale or (data.stored % 1 > 0).any()):
            # The family's variance then depends on the unit, so its factor is estimated.
            self.dispersion = squares.sum() / ((sizes * self._variance(self.profiles)).sum() or 1)

    def pvalues(self, cautious: bool, cell_range: float | None, factor: float) -> Floats:
        """For each row and label, the p-value of "no label suits this row's expectation better".

        ``factor`` multiplies the variance that independent cells would have.
        """
        tails, sample_variances = np.ones((len(self.labels), self.K)), self.rows.variances()
        rows = self.rows
        for a, c in combinations(range(self.K), 2):
            (means_a, level_a), (means_c, level_c) = self._means(a), self._means(c)
            w, u = self._contrast(means_a, means_c)
            D = (w * (rows.sums - rows.sizes * u)).sum(axis=1)
            if cell_range is None:
                trained = (
                    level_a * self.block_variances[a] + level_c * self.block_variances[c]
                ) / 2
                floors = rows.sizes * np.maximum(trained, self.dispersion * self._variance(u))
                variances = np.maximum(sample_variances, floors) + rows.rounding
                V = factor * (w**2 * variances).sum(axis=1)
                if cautious:
                    inflated = self._inflation(w, a, c) * (w**2 * rows.sizes * trained).sum(axis=1)
                    V = np.maximum(V, inflated)
            else:
                V = factor * (w**2 * rows.counts).sum(axis=1) * (cell_range / 2) ** 2
            z = _ratio(D, np.sqrt(V))
            for label, against in ((c, z), (a, -z)):
                tail = ndtr(-against) if cell_range is None else np.exp(-(against**2) / 2)
                tails[:, label] = np.minimum(tails[:, label], np.where(against > 0, tail, 1))
        return np.asarray(np.minimum((self.K - 1) * tails, 1))

    def _means(self, k: int) -> tuple[Floats, Floats]:
        """The means under label k, with each row's best effect, and what multiplies them."""
        profile, rows, one = self.profiles[[k]], self.rows, np.ones((1, 1))
        if not self.has_row_effects:
            return profile, one
        total, expected = rows.sums.sum(axis=1), rows.sizes @ profile[0]
        if self.family._is_location:
            return profile + _ratio(total - expected, rows.sizes.sum(axis=1))[:, None], one
        level = _ratio(total, expected)[:, None]
        return profile * level, level

    def _contrast(self, means_a: Floats, means_c: Floats) -> tuple[Floats, Floats]:
        """The weights w, scaled to at most 1 in each row, and the break-even points u."""
        if self.family._is_location:
            w, u = means_a - means_c, (means_a + means_c) / 2
            w = np.where(abs(w) > _ROUNDING * self.rows.unit, w, 0.0)
        else:
            f, differ = self.family.conjugate, abs(means_a - means_c) > _ROUNDING * abs(means_c)
            a, c, w, u = means_a[differ], means_c[differ], np.zeros(differ.shape), means_a.copy()
            w[differ] = f(a, 1) - f(c, 1)
            divergences = self.family._unit_deviances(a)(c, np.arange(len(c))) / 2
            ends = np.minimum(a, c), np.maximum(a, c)
            u[differ] = np.clip(a - divergences / np.where(w[differ], w[differ], math.inf), *ends)
        return _ratio(w, abs(w).max(axis=1, keepdims=True)), u

    def _inflation(self, w: Floats, a: int, c: int) -> float:
        """How much more D varies among the training rows than independent cells would make it."""
        used = (self.labels == a) | (self.labels == c)
        independent = (w**2 * self.squares)[used].sum()
        actual = ((w * self.residuals)[used].sum(axis=1) ** 2).sum()
        return max(float(actual / independent), 1.0) if independent else 1.0

    def _variance(self, means: Floats) -> Floats:
        return _ratio(np.ones(means.shape), self.family.conjugate(means, 2))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, or 0 where the denominator is not positive."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, math.inf))

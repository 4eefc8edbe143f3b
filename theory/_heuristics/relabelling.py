"""Where relabelling rows and columns in turn settles, if the sums of each are nearly normal.

This follows a fit of a large matrix without drawing one. Each side keeps a table of fitted means.
Given the other side's confusion matrix, an item's averages over the other side's clusters are drawn
from Sobol points, and the item takes the label whose means score best. That gives the side's new
confusion matrix and its new table, into which the item's own noise has gone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtr, ndtri

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import SIDES, Shape
from theory._core.cumulants import bregman
from theory._core.model import proportions
from theory._core.noise import has_degree_effects, law_of, noise_mean, plain_variances
from theory._lemmas.population import explained

ROUNDS = 40
# The rounds end early once no entry of a confusion matrix moves by this share of one point.
_SETTLED = 0.75


class SideLabels(NamedTuple):
    """The labels of one side.

    The first three fields are classes by labels: the share of the items, and that share weighted by
    the items' factors on the mean and on the variance. ``table`` holds the fitted means.
    """

    confusion: Floats
    mean_weights: Floats
    variance_weights: Floats
    table: Floats

    @property
    def error(self) -> float:
        right = np.zeros(self.confusion.shape, bool)
        right[linear_sum_assignment(self.confusion, maximize=True)] = True
        return float(self.confusion[~right].sum())


class FixedPoint(NamedTuple):
    """Where the rounds ended, the criterion there, and for each side what each point adds to it."""

    sides: list[SideLabels]
    criterion: float
    gains: list[Floats]


class SidePoints:
    """Items of each class of one side, with their own noise, scale and effect."""

    def __init__(
        self,
        model: BlockModel,
        family: expfam.Family,
        shape: Shape,
        side: int,
        n_others: int,
        count: int,
    ) -> None:
        from scipy.stats import qmc  # slow to import

        means, variances = model.means + noise_mean(model), plain_variances(model)
        self.means, self.variances = (means.T, variances.T) if side else (means, variances)
        thirds = np.zeros(means.shape)
        if not model.family._is_location:
            thirds = model.family.cumulant(model.family.conjugate(model.means, 1), 3)
        self._third_cumulants = thirds.T if side else thirds
        self.shares, self.cells = proportions(model)[side], float(shape[1 - side])
        self._family, self._missing = family, model.missing
        self._has_effects = model._effects in ("both", SIDES[side])

        # Mirrored points make the noise average exactly 0, however few they are.
        uniform = qmc.Sobol(1 + 2 * n_others, rng=side).random(count // 2).clip(1e-9, 1 - 1e-9)
        normal = ndtri(np.concatenate([uniform[:, 1:], 1 - uniform[:, 1:]]))
        self._noise, self._luck = normal[:, :n_others], normal[:, n_others:]
        levels = np.tile((uniform[:, 0].argsort().argsort() + 0.5) / len(uniform), 2)
        self._mean_factors = self._variance_factors = np.ones(count)
        if (scales := (model.row_scales, model.column_scales)[side]) is not None:
            self._variance_factors = law_of(scales).ppf(levels) ** 2
        elif self._has_effects and has_degree_effects(model):
            effects = law_of((model.row_effects, model.column_effects)[side]).ppf(levels)
            self._mean_factors = self._variance_factors = effects

    def at(self, confusion: Floats) -> SideLabels:
        """Labels with this confusion matrix, which have no table yet."""
        factors = self._mean_factors.mean(), self._variance_factors.mean()
        return SideLabels(confusion, confusion * factors[0], confusion * factors[1], np.empty(0))

    def expected_table(self, own: SideLabels, other: SideLabels) -> Floats:
        sizes = np.outer(own.confusion.sum(axis=0), other.confusion.sum(axis=0))
        sums = own.mean_weights.T @ self.means @ other.mean_weights
        return _quotient(sums, sizes, sums.sum())

    def standard_errors(self, other: SideLabels) -> Floats:
        """Of a typical item's average in each cluster of the other side."""
        variances = (
            self.shares @ self.variances @ other.variance_weights * self._variance_factors.mean()
        )
        return np.sqrt(_quotient(variances, self.cells * other.confusion.sum(axis=0) ** 2, 0))

    def relabel(self, own: SideLabels, other: SideLabels) -> tuple[SideLabels, Floats]:
        """The labels after one round, and the score of each point under its label."""
        averages, seen = self._averages(other)
        scores = self._scores(averages, seen, own.table, other)
        labels = scores.argmax(axis=2)
        weights = (labels[:, :, None] == np.arange(len(own.table))) * (
            self.shares / labels.shape[1]
        )[:, None, None]
        flat = weights.reshape(-1, len(own.table)).T
        sums = flat @ (averages * seen).reshape(flat.shape[1], -1)
        table = _quotient(sums, weights.sum(axis=0).T @ seen, own.table)
        factors = np.ones(labels.shape[1]), self._mean_factors, self._variance_factors
        confusion, for_means, for_variances = (factor @ weights for factor in factors)
        gains = np.take_along_axis(scores, labels[:, :, None], 2)[:, :, 0]
        return SideLabels(confusion, for_means, for_variances, table), gains

    def rare_error(self, own: SideLabels, other: SideLabels) -> float:
        """The error from the normal tails of the scores' differences, if the points are too few."""
        means, variances, cells = self._moments(other)
        seen = cells[None] * (1 - self._missing)
        sds = np.sqrt(_quotient(variances, seen, 0))
        # The differences are linear in the averages, so one step in each gives their slopes.
        steps = sds.max(axis=0)
        points = np.concatenate([means, means[0] + np.diag(steps)])
        scores = self._scores(points[:, None], seen, own.table, other)[:, 0]
        slopes = _quotient(scores[len(means) :] - scores[0], steps[:, None], 0)
        sharpness = _quotient(self._mean_factors, np.sqrt(self._variance_factors), 1e100)
        sharpness, counts = np.unique(sharpness.clip(min=1e-100), return_counts=True)
        error = 0.0
        for share, sd, at_mean in zip(self.shares, sds, scores, strict=False):
            home = at_mean.argmax()
            spread = np.hypot.reduce(sd[:, None] * (slopes - slopes[:, [home]]), initial=0)
            lead = _quotient(at_mean[home] - at_mean, spread, math.inf)
            lead[home] = math.inf
            error += share * counts @ ndtr(-np.outer(sharpness, lead)).sum(axis=1) / counts.sum()
        return error

    def _moments(self, other: SideLabels) -> tuple[Floats, Floats, Floats]:
        """A cell's mean and variance, classes by clusters, and the cells in each cluster."""
        shares = other.confusion.sum(axis=0)
        means = _quotient(self.means @ other.mean_weights, shares, self.means.mean())
        variances = _quotient(self.variances @ other.variance_weights, shares, 0)
        if self._missing:  # it is then a matter of chance which classes of a cluster are seen
            mix = _quotient(other.confusion, shares, 0)
            centred = self.means - self.means.mean()
            variances += self._missing * (centred**2 @ mix - (centred @ mix) ** 2).clip(min=0)
        return means, variances, self.cells * shares

    def _averages(self, other: SideLabels) -> tuple[Floats, Floats]:
        """Each point's averages, classes by points by clusters, and its numbers of cells seen."""
        means, variances, cells = self._moments(other)
        seen = cells * (1 - self._missing)
        seen = (seen + np.sqrt(seen * self._missing) * self._luck).clip(min=0)
        sd = np.sqrt(variances[:, None] * _quotient(self._variance_factors[:, None], seen, 0))
        noise = self._noise
        if self._third_cumulants.any():
            thirds = _quotient(
                self._third_cumulants @ other.mean_weights, other.confusion.sum(axis=0), 0
            )
            skewness = _quotient(thirds, variances**1.5, 0)[:, None]
            noise = _skewed(
                noise, skewness * _quotient(1, np.sqrt(self._mean_factors[:, None] * seen), 0)
            )
        return self._mean_factors[:, None] * means[:, None] + sd * noise, seen

    def _scores(self, averages: Floats, seen: Floats, table: Floats, other: SideLabels) -> Floats:
        """Σ ℓ(cell; fitted mean) for each label, less its value at the side's overall means."""
        family = self._family
        centre = self.shares @ self._moments(other)[0] * self._mean_factors.mean()
        table, centre = inside(family, table), inside(family, centre)
        slopes = family.conjugate(table, 1) - family.conjugate(centre, 1)
        if self._has_effects and not family._is_location:
            sums = averages * seen
            exposures = _quotient(seen @ table.T, (seen @ centre)[:, None], 1)
            return np.asarray(
                np.tensordot(sums, slopes.T, 1)
                - sums.sum(axis=2, keepdims=True) * np.log(exposures)
            )
        excess = (averages - centre) * seen
        scores = np.tensordot(excess, slopes.T, 1) - seen @ bregman(family, centre, table).T
        if self._has_effects:
            residuals = excess.sum(axis=2, keepdims=True) - seen @ (table - centre).T
            scores += _quotient(residuals**2, 2 * seen.sum(axis=1, keepdims=True), 0)
        return np.asarray(scores)


class Relabelling:
    """The rounds, for one model, criterion and shape, with ``count`` points for each class."""

    def __init__(
        self, model: BlockModel, family: expfam.Family, shape: Shape, n_clusters: Shape, count: int
    ) -> None:
        self._family, self._effects = family, model._effects
        self._cells = float(shape[0] * shape[1]) * (1 - model.missing)
        self.points = [
            SidePoints(model, family, shape, s, n_clusters[1 - s], count) for s in (0, 1)
        ]

    def settle(
        self,
        confusions: list[Floats],
        first: int = 1,
        seed: int | None = None,
        rounds: int = ROUNDS,
    ) -> FixedPoint:
        """Start at these confusion matrices, with the side ``first``.

        With a seed, the first tables are moved by a tenth of a standard error, so that labels which
        start alike can part.
        """
        sides = [points.at(C) for points, C in zip(self.points, confusions, strict=True)]
        gains, rng = [np.empty(0), np.empty(0)], np.random.default_rng(seed or 0)
        for done in range(rounds):
            before = [labels.confusion for labels in sides]
            for side in (first, 1 - first):
                points, own, other = self.points[side], sides[side], sides[1 - side]
                if not own.table.size:
                    table = points.expected_table(own, other)
                    if seed is not None:
                        table += points.standard_errors(other) * rng.normal(0, 0.1, table.shape)
                    own = own._replace(table=table)
                sides[side], gains[side] = points.relabel(own, other)
            moved = max(abs(C - new.confusion).max() for C, new in zip(before, sides, strict=True))
            if done > 1 and moved * len(gains[0].T) < _SETTLED:
                break
        return FixedPoint(sides, self._criterion(*sides), gains)

    def _criterion(self, rows: SideLabels, columns: SideLabels) -> float:
        """Each side's table holds the gain from its own noise, and both hold the signal."""
        sizes = self._cells * np.outer(rows.confusion.sum(axis=0), columns.confusion.sum(axis=0))
        tables = np.array(
            [rows.table, columns.table.T, self.points[0].expected_table(rows, columns)]
        )
        values = explained(
            self._family, inside(self._family, tables), sizes + 0 * tables, self._effects
        )
        return float(values[0] + values[1] - values[2])


def inside(family: expfam.Family, means: Floats) -> Floats:
    """The means, kept just inside the criterion's domain, which an average of normals can leave."""
    margin = 1e-9 * (float(abs(means).max()) or 1.0)
    return means.clip(family.domain[0] + margin, family.domain[1] - margin)


def _skewed(z: Floats, skewness: Floats) -> Floats:
    """Normal points, bent to a gamma law of this skewness by Wilson and Hilferty's cube."""
    g = skewness.clip(-3, 3) / 6
    step = z - g
    bend = g * step
    return np.asarray(step * (1 + bend * (1 + bend / 3)))


def _quotient(numerator: Floats | float, denominator: Floats, otherwise: Floats | float) -> Floats:
    return np.where(
        denominator > 0, numerator / np.where(denominator > 0, denominator, 1), otherwise
    )

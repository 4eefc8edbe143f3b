"""Block means under Student's t noise, with its scale and degrees of freedom, by EM.

A t cell is a Gaussian one with a random precision. Given its residual r, that has the expectation
(ν + 1) / (ν + r²/s²), which is the cell's weight.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, polygamma

from plbicl._matrix import Adjustment, Matrix
from plbicl._utils.types import Floats, Integers
from plbicl.expfam._priors import normal_divergence
from plbicl.expfam._sections import variance_floor

# Below the Cauchy law, a few tied cells would make the likelihood unbounded. Above the upper end,
# no data tell t from the normal law.
LEAST_DF, MOST_DF = 1.0, 200.0
MAD_TO_SIGMA = 1.4826
_FIRST_DF, _MOST_STEPS = 4.0, 2000
_NEGLIGIBLE_SHARE = 1e-14


class StudentBlocks(NamedTuple):
    """The block means, their posterior variances (0 for hard labels), and the law of the noise."""

    means: Floats
    variances: Floats
    scale: float
    df: float

    def weighted(self, matrix: Matrix, g: Integers, h: Integers) -> Matrix:
        """The matrix with the weights under which these are its block means."""
        residuals = np.nan_to_num(matrix.as_array() - self.means[np.ix_(g, h)]) / self.scale
        base = Adjustment.none(matrix.shape)
        weights = base.weights._replace(cells=(self.df + 1) / (self.df + residuals**2))
        return matrix.adjusted(base._replace(weights=weights))

    @property
    def log_peak(self) -> float:
        """The log-density of a cell at its mean."""
        return float(-betaln(self.df / 2, 0.5) - math.log(self.df * self.scale**2) / 2)

    def log_densities(self, values: Floats, axis: int, others: Floats) -> Floats:
        """The log-density of each item in each cluster, given the shares of the other side."""
        values, means, variances = (x.T if axis else x for x in (values, *self[:2]))
        losses, sizes = np.zeros((len(values), len(means))), np.zeros((len(values), 1))
        for l, (members, shares) in enumerate(_members(others)):
            x = values[:, members]
            sizes[:, 0] += ~np.isnan(x) @ shares
            for k in range(len(means)):
                squares = ((x - means[k, l]) ** 2 + variances[k, l]) / (self.df * self.scale**2)
                losses[:, k] += np.fmax(np.log1p(squares), 0) @ shares  # fmax makes NaN 0
        return sizes * self.log_peak - (self.df + 1) / 2 * losses

    def take(self, rows: Integers, columns: Integers) -> "StudentBlocks":
        means, variances = (x[np.ix_(rows, columns)] for x in self[:2])
        return self._replace(means=means, variances=variances)


class StudentCells:
    """A matrix to which `StudentBlocks` are fitted."""

    def __init__(self, matrix: Matrix) -> None:
        self.values = matrix.as_array()
        observed = self.values[~np.isnan(self.values)]
        self._centre = float(np.median(observed))
        usual = MAD_TO_SIGMA * float(np.median(abs(observed - self._centre)))
        self._spread = float(observed.var()) or 1.0  # of the prior of a mean
        self.least_scale = math.sqrt(variance_floor(matrix, usual**2))

    def fit(
        self,
        shares: list[Floats],
        tolerance: float,
        start: StudentBlocks | None = None,
        *,
        has_prior: bool = False,
    ) -> tuple[StudentBlocks, float]:
        """Improve the parameters until a step gains less than ``tolerance``.

        Also return the log-likelihood or, with a prior on the means, its part of the evidence
        bound. A tolerance of 0 stands for as long as the means change.
        """
        x, p, sizes = self._cells_by_block(shares)
        shape, total = (shares[0].shape[1], shares[1].shape[1]), p.sum()
        block = np.repeat(np.arange(len(sizes)), sizes)
        fitted = start or self._first_guess(x, block, sizes, shape)
        means, variances = fitted.means.ravel() - self._centre, fitted.variances.ravel()
        squares, value = (x - means[block]) ** 2 + variances[block], -np.inf
        variance, df = fitted.scale**2, fitted.df
        for _ in range(_MOST_STEPS):
            weights = p * (df + 1) / (df + squares / variance)
            sums, own = (np.bincount(block, y, len(sizes)) for y in (weights * x, weights))
            totals = own + has_prior * variance / self._spread
            old, means = means, np.where(totals > 0, sums / np.where(totals > 0, totals, 1), means)
            variances = variance / totals if has_prior else variances
            squares = (x - means[block]) ** 2 + variances[block]
            # Dividing by the weights, and not by the cells, has the same fixed point and is faster.
            variance = max(weights @ squares / weights.sum(), self.least_scale**2)
            df, loss = _better_df(df, squares / variance, p, total)
            before, value = value, -total * math.log(variance) / 2 - loss
            value -= normal_divergence(means, variances, self._spread) if has_prior else 0
            is_still = abs(means - old).max() <= 1e-11 * (math.sqrt(variance) + abs(means).max())
            if value - before <= tolerance if tolerance else is_still and value - before < 1e-9:
                break
        tables = means.reshape(shape) + self._centre, variances.reshape(shape)
        return StudentBlocks(*tables, math.sqrt(variance), df), value

    def _cells_by_block(self, shares: list[Floats]) -> tuple[Floats, Floats, Integers]:
        """The centred cells of each block in turn, their shares in it, and how many each has."""
        values, parts = [], []
        for rows, down in _members(shares[0]):
            band = self.values[rows] - self._centre
            for columns, across in _members(shares[1]):
                observed = ~np.isnan(x := band[:, columns])
                values.append(x[observed])
                parts.append(np.outer(down, across)[observed])
        return np.concatenate(values), np.concatenate(parts), np.array(list(map(len, values)))

    def _first_guess(
        self, x: Floats, block: Integers, sizes: Integers, shape: tuple[int, int]
    ) -> StudentBlocks:
        parts = np.split(x, sizes.cumsum()[:-1])
        medians = np.array([np.median(part) if len(part) else 0.0 for part in parts])
        scale = max(MAD_TO_SIGMA * float(np.median(abs(x - medians[block]))), self.least_scale)
        return StudentBlocks(
            medians.reshape(shape) + self._centre, np.zeros(shape), scale, _FIRST_DF
        )


def _members(shares: Floats) -> list[tuple[Integers, Floats]]:
    """For each cluster, the items that have a share in it, and those shares."""
    return [(items := np.flatnonzero(x > _NEGLIGIBLE_SHARE), x[items]) for x in shares.T]


def _better_df(df: float, squares: Floats, p: Floats, total: float) -> tuple[float, float]:
    """ν after a step of Newton's method on log ν, and minus the log-likelihood at scale 1."""

    def loss(df: float) -> tuple[float, float]:
        logs = float(p @ np.log1p(squares / df))
        return total * (betaln(df / 2, 0.5) + math.log(df) / 2) + (df + 1) / 2 * logs, logs

    (current, logs), ratios = loss(df), squares / (df + squares)
    first, second = p @ ratios, p @ (ratios / (df + squares))
    slope = total * (digamma((df + 1) / 2) - digamma(df / 2) - 1 / df) - logs + first * (1 + 1 / df)
    bend = total * ((polygamma(1, (df + 1) / 2) - polygamma(1, df / 2)) / 2 + 1 / df**2)
    bend = slope + df * (bend + first * (df - 1) / df**2 - second * (1 + 1 / df))
    step = np.clip(-slope / bend, -1, 1) if bend < 0 else np.sign(slope)
    for trial in (step, step / 4):
        other = float(np.clip(df * math.exp(trial), LEAST_DF, MOST_DF))
        if other != df and (lower := loss(other)[0]) < current:
            return other, lower
    return df, current

"""A test of whether the means are constant within the fitted blocks, whatever the variances."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from plbicl._utils.progress import reporting
from theory._core.arguments import SIDES
from theory._core.cycles import Score, cycle_score, row_groups
from theory._core.guarantee import DERIVED, Printable, paragraph
from theory._core.pairs import pair_score
from theory._core.residuals import Residuals
from theory._core.resistant import resistant_residuals

_FEWEST_CELLS = 30  # effective ones, for the test to be informative
# Of the level: half for the cycles, and half for the pairs.
_SHARES = {"cycles": 0.5, "row pairs": 0.25, "column pairs": 0.25}
_PATTERNS = {
    "cycles": "a pattern across rows and columns",
    "row pairs": "differences between the rows of a cluster",
    "column pairs": "differences between the columns of a cluster",
}


class LackOfFit(Printable, kw_only=False):
    """A test of independent cells, of any variances, whose means are constant within blocks.

    Attributes
    ----------
    statistic, expected : float
        The z-score of the most significant of the test's three parts, and its mean if the model
        and the labels were known to be right, which is 0.
    part : {"cycles", "row pairs", "column pairs"}
        That part.
    pvalue, alpha, rejected
        The p-value of all three together, the level, and the verdict.
    r_squared : float
        The share of the variance that the blocks explain, once any effects are taken out.
    left : float
        The effect size: about the share of that variance that lies in a pattern which the blocks
        miss. It is right for a pattern of rank one, and too low for several.
    effective_cells : float
        (Σr²)² / Σr⁴ for the residuals r. Below 30, a few cells dominate.
    crowded : {"rows", "columns"} or None
        A side with more than half as many clusters as items, whose labels can absorb any pattern.
    informative : bool
        False if a few cells dominate, or if a crowded fit passes. There is then next to no power.
    on_log_scale : LackOfFit or None
        If a few cells dominate non-negative data without effects, the test of log(1 + x).
    refitted : bool
        If true, the given labels failed the test, and the figures are for other labels, which pass.
        They were fitted with extreme cells clipped, and less weight on noisy rows or columns.
    """

    statistic: float
    expected: float
    pvalue: float
    alpha: float
    refitted: bool = False
    part: str | None = None  # None in a pickle of the earlier test, which shuffled the cells
    r_squared: float = math.nan
    left: float = math.nan
    effective_cells: float = math.inf
    crowded: str | None = None
    on_log_scale: "LackOfFit | None" = None

    @property
    def rejected(self) -> bool:
        return self.pvalue <= self.alpha

    @property
    def informative(self) -> bool:
        return not self._is_dominated and (self.rejected or self.crowded is None)

    @property
    def _is_dominated(self) -> bool:
        return self.effective_cells < _FEWEST_CELLS

    @property
    def sentence(self) -> str:
        return f"{self._headline} {self._explanation}"

    @property
    def _p(self) -> str:
        return "p < 1e-100" if self.pvalue < 1e-100 else f"p = {self.pvalue:.2g}"

    @property
    def _headline(self) -> str:
        explained = f"The blocks explain {self.r_squared:.0%} of the variance"
        if self.part is None:
            return f"Lack of fit was {'' if self.rejected else 'not '}found ({self._p})."
        if self.refitted:
            return (
                "These labels fail the test of lack of fit, but others pass: noise misled the fit."
            )
        if not self.informative:
            return f"{explained}; the test of lack of fit is uninformative."
        if not self.rejected:
            return f"{explained}, and no lack of fit was found ({self._p})."
        left = "under 1%" if self.left < 0.01 else f"about {self.left:.0%}"
        return f"{explained}; a missed pattern has {left} ({self._p})."

    @property
    def _explanation(self) -> str:
        if self.part is None:
            return (
                f"The largest singular value of the standardised residuals is "
                f"{self.statistic:.4g}, against {self.expected:.4g} after shuffling within blocks."
            )
        sentences = []
        if self.refitted:
            sentences.append(
                f"Those that pass ({self._p}) were fitted with any extreme cells clipped, and with "
                "weights of 1 / variance on any noisy rows or columns. Do the same, and fit again."
            )
        if self._is_dominated:
            sentences.append(
                "A few cells dominate the residuals, which count as only "
                f"{self.effective_cells:.0f} cells; the test needs {_FEWEST_CELLS}."
            )
            if self.rejected:
                sentences.append(f"It rejects all the same ({self._p}).")
            if self.on_log_scale:
                log = self.on_log_scale._headline
                sentences.append(f"For log(1 + x), which is another model, t{log[1:]}")
        elif not self.informative:
            sentences.append(
                f"There are over half as many clusters as {self.crowded}, so the labels can absorb "
                "nearly every pattern that the test looks for."
            )
        elif self.rejected:
            sentences.append(
                f"The clearest sign of lack of fit is {_PATTERNS[self.part]} (z = "
                f"{self.statistic:.3g}). So the data are no block model with this K and L, or the "
                "labels are poor. Nearly every real matrix is rejected, and its clusters can still "
                "be useful: compare what the blocks explain with what they miss."
            )
        elif not self.refitted:
            sentences.append("Passing the test does not prove the block model.")
        sentences.append(
            f"The test ({DERIVED}) assumes independent cells of any variances; its level is "
            "approximate."
        )
        return " ".join(sentences)

    def __str__(self) -> str:
        return paragraph(self.sentence)


def lack_of_fit(
    residuals: Residuals, alpha: float, rng: Any, progress: bool | None = None
) -> LackOfFit:
    # A smaller α makes a certificate stricter, and must not make its check more lenient.
    data, level, rng = residuals.data, max(alpha, 0.05), np.random.default_rng(rng)
    run = partial(_test, level=level, rng=rng, progress=progress)
    test = run(residuals)
    # Labels that noise has misled are no evidence against the model.
    resistant = resistant_residuals(residuals, rng, progress) if test.rejected else None
    if resistant and not (second := run(resistant)).rejected and not second.crowded:
        return replace(second, refitted=True)
    if test._is_dominated and not (residuals.fit or data.is_binary) and data.value_range[0] >= 0:
        logged = replace(data, values=data.with_stored(np.log1p(data.stored)))
        return replace(test, on_log_scale=run(Residuals(logged)))
    return test


def _test(
    residuals: Residuals, level: float, rng: np.random.Generator, progress: bool | None
) -> LackOfFit:
    scores, mean_cycle = dict.fromkeys(_PATTERNS, Score(0.0, 1.0)), 0.0
    if not residuals.is_exact:
        matrix, transposed = residuals.matrix, residuals.matrix.transposed()
        wide = matrix if matrix.shape[0] <= matrix.shape[1] else transposed
        groups = row_groups(wide, rng)
        with reporting(len(groups) + 2, progress, "part", "Testing lack of fit") as advance:
            scores["cycles"], mean_cycle = cycle_score(wide, groups, advance)
            for part, side in ("row pairs", matrix), ("column pairs", transposed):
                scores[part] = pair_score(side, rng)
                advance()
    tails = {part: _tail(score) / _SHARES[part] for part, score in scores.items()}
    part = min(scores, key=lambda name: (tails[name], -scores[name].z))
    sides = zip(SIDES, residuals.data.n_clusters, residuals.matrix.shape, strict=True)
    crowded = (side for side, clusters, items in sides if 2 * clusters > items)
    total = residuals.total_squares or math.inf
    left = math.sqrt(max(mean_cycle, 0)) * (residuals.matrix.unit**2 / total) * residuals.cells
    return LackOfFit(
        statistic=float(scores[part].z),
        expected=0.0,
        pvalue=1.0 if residuals.is_exact else min(1.0, tails[part]),
        alpha=level,
        part=part,
        r_squared=1 - residuals.sum_of_squares / total,
        left=min(left, residuals.sum_of_squares / total),
        effective_cells=residuals.effective_cells,
        crowded=next(crowded, None),
    )


def _tail(score: Score) -> float:
    return float(chdtrc(score.df, max(score.df + score.z * math.sqrt(2 * score.df), 0)))

"""Theorem E: the chances of all labellings, summed over a census of each side."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from plbicl import BlockModel, expfam
from plbicl._utils.types import Floats
from theory._core.arguments import AssumptionError, Shape, decimal
from theory._core.guarantee import Basis
from theory._core.model import criterion_for, proportions
from theory._lemmas.census import (
    MOST_CLASSES,
    MOST_TABLES,
    Census,
    bins_of,
    closed_form_census,
    fine_census,
)
from theory._lemmas.chances import LabellingChance, log_stable_chance
from theory._lemmas.distances import ClassDistances, class_distances
from theory._lemmas.separations import require_distinct
from theory._theorems.base import SizeGoal, SizeRule
from theory._theorems.one_labelling import COMPETITIVE, UnionBound, labelling_chance

Sides = tuple[ClassDistances, ClassDistances]
# The fine census is given up if its bins and those of the other side make more pairs than this.
_MOST_PAIRS = 20_000_000


class ErrorChances(NamedTuple):
    """Log bounds on the chance of each pair of numbers of wrong rows and wrong columns.

    ``log_terms[i, j]`` concerns at most ``wrong[0][i]`` rows and ``wrong[1][j]`` columns. Both
    lists rise from 0. The chance ``excluded`` is added to every event that can happen.
    """

    log_terms: Floats
    wrong: tuple[Floats, Floats]
    shape: Shape
    excluded: float = 0.0

    def log_chance(self, error: float, sides: tuple[int, ...]) -> float:
        rows, columns = (
            (wrong > float(math.floor(decimal(error) * size))) & (side in sides)
            for side, (wrong, size) in enumerate(zip(self.wrong, self.shape, strict=True))
        )
        terms = self.log_terms[rows[:, None] | columns]
        if not len(terms):
            return -math.inf
        return float(
            np.logaddexp(logsumexp(terms), math.log(self.excluded) if self.excluded else -math.inf)
        )

    def shares(self, alpha: float) -> list[float]:
        """For each side, the least share that is exceeded with probability α at most."""
        shares = []
        for side, (wrong, size) in enumerate(zip(self.wrong, self.shape, strict=True)):
            tails = np.logaddexp.accumulate(logsumexp(self.log_terms, axis=1 - side)[::-1])[::-1]
            likely = np.flatnonzero(tails > math.log(alpha - self.excluded))
            shares.append(int(wrong[likely.max(initial=0)]) / size)
        return shares


class TheoremE(UnionBound):
    """The closed form, which counts the labellings by their numbers of wrong rows and columns."""

    name, method = "Theorem E, closed form", "theorem-e"
    legend = None

    def labelling_chance(self, model: BlockModel, shape: Shape, alpha: float) -> LabellingChance:
        return labelling_chance(model, criterion_for(model, self.criterion))

    def chances(self, model: BlockModel, shape: Shape, alpha: float) -> ErrorChances:
        """The terms of the sum, for use at levels near α."""
        require_distinct(model, "the bound", shape)
        chance = self.labelling_chance(model, shape, alpha)
        return closed_form_sum(chance, class_distances(chance.means, proportions(model), shape))

    def error(self, model: BlockModel, shape: Shape, alpha: float) -> list[float]:
        return self.chances(model, shape, alpha).shares(alpha)

    def log_chance(
        self, model: BlockModel, shape: Shape, error: float, sides: tuple[int, ...]
    ) -> float:
        return self.chances(model, shape, 0.05).log_chance(error, sides)

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """The two sides share α."""

        def enough(model: BlockModel, shape: Shape) -> bool:
            self.check(model)
            chances = self.chances(model, shape, goal.alpha)
            return chances.log_chance(goal.error, goal.sides) <= math.log(goal.alpha)

        return (
            super()
            .size_rule(goal, large_model)
            ._replace(enough=enough, look_back=4, precision=1e-6)
        )


class FineTheoremE(TheoremE):
    """The fine form, which lists the tables of classes by labels."""

    name, method = "Theorem E, fine", "theorem-e-fine"
    is_slow = True

    def chances(self, model: BlockModel, shape: Shape, alpha: float) -> ErrorChances:
        require_distinct(model, "the bound", shape)
        family = criterion_for(model, self.criterion)
        if (found := _fine_sum_for(model, family, shape, self._uses_stability(model))) is None:
            raise AssumptionError(
                f"the fine form of Theorem E lists at most {MOST_TABLES:,} tables, for up to "
                f"{MOST_CLASSES} classes on a side and a signal that is not overwhelming, and this "
                "design is beyond that; the closed form has no such limit"
            )
        return found

    def basis(self, model: BlockModel, shape: Shape) -> Basis:
        basis = super().basis(model, shape)
        if self._uses_stability(model):
            stable = (
                "the labels score at least as high as the truth, and moving one row or column "
                "would not improve them, as is so for the global maximiser without min_proportion"
            )
            basis["assumptions"] = tuple(
                stable if text == COMPETITIVE else text for text in basis["assumptions"]
            )
        return basis

    def size_rule(self, goal: SizeGoal, large_model: BlockModel) -> SizeRule:
        """With one item in each class no labelling is wrong, but that size is no answer."""
        rule = super().size_rule(goal, large_model)

        def enough(model: BlockModel, shape: Shape) -> bool:
            sides = zip(shape, model.means.shape, strict=True)
            return not any(size == K > 1 for size, K in sides) and rule.enough(model, shape)

        return rule._replace(enough=enough)

    def _uses_stability(self, model: BlockModel) -> bool:
        """Whether Lemma 4 applies. A maximiser under a min_proportion need not be stable."""
        chance = labelling_chance(model, criterion_for(model, self.criterion))
        return chance.is_gaussian and not model._effects and not self.epsilon


def closed_form_sum(chance: LabellingChance, sides: Sides) -> ErrorChances:
    rows, columns = map(closed_form_census, sides)
    terms = _log_terms(chance, rows, columns, sides)
    terms[0, 0] = -math.inf  # the truth itself
    shape = sides[0].size, sides[1].size
    return ErrorChances(terms, (rows.wrong, columns.wrong), shape, chance.excluded)


def fine_sum(chance: LabellingChance, sides: Sides, *, stable: bool) -> ErrorChances | None:
    """The sum with a fine census where it is within the budget; None if it is for neither side.

    Labellings that err on one side alone take that side's fine census, and Lemma 4 if ``stable``.
    Those that err on both take the fine census of the side that is harder to label.
    """
    closed = closed_form_sum(chance, sides)
    if any(len(wrong) <= side.most_wrong for wrong, side in zip(closed.wrong, sides, strict=True)):
        return None
    log_terms, both_done, refined = closed.log_terms, False, False
    for index in sorted((0, 1), key=lambda index: sides[index].w.min()):
        # Seen from this side, as if it were the columns.
        own, other, terms = sides[index], sides[1 - index], log_terms if index else log_terms.T
        if (both_done and logsumexp(terms[0]) < -25) or (found := fine_census(own)) is None:
            continue
        (tables, closed_bins), refined = found, True
        listed, others = bins_of(tables), closed_form_census(other)
        census = Census(*map(np.append, listed, closed_bins))
        alone = _log_terms(chance, others.where(others.wrong == 0), census, (other, own))[0]
        if stable:
            by_lemma_4 = tables.log_counts + log_stable_chance(tables.counts, own.centres)
            alone[: len(by_lemma_4)] = np.minimum(alone[: len(by_lemma_4)], by_lemma_4)
        terms[0, 1:] = _sum_by(alone, census.wrong.clip(max=own.most_wrong), terms.shape[1])[1:]
        census = _merged(census)
        if not both_done and len(census.gaps) * len(others.gaps) <= _MOST_PAIRS:
            wrong = census.wrong.clip(max=own.most_wrong)
            for r in range(1, len(terms)):
                pairs = _log_terms(chance, others.where(others.wrong == r), census, (other, own))
                terms[r] = _sum_by(pairs[0], wrong, terms.shape[1])
        both_done = True
    return closed if refined else None


@lru_cache(maxsize=16)
def _fine_sum_for(
    model: BlockModel, family: expfam.Family, shape: Shape, stable: bool
) -> ErrorChances | None:
    chance = labelling_chance(model, family)
    sides = class_distances(chance.means, proportions(model), shape)
    return fine_sum(chance, sides, stable=stable)


def _log_terms(chance: LabellingChance, rows: Census, columns: Census, sides: Sides) -> Floats:
    """For each pair of bins: the log of their number of labellings times the chance of one."""
    log_counts, r, u, row_groups = (field[:, None] for field in rows)
    s, v = columns.wrong, columns.gaps
    gaps = np.maximum(  # Lemma 2
        u + (1 - r * sides[1].overlap).clip(min=0) * v,
        v + (1 - s * sides[0].overlap).clip(min=0) * u,
    )
    freedom = chance.means.size - row_groups * columns.groups
    return np.asarray(log_counts + columns.log_counts + chance.log_chance(gaps, freedom))


def _merged(census: Census) -> Census:
    """One bin for all those that differ only in their counts."""
    keys, places = np.unique(np.column_stack(census[1:]), axis=0, return_inverse=True)
    return Census(_sum_by(census.log_counts, places.ravel(), len(keys)), *keys.T)


def _sum_by(log_terms: Floats, places: np.ndarray, length: int) -> Floats:
    """The log of the sum of the terms at each place."""
    sums = np.full(length, -math.inf)
    np.logaddexp.at(sums, places.astype(np.intp), log_terms)
    return sums

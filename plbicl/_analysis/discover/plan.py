"""The steps by which `discover` arrives at a recipe."""

from dataclasses import replace
from typing import Any

import numpy as np

from plbicl._analysis.discover import compound, groups, tails
from plbicl._analysis.discover.checks import GENEROUS_CLUSTERS, block_model_noise, has_groups
from plbicl._analysis.discover.model import choose_model, is_rating_scale
from plbicl._analysis.select.choose import Choice, choose
from plbicl._fit.describe import MOST_MISFIT, misfit_of_row_totals
from plbicl._fit.hints import LITTLE_INTERACTION, interaction_share
from plbicl._fit.options import SIDES, SearchOptions
from plbicl._fit.problem import FitProblem
from plbicl._fit.recipe import Recipe
from plbicl._fit.spec import ModelSpec, specify, transform_and_specify
from plbicl._matrix import Matrix, blocks_of
from plbicl._matrix.coding import Coding
from plbicl._utils.types import EffectsName, Floats

_FINE_CLUSTERS = 30
# With fewer rows or columns, the generous blocks leave too little to judge the spreads by.
_FEWEST_FOR_SPREADS = 2 * GENEROUS_CLUSTERS
# An ICL this far below the best stands for odds of 20 to 1.
_NEAR_ICL = 3.0


class Planner:
    """Chooses a recipe. Inside, the groups are always those of the rows: K of them, by L."""

    def __init__(
        self,
        X: Any,
        matrix: Matrix,
        coding: Coding | None,
        axis: int,
        n_clusters: tuple[int | None, int | None],
        options: SearchOptions,
    ) -> None:
        """``matrix`` is X with its text coded. X is None if the compound families cannot fit it."""
        self._X, self._n_clusters = X, n_clusters
        self._given, self._coding, self._axis, self._options = matrix, coding, axis, options
        self._matrix = matrix.transposed() if axis else matrix
        self._K, self._L = n_clusters[::-1] if axis else n_clusters
        self._model = choose_model(self._matrix, coding is not None)
        self._variables, self._most_groups = np.arange(self._matrix.shape[1]), groups.MOST_GROUPS
        if coding and coding.axis != axis:
            self._variables = coding.sources
            # With few questions, each combination of answers would stand apart as a group.
            self._most_groups = min(groups.MOST_GROUPS, len(coding.variables))
        self._reasons: list[str] = []
        self._plain_found_groups = False

    def recipe(self) -> Recipe:
        if coding := self._coding:
            candidates = compound.candidates_for_text(coding, self._axis)
            for candidate in candidates if candidates and self._has_any_groups() else ():
                if found := self._compound_recipe(candidate):
                    return found
            noun, count = SIDES[coding.axis], coding.n_coded
            self._say(
                f"The text of {count} {noun}{'s' * (count > 1)} is coded as a 0/1 {noun} for each "
                "answer."
            )
            # The indicators of one question exclude each other, so they are no block model.
            return self._general_recipe()
        return self._plain_recipe() or self._general_recipe()

    def _plain_recipe(self) -> Recipe | None:
        """The plain block model, or None if it does not fit."""
        spec, K, L = specify(self._matrix, "auto"), self._K, self._L
        one_unit = self._model.transform == "standardize"
        noise = block_model_noise(self._matrix, spec.family, self._options.rng, one_unit=one_unit)
        if noise is None:
            self._say(
                f"X is not a plain block model: even {GENEROUS_CLUSTERS} clusters on each side "
                "do not leave independent noise."
            )
            return None
        candidate = self._candidate_for_spreads(noise, spec)
        if candidate and (found := self._compound_recipe(candidate)):
            return found
        choice, alternatives = None, []
        clipped = spec.family._is_location and tails.has_heavy_tails(noise)
        if not (K and L):
            matrix = tails.winsorised(self._matrix) if clipped else self._matrix
            rows, columns = ([count] if count else None for count in (K, L))
            choice = choose(matrix, spec, rows, columns, "auto", self._options)
            K, L = choice.decision.picks.get("icl", choice.decision.n_clusters)
        if choice and _is_no_block_model(choice, self._matrix):
            size = "none of this size" if self._K else "no small one"
            self._say(f"X is not a plain block model: {size} leaves independent noise.")
            self._plain_found_groups = not spec.family._takes_exposure
            return None
        if choice and not self._K:
            if self._has_only_levels(choice):
                return self._one_group(specify(self._matrix, spec.family, "both"))
            alternatives = _near_best_icl(choice)
        self._say(
            "X looks like a plain block model, since its blocks leave no pattern, so this is the "
            f"plain fit. The family is {spec.family.name}, since {spec.family_reason}."
        )
        if choice:
            self._say_chosen_by_icl(self._L, alternatives)
            if clipped:
                self._say(
                    "The noise has heavy tails, so for that choice the highest and the lowest "
                    f"{tails.CLIPPED_SHARE:.0%} of the values were pulled in."
                )
        return self._finish((K, L), {"family": spec.family.name}, alternatives)

    def _candidate_for_spreads(self, noise: Floats, spec: ModelSpec) -> compound.Candidate | None:
        """The model to try, if the size of the plain model's residuals has a pattern."""
        is_rated = is_rating_scale(self._matrix)
        if min(noise.shape) < _FEWEST_FOR_SPREADS or not noise.any():
            return None
        if not (is_rated or spec.family._is_location):
            return None
        spreads, variables = compound.spreads_of(noise), np.arange(noise.shape[1])

        def differ(effects: EffectsName) -> bool:
            levels = specify(spreads, "gaussian", effects)
            return has_groups(spreads, levels, variables, self._options.rng)

        if not differ("columns"):
            return None
        candidate = compound.LEVELS if is_rated else compound.VARIANCES
        if differ("both"):
            return candidate
        # Some rows are merely noisier than others. That makes groups only if the means make none.
        return None if self._has_any_groups() else candidate._replace(needs_gaps=True)

    def _compound_recipe(self, candidate: compound.Candidate) -> Recipe | None:
        """The recipe of a compound family, if it fits and finds groups."""
        if self._X is None:
            return None
        n_coded = self._coding.n_coded if self._coding else 0
        choice = compound.fitting_choice(
            self._X, candidate, self._n_clusters, self._axis, n_coded, self._options
        )
        if not choice or (not self._K and choice.best.n_clusters[self._axis] == 1):
            return None
        self._say(candidate.reason)
        alternatives = [] if self._K else _near_best_icl(choice, self._axis)
        self._say_chosen_by_icl(self._L or candidate.has_fine_columns, alternatives)
        keywords = {"n_clusters": compound.counts_of(choice), **candidate.keywords}
        return Recipe(keywords, tuple(self._reasons), f"{SIDES[self._axis]}s", tuple(alternatives))

    def _say_chosen_by_icl(self, has_L: object, alternatives: list[int]) -> None:
        if chosen := [noun for noun, n in (("{row}", self._K), ("{column}", has_L)) if not n]:
            self._say(
                f"The number of {' and of '.join(chosen)} clusters is the choice of ICL."
                + _mention(alternatives)
            )

    def _has_any_groups(self) -> bool:
        """Whether the values have a pattern, once each column is standardized."""
        matrix, _ = transform_and_specify(self._matrix, "gaussian", None, "standardize")
        return self._has_groups(matrix, specify(matrix, "gaussian", "columns"))

    def _has_only_levels(self, choice: Choice) -> bool:
        """Whether these are counts whose clusters merely follow their totals."""
        best = choice.best
        if not best.family._takes_exposure or best.n_clusters[0] == 1:
            return False
        if interaction_share(best) >= LITTLE_INTERACTION:
            return False
        levels = ModelSpec(family=best.family, effects="both")
        return not self._has_groups(self._matrix, levels)

    def _has_groups(self, matrix: Matrix, levels: ModelSpec) -> bool:
        return has_groups(matrix, levels, self._variables, self._options.rng)

    def _general_recipe(self) -> Recipe:
        model, K, alternatives = self._model, self._K, []
        keywords = {"family": model.family, "transform": model.transform, "effects": model.effects}
        # The variables of a table with text lie along a known axis, whichever side is grouped.
        if model.transform in ("center", "standardize"):
            by_rows = not self._coding.axis if self._coding else self._axis
            keywords["transform"] += "-rows" * by_rows
        if self._axis and model.effects == "columns":
            keywords["effects"] = "rows"
        if not K:
            matrix, spec = transform_and_specify(
                self._given, model.family, keywords["effects"], keywords["transform"]
            )
            if self._axis:
                matrix, spec = matrix.transposed(), spec.transposed()
            # Roots of counts do not follow the product of their levels, so the counts are checked.
            counts = spec.family._takes_exposure
            checked = self._matrix if counts else matrix
            levels = specify(
                checked, spec.family if counts else "gaussian", spec.effects or "columns"
            )
            if not (self._plain_found_groups or self._has_groups(checked, levels)):
                return self._one_group(replace(levels, transform=spec.transform))
            scores = groups.silhouettes(
                FitProblem(matrix, spec, 0.0), self._most_groups, self._options.rng
            )
            K = groups.within(scores)[0]
            alternatives = [k for k in groups.within(scores, groups.NEARLY_AS_GOOD) if k != K]
        self._say(model.reason)
        if not self._K:
            self._say(
                f"The {{row}}s form {K} groups: the fewest that stand apart about as well as any "
                f"number up to {max(scores)} (silhouette {scores[K]:.2f})." + _mention(alternatives)
            )
        n = int(self._matrix.observed_items[1].sum())
        L = self._L or (1 if K == 1 else min(n, max(_FINE_CLUSTERS, 2 * K)))
        if not self._L and L > 1:
            fine = "each have a cluster of their own" if n == L else f"are cut into {L} clusters"
            self._say(f"The {{column}}s {fine}, since fewer would blur the groups of the {{row}}s.")
        return self._finish((K, L), keywords | {"search": "spectral"}, alternatives)

    def _one_group(self, levels: ModelSpec) -> Recipe:
        both = levels.effects == "both"
        self._say(
            f"Once each {'row and each column' if both else '{column}'} has a level of its own, "
            "no more pattern is left than in noise, so there is one group."
        )
        effects = (levels.transposed() if self._axis else levels).effects
        keywords = {"family": levels.family.name, "effects": effects}
        if levels.transform and levels.transform.axis is not None:
            keywords = {"family": levels.family.name, "transform": levels.transform.name}
        return self._finish((1, self._L or 1), keywords, [])

    def _say(self, reason: str) -> None:
        self._reasons.append(reason.format(row=SIDES[self._axis], column=SIDES[1 - self._axis]))

    def _finish(self, pair: Any, model: dict[str, Any], alternatives: list[int]) -> Recipe:
        keywords = {"n_clusters": pair[::-1] if self._axis else pair, **model}
        keywords["text"] = self._coding and self._coding.rule
        given = {name: value for name, value in keywords.items() if value}
        return Recipe(given, tuple(self._reasons), f"{SIDES[self._axis]}s", tuple(alternatives))


def _is_no_block_model(choice: Choice, matrix: Matrix) -> bool:
    """Whether ICL ran into the edge of its grid, or chose a model that does not fit.

    Nor is it a block model if it splits the rows and leaves most columns alone in their clusters.
    """
    if choice.decision.method != "icl":
        return "icl" in choice.decision.picks
    best = choice.best
    alone = int((np.bincount(best.column_labels + 1)[1:] == 1).sum())
    fragmented = best.n_clusters[0] > 1 and 2 * alone > len(best.column_labels)
    if fragmented or best._misfit > MOST_MISFIT:
        return True
    labels = best.row_labels, best.column_labels
    blocks = blocks_of(matrix, *labels, best.n_clusters)  # those of best may be of clipped values
    return misfit_of_row_totals(matrix, labels, blocks) > MOST_MISFIT


def _near_best_icl(choice: Choice, axis: int = 0) -> list[int]:
    if "icl" not in choice.decision.picks:
        return []
    best = np.nan_to_num(choice.decision.tables["icl"], nan=-np.inf).max(axis=1 - axis)
    near = np.array(choice.columns if axis else choice.rows)[best >= best.max() - _NEAR_ICL]
    return [int(K) for K in near if choice.best.n_clusters[axis] != K]


def _mention(alternatives: list[int]) -> str:
    if not alternatives:
        return " No other number comes close."
    *first, last = map(str, alternatives)
    return f" {', '.join(first)}{' or ' * bool(first)}{last} groups would be nearly as good."

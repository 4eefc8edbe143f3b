"""The steps by which `discover` arrives at a recipe."""

from dataclasses import replace
from typing import Any

import numpy as np

from plbicl._analysis.discover import groups, tails
from plbicl._analysis.discover.checks import GENEROUS_CLUSTERS, block_model_noise, has_groups
from plbicl._analysis.discover.model import choose_model
from plbicl._analysis.select.choose import Choice, choose
from plbicl._fit.describe import MOST_MISFIT, misfit_of_row_totals
from plbicl._fit.hints import LITTLE_INTERACTION, interaction_share
from plbicl._fit.options import SIDES, SearchOptions
from plbicl._fit.problem import FitProblem
from plbicl._fit.recipe import Recipe
from plbicl._fit.spec import ModelSpec, specify, transform_and_specify
from plbicl._matrix import Matrix, blocks_of
from plbicl._matrix.coding import Coding

_FINE_CLUSTERS = 30
# An ICL this far below the best stands for odds of 20 to 1.
_NEAR_ICL = 3.0


class Planner:
    """Chooses a recipe. Inside, the groups are always those of the rows: K of them, by L."""

    def __init__(
        self,
        matrix: Matrix,
        coding: Coding | None,
        axis: int,
        n_clusters: tuple[int | None, int | None],
        options: SearchOptions,
    ) -> None:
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
            chosen = [noun for noun, n in (("{row}", self._K), ("{column}", self._L)) if not n]
            self._say(
                f"The number of {' and of '.join(chosen)} clusters is the choice of ICL."
                + _mention(alternatives)
            )
            if clipped:
                self._say(
                    "The noise has heavy tails, so for that choice the highest and the lowest "
                    f"{tails.CLIPPED_SHARE:.0%} of the values were pulled in."
                )
        return self._finish((K, L), {"family": spec.family.name}, alternatives)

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


def _near_best_icl(choice: Choice) -> list[int]:
    if "icl" not in choice.decision.picks:
        return []
    best = np.nan_to_num(choice.decision.tables["icl"], nan=-np.inf).max(axis=1)
    near = np.array(choice.rows)[best >= best.max() - _NEAR_ICL]
    return [int(K) for K in near if choice.best.n_clusters[0] != K]


def _mention(alternatives: list[int]) -> str:
    if not alternatives:
        return " No other number comes close."
    *first, last = map(str, alternatives)
    return f" {', '.join(first)}{' or ' * bool(first)}{last} groups would be nearly as good."

"""The checks of a fit that need no block model, and the budget within which they run unasked."""

import math
from typing import Any, NamedTuple

from plbicl import Biclustering
from theory._core.arguments import SIDES, AssumptionError
from theory._core.fitted import FittedSide, fitted_sides, observed_nonzeros, refit_options
from theory._core.guarantee import DERIVED, listed, percent, sentence
from theory._lemmas.pair_losses import _has_squares, obstacle
from theory._theorems.label_sets import LabelConfidence, label_confidence
from theory._theorems.theorem_f import Optimality, optimality

# Each limit is worth some seconds. Theorem F's costs grow faster than the cells.
_MOST_ITEMS, _MOST_CELLS, _MOST_PAIRS = 1500, 5 * 10**6, 5 * 10**7
_MOST_STEPS, _STEP_BUDGET = 100, 5 * 10**7  # a step costs the square of the items
_SEARCH_BUDGET, _MOVE_COST = 3 * 10**7, 30
_TOO_LONG = "it would take long; thorough=True, or plbicl check --thorough, asks for it"


class ModelFree(NamedTuple):
    """What the checks found, as results, as opening lines, and as paragraphs of explanation."""

    optimality: Optimality | None
    confidence: dict[str, LabelConfidence]
    lines: list[str]
    notes: list[str]


def model_free_checks(
    result: Biclustering,
    X: Any,
    thorough: bool | None,
    alpha: float,
    rng: Any,
    progress: bool | None,
) -> ModelFree:
    found = ModelFree(None, {}, [], [])
    if thorough is False or result.n_clusters == (1, 1):
        return found
    sides = fitted_sides(result, X, "check_fit")
    try:
        steps = None if thorough else _affordable_steps(list(sides.values()))
        best = optimality(result, X, steps=steps, progress=progress)
        found = ModelFree(best, {}, _optimality_lines(best), [_optimality_note(best)])
    except AssumptionError as refusal:
        found.notes.append(f"The search is not certified, since {refusal}.")
    if not thorough and _search_cost(sides["rows"]) > _SEARCH_BUDGET:
        found.notes.append(f"Which labels are certain was not worked out, since {_TOO_LONG}.")
        return found
    for axis, count in zip(SIDES, result.n_clusters, strict=True):
        try:
            if count > 1:
                found.confidence[axis] = label_confidence(
                    result, X, axis, alpha=alpha, rng=rng, progress=progress
                )
        except ValueError as refusal:  # too few items to leave any out
            found.notes.append(f"The {axis} have no label sets. {sentence(f'here {refusal}')}")
    if found.confidence:
        found.lines.extend(_confidence_lines(found.confidence))
        found.notes.append(_confidence_note(alpha))
    return found


def _affordable_steps(sides: list[FittedSide]) -> int:
    bounded = [side for side in sides if not obstacle(side)]
    for side in bounded:
        pairs = 0 if _has_squares(side) else (observed_nonzeros(side.data) ** 2).sum()
        m, n = side.data.shape
        if m > _MOST_ITEMS or m * n > _MOST_CELLS or pairs > _MOST_PAIRS:
            raise AssumptionError(_TOO_LONG)
    squares = sum(side.data.shape[0] ** 2 for side in bounded)
    return min(_STEP_BUDGET // max(squares, 1), _MOST_STEPS)


def _search_cost(side: FittedSide) -> float:
    """A sweep adds up the stored cells, and weighs each item's move to each cluster."""
    data, (K, L) = side.data, side.data.n_clusters
    sweep = data.stored.size * (K + L) + _MOVE_COST * sum(data.shape) * K * L
    # The default search also tries to split and merge each cluster.
    return sweep * (1 if refit_options(side.result)["search"] == "spectral" else (K + L) / 2)


def _optimality_lines(best: Optimality) -> list[str]:
    share = math.floor(100 * best.share_of_best)
    lines = [f"The fit has at least {share}% of the best possible gain over a single block."]
    sides = zip(SIDES, (best.row_details, best.column_details), strict=True)
    moved = [
        f"{side.in_doubt:,} of {side.items:,} {noun}" for noun, side in sides if not side.vacuous
    ]
    return lines + [f"Any fit that is as good moves at most {listed(moved)}." for _ in moved[:1]]


def _optimality_note(best: Optimality) -> str:
    sides = zip(SIDES, (best.row_details, best.column_details), strict=True)
    silent = [noun for noun, side in sides if side.vacuous]
    return (
        f"The share of the best gain comes from {best._source}, which assumes "
        f"{'; '.join(best.assumptions)}. It certifies the search, not that there are true classes."
        + f" It sets no limit on how many {' or '.join(silent)} a better fit could move, which is "
        "no evidence of a bad fit." * bool(silent)
    )


def _confidence_lines(confidence: dict[str, LabelConfidence]) -> list[str]:
    if not any(found.share for found in confidence.values()):
        return [
            f"No label of the {' or '.join(confidence)} is certain, which is no evidence of a bad "
            "fit."
        ]
    shares = (f"{_share_text(found.share)} of the {axis}" for axis, found in confidence.items())
    return [
        f"The label is certain for {listed(shares)}.",
        "Correlated cells make that optimistic, and it does not show that clusters exist.",
    ]


def _share_text(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return "under 1%" if 0 < share < 0.01 else f"{math.floor(100 * share + 1e-9)}%"


def _confidence_note(alpha: float) -> str:
    return (
        "A label is certain if a fit to the other rows, or columns, rules out all others, at "
        f"{percent(1 - alpha)} confidence for a whole side together. These label sets ({DERIVED}) "
        "assume independent cells, enough of them for sums to be about normal, and none missing "
        "because of its value. They need no block model."
    )

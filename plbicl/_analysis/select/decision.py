"""Apply the selection rules to a grid of fits, decide which to follow, and explain why."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plbicl._analysis.select.cv import CrossValidation
from plbicl._analysis.select.fits import Fits
from plbicl._analysis.select.icl import icl
from plbicl._search.grid import Pair
from plbicl._utils.types import Floats

NAMES = {"icl": "ICL", "cv": "cross-validation", "elbow": "the elbow rule", "free": "ICL"}

# The elbow rule keeps a cluster that adds more than this share of the explained deviance.
_ELBOW_SHARE = 0.05


class Decision(NamedTuple):
    """The rule that was followed, each rule's pick, the explanation, and the tables of scores."""

    method: str  # the rule that was followed
    picks: dict[str, Pair]
    reason: str
    tables: dict[str, Floats]
    dispersion: float | None  # by which ICL divided the deviance

    @property
    def n_clusters(self) -> Pair:
        return self.picks[self.method]


def decide(fits: Fits, validation: CrossValidation | None, method: str) -> Decision:
    """Apply each rule that can be applied. ``method`` names the one to follow, or is "auto"."""
    tables, picks, dispersion = {"loglik": fits.loglik, "deviance": fits.deviance}, {}, None
    if fits.family._has_likelihood:
        tables["icl"], dispersion = icl(fits)
        if not np.isnan(tables["icl"]).all():
            picks["icl"] = fits.highest(tables["icl"])
    if method == "free":
        return _decide_freely(fits, tables, picks, dispersion)
    if validation:
        loss, stderr, gap_stderr = validation
        tables |= {"cv": loss, "cv_stderr": stderr, "cv_gap_stderr": gap_stderr}
        # With effects, 1 × L is the same model for any L, and differs only by rounding.
        rounding = 1e-8 * loss.min() + 1e-20 * loss.max()
        picks["cv"] = fits.simplest(loss - loss.min() <= gap_stderr + rounding)
    tables["explained"] = explained = _explained(fits)
    picks["elbow"] = fits.highest(explained - _ELBOW_SHARE * (fits.K + fits.L))

    rule, why = _choose_rule(fits, picks, method)
    reason = f"{_times(picks[rule])} was chosen by {NAMES[rule]}, from {_ranges(fits)}. {why}"
    if rule == "elbow":
        share = explained.flat[list(fits.optima).index(picks[rule])]
        if (closest := fits.highest(explained)) != picks[rule]:
            reason += f" {_times(picks[rule])} explains {share:.0%} as much deviance as"
            reason += f" {_times(closest)}."
    elif rule == "icl":
        reason += _dispersion_note(dispersion)
    return Decision(rule, picks, reason, tables, dispersion)


def _decide_freely(
    fits: Fits, tables: dict[str, Floats], picks: dict[str, Pair], dispersion: float | None
) -> Decision:
    """Follow ICL among scattered pairs. In the tables, the pairs that were not fitted are NaN."""
    pair = picks[_choose_rule(fits, picks, "icl")[0]]
    places = np.searchsorted(fits.rows, fits.K), np.searchsorted(fits.columns, fits.L)
    for name, scores in (tables | {"explained": _explained(fits)}).items():
        tables[name] = np.full((len(fits.rows), len(fits.columns)), np.nan)
        tables[name][places] = scores
    reason = (
        f"{_times(pair)} was chosen by ICL, in a search that split and merged clusters without a "
        f"grid. It passed {len(fits.optima)} pairs of K and L, with K up to {fits.rows[-1]} and "
        f"L up to {fits.columns[-1]}.{_dispersion_note(dispersion)} Where other pairs come close, "
        "another seed may choose one of them."
    )
    return Decision("free", {"free": pair}, reason, tables, dispersion)


def _dispersion_note(dispersion: float | None) -> str:
    if dispersion and abs(dispersion - 1) > 0.05:
        return f" It allowed for {dispersion:.3g} times the variance of the family."
    return ""


def _explained(fits: Fits) -> Floats:
    """Each fit's reduction of the null deviance, as a share of the largest on the grid."""
    null = fits.null_deviance()
    most, rounding = null - fits.deviance.min(), max(1e-12 * null, fits.problem.negligible)
    return (null - fits.deviance) / most if most > rounding else np.zeros(fits.K.shape)


def _choose_rule(fits: Fits, picks: dict[str, Pair], method: str) -> tuple[str, str]:
    """The rule to follow, and the sentences that say why."""
    first = method if method != "auto" else "icl" if fits.family._has_likelihood else "cv"
    if first not in picks:
        lack = "ICL needs two or more observed cells for each block, to estimate the variance"
        if method != "auto":
            raise ValueError(f"{lack}, and none of the fits has them; ask for fewer clusters")
        return "elbow", f"{lack}."
    others = " and ".join(f"{NAMES[r]} picks {_times(p)}" for r, p in picks.items() if r != first)
    others = f" For comparison, {others}." if others else ""
    ranges = fits.rows, fits.columns
    at_edge = first != "elbow" and is_at_edge(picks[first], ranges, fits.problem.max_clusters)
    if method != "auto":
        edge = " Its pick is at the upper edge, so a wider grid may give more clusters."
        return method, f"That rule was asked for.{edge * at_edge}{others}"
    custom = "A custom family has no likelihood for ICL. " * (first == "cv")
    if not at_edge:
        return first, f"{custom}Its pick is not cut short by the grid's upper edge.{others}"
    return "elbow", (
        f"{custom}The pick of {NAMES[first]}, {_times(picks[first])}, is at the grid's upper "
        f"edge: the data hold finer structure than a few clusters show.{_advice(fits, first)}"
    )


def _advice(fits: Fits, rule: str) -> str:
    """Advice for a grid with one side fixed, whose labels gain from many clusters on the other."""
    if len(fits.rows) > 1 and len(fits.columns) > 1:
        return ""
    side = "row" if len(fits.rows) == 1 else "column"
    return f' If only the {side} clusters matter, select with the method "{rule}" instead.'


def is_at_edge(pair: Pair, ranges: Sequence[Sequence[int]], max_clusters: Sequence[int]) -> bool:
    """Whether the pick is at the top of its range, on a side that is neither fixed nor full."""
    sides = zip(pair, ranges, max_clusters, strict=True)
    return any(counts[0] < count == counts[-1] < most for count, counts, most in sides)


def _ranges(fits: Fits) -> str:
    texts = []
    for letter, counts in (("K", fits.rows), ("L", fits.columns)):
        unbroken = len(counts) > 2 and counts[-1] - counts[0] == len(counts) - 1
        listed = f"{counts[0]} to {counts[-1]}" if unbroken else ", ".join(map(str, counts))
        texts.append(f"{letter} = {listed}")
    return texts[0] if fits.problem.spec.network else " and ".join(texts)


def _times(pair: Pair) -> str:
    return "{} × {}".format(*pair)

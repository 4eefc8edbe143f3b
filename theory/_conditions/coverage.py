"""Which result, if any, shows that the error tends to 0 in a limit."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from plbicl import BlockModel, expfam
from plbicl._utils.distributions import Distribution
from theory._conditions.limit import Regime
from theory._conditions.report import TITLES, Condition
from theory._core.arguments import AssumptionError, Shape
from theory._core.cumulants import is_truncated
from theory._core.guarantee import DERIVED, criterion_text, listed
from theory._core.noise import effect_laws, has_degree_effects, has_gaussian_noise, law_of
from theory._lemmas.population import population_maximiser
from theory._lemmas.separations import why_not_distinct
from theory._theorems.one_labelling import has_own_likelihood, labelling_chance
from theory._theorems.within_interval import Lemma5

_UNREVIEWED = "(not peer reviewed)"


class Coverage(NamedTuple):
    """Whether a theorem gives consistency, or None if that is undecided; and which one.

    ``verdict`` says so in one line, and ``explanation`` says why.
    """

    covered: bool | None
    theorem: str | None
    verdict: str
    explanation: str = ""


def coverage(
    regime: Regime,
    family: expfam.Family,
    conditions: Mapping[str, Condition],
    subject: str,
    n_clusters: Shape | None = None,
) -> Coverage:
    """The verdict under this criterion. If C2 is in question, it names one that is covered."""
    if n_clusters not in (None, regime.model.means.shape):
        return _wrong_clusters(regime.model, family, n_clusters)
    found = _coverage(regime, family, conditions, subject)
    if conditions["C2"].status == "holds":
        return found
    for other in (regime.model.family, expfam.Gaussian()):
        with_other = _coverage(regime, other, regime.conditions(other), subject)
        if with_other.covered and with_other.theorem != found.theorem:
            name = str(with_other.theorem).replace("extended", "extended,")
            advice = f"With the criterion {criterion_text(other)}, {name} covers it."
            return found._replace(explanation=f"{found.explanation} {advice}".strip())
    return found


def _coverage(
    regime: Regime, family: expfam.Family, conditions: Mapping[str, Condition], subject: str
) -> Coverage:
    status = {name: condition.status for name, condition in conditions.items()}
    failed = [name for name in status if status[name] == "fails"]
    cause = f"{listed(failed)} fail{'s' * (len(failed) == 1)}" if failed else ""
    titled = listed(f"{name} ({TITLES[name]})" for name in failed) if failed else ""
    refusal = Coverage(
        False,
        None,
        f"No: no theorem covers {subject}, as {cause or 'the noise does not average out'}.",
        f"With the criterion {criterion_text(family)}, "
        + (
            f"the design does not meet {titled}."
            if failed
            else "the noise in the mean of a row or column does not vanish beside the means."
        ),
    )
    model = regime.model
    if status["C1"] == "fails":
        return refusal
    if has_degree_effects(model):
        return _degree_effects(regime, family, subject) if not failed else refusal
    if model._effects or model.missing or regime.growth:
        return _by_union_bound(regime, family, status["C2"], subject)
    if regime.noise_vanishes and status["C2"] == "undecided":
        verdict = f"Undecided: Theorem 1 covers {subject} if the criterion meets C2 and C3."
        return Coverage(None, None, verdict)
    if regime.noise_vanishes and status["C2"] == "holds":
        tends = "The error tends to 0 as the matrix grows, in a fit with a small min_proportion."
        if regime.r == 1 and set(status.values()) == {"holds"}:
            return Coverage(
                True, "Theorem 1", f"Yes: the paper's Theorem 1 covers {subject}.", tends
            )
        return Coverage(
            True,
            "Theorem 1, extended",
            f"Yes: an extension of Theorem 1 {_UNREVIEWED} covers {subject}.",
            f"{tends} The extension needs only that the noise in the mean of a row or column "
            "vanishes beside the means. The paper's own statement does not apply, "
            + (f"as {cause}." if failed else "as it needs m ∝ n and C6."),
        )
    if has_own_likelihood(model, family) and status["C5′"] == "holds":
        verdict = f"Yes: Theorem D {_UNREVIEWED} covers {subject}."
        return Coverage(True, "Theorem D", verdict, f"Theorem 1 does not apply, as {cause}.")
    return refusal


def _by_union_bound(regime: Regime, family: expfam.Family, c2: str, subject: str) -> Coverage:
    """Missing cells, a growing K and additive effects: the gap must outgrow Γ_α."""
    model, (a, r, k) = regime.model, map(float, (regime.a, regime.r, regime.growth))
    new = "effects" if model._effects else "missing cells" if model.missing else "a growing K"
    theorem, loss = "Lemma 5", max(a * (2 - float(regime.k)), 0) * (not regime.noiseless)
    try:
        labelling_chance(model, family)
        if has_own_likelihood(model, family):
            theorem = "Theorem D"
        elif model.family._is_location or not a:
            theorem = "Theorem E"
    except AssumptionError:
        if model._effects:
            why = "Effects need complete data, least squares, and Gaussian or bounded noise."
            return Coverage(False, None, f"No: no theorem covers {subject}, with its effects.", why)
    if theorem == "Lemma 5":
        try:
            Lemma5(family).check(model)
            if c2 == "fails":
                raise AssumptionError("f″ is not positive at the means")
        except AssumptionError as refusal:
            why = f"Only Lemma 5 allows {new} here, and it does not apply: {refusal}."
            return Coverage(False, None, f"No: no theorem covers {subject}, with {new}.", why)
        if a and (is_truncated(model) or not family._is_scale_invariant):
            verdict = f"Undecided: Lemma 5 allows {new}, but its rate is not known for {subject}."
            return Coverage(None, None, verdict, "For a trend, give the model as a function of n.")
        loss += _truncation_loss(model, r)
    # The error, as a share of the smallest class, goes as n to this power, apart from a logarithm.
    power = max(r, 1, 2 * k) + k - 1 - r + loss
    if power > -1e-9 and not (regime.noiseless and not model.missing):
        return Coverage(
            False,
            None,
            f"No: no theorem covers {subject}, as its bound, with {new}, does not tend to 0.",
            f"The bound on the error, as a share of the smallest class, goes as n^{power:.3g}, "
            "and must tend to 0.",
        )
    if theorem == "Lemma 5" and c2 == "undecided":
        return Coverage(
            None, None, f"Undecided: Lemma 5 covers {subject} if the criterion meets C2."
        )
    why = f"Theorem 1 does not allow {new}. By {theorem} ({DERIVED}), the error tends to 0"
    why += (
        f' in a fit with effects="{model._effects}"' if model._effects else " as the matrix grows"
    )
    why += (
        ", in fits whose block means lie in an interval fixed in advance."
        if theorem == "Lemma 5"
        else "."
    )
    if k:
        why += (
            " That assumes that the classes have shares of the order 1/K, and that their means and "
            "their distances Δ² stay of the order that they have in this model."
        )
    return Coverage(
        True, theorem, f"Yes: {theorem} {_UNREVIEWED} covers {subject}, with {new}.", why
    )


def _truncation_loss(model: BlockModel, r: float) -> float:
    """The power of n by which the gap shrinks when the noise and the scales are cut off."""
    noise = None if has_gaussian_noise(model) else model.noise
    powers = (noise, 1 + r), (model.row_scales, 2 * r), (model.column_scales, 2)
    return sum(power * _tail_growth(law_of(law)) for law, power in powers if law is not None)


def _tail_growth(law: Distribution) -> float:
    """The largest of N draws grows as N to this power, which is 1/p if moments below p exist."""
    near, far = (
        max(law.isf(tail) - law.median, law.median - law.ppf(tail)) for tail in (1e-14, 1e-28)
    )
    if not 0 < near <= far < math.inf:
        return 0.0 if near == far == 0 else 0.5  # the most that a finite variance allows
    return math.log(far / near) / math.log(1e14)


def _degree_effects(regime: Regime, family: expfam.Family, subject: str) -> Coverage:
    model, name = regime.model, "the result for Poisson effects"
    bounded = all(0 < law.support[0] <= law.support[1] < math.inf for law in effect_laws(model))
    needs = {
        "the Poisson criterion": family._is_equivalent(model.family),
        "complete data": not model.missing,
        "effects that are bounded away from 0 and ∞": bounded,
        "fixed numbers of classes": not regime.growth,
        "classes that differ by more than a factor": not why_not_distinct(model, "both"),
    }
    if unmet := [need for need, is_met in needs.items() if not is_met]:
        why = f"The result for Poisson effects needs {listed(unmet)}. A fit may work all the same."
        return Coverage(False, None, f"No: no theorem covers {subject}, with its effects.", why)
    return Coverage(
        True,
        name,
        f"Yes: {name} {_UNREVIEWED} covers {subject}.",
        'The error tends to 0 as the matrix grows, in a fit with effects="both", which that result '
        "needs even if only one side has effects.",
    )


def _wrong_clusters(model: BlockModel, family: expfam.Family, n_clusters: Shape) -> Coverage:
    why = ""
    with suppress(AssumptionError):  # the conditions then say what is wrong
        why = population_maximiser(model, n_clusters, criterion=family).sentence
    verdict = "No: {} × {} clusters cannot match {} × {} classes, so the error does not tend to 0."
    return Coverage(False, None, verdict.format(*n_clusters, *model.means.shape), why)

"""What a fit and its data say about the model, the labels and the conditions."""

import math
from typing import Any

import numpy as np

from plbicl import Biclustering, check_matrix, expfam
from plbicl._utils.types import Floats
from theory._conditions.figures import separation_text
from theory._conditions.model_free import model_free_checks
from theory._conditions.report import TITLES, Condition, FitReport
from theory._conditions.smoothness import smoothness
from theory._core.arguments import AssumptionError, between
from theory._core.data import LabelledData, check_is_covered, source_of_dependence
from theory._core.guarantee import DERIVED, listed, percent, sentence, shares_text
from theory._core.lack_of_fit import LackOfFit, lack_of_fit
from theory._core.residuals import Residuals
from theory._lemmas.separations import separations
from theory._theorems.theorem_c import Certificate, make_certificate, noise_scale


def check_fit(
    result: Biclustering,
    X: Any,
    *,
    sigma: float | None = None,
    alpha: float = 0.05,
    interval: tuple[float, float] | None = None,
    rng: Any = 0,
    thorough: bool | None = None,
    progress: bool | None = None,
) -> FitReport:
    """What can be said about a fit: its blocks, its search, its labels and the conditions.

    The report opens with what the blocks explain and miss, how near the fit is to the best
    possible one, which labels are certain, and any guarantee. The conditions follow. One matrix
    decides few of them, so most come back undecided, with their figures.

    Parameters
    ----------
    result : Biclustering
        The fit. With weights or an exposure, nothing can be checked.
    X : matrix
        Its data.
    sigma, alpha, interval
        For the certificate, as in `certify`. 0/1 data need none of them. ``alpha`` is also the
        level of the label sets.
    rng : int or numpy.random.Generator, default 0
        For the random halves in the test of lack of fit, and the folds of the label sets.
    thorough : bool, optional
        Whether to run `optimality` and `label_confidence`. By default each runs if that takes
        no more than some seconds, to judge by the sizes, and the report says what was left out.
    progress : bool, optional
        As in `plbicl.fit`.

    Returns
    -------
    FitReport
        The conditions, as from `check_conditions`, and the opening lines as ``answer``.
        ``lack_of_fit`` has ``pvalue``, ``rejected``, ``r_squared`` and the effect size ``left``.
        ``optimality``, ``row_confidence``, ``column_confidence`` and ``certificate`` are the
        results of those checks, or None where one was left out or does not apply.

    Examples
    --------
    A matrix of rank one has no classes:

    >>> import numpy as np, plbicl, theory
    >>> rng = np.random.default_rng(0)
    >>> X = 2 * np.outer(rng.normal(size=60), rng.normal(size=60)) + rng.normal(size=(60, 60))
    >>> report = theory.check_fit(plbicl.fit(X, 2, rng=0), X)
    >>> report["C1"].status, report.lack_of_fit.rejected
    ('undecided', True)
    """
    if not isinstance(result, Biclustering):
        raise TypeError(f"result must come from plbicl.fit, not be a {type(result).__name__}")
    check_is_covered(result)
    alpha = between("alpha", alpha, 0, 1)
    if thorough is not None and not isinstance(thorough, bool | np.bool_):
        raise TypeError(f"thorough must be True, False or None, not {thorough!r}")
    if set(result.adjustments) - {"effects"}:
        check_matrix(X, like=result)
        return _not_covered(result)
    residuals = Residuals.of(result, X)
    data, test = residuals.data, lack_of_fit(residuals, alpha, rng, progress)
    certificate, guarantee, certified = _certify(result, residuals, test, sigma, interval, alpha)
    thorough = None if thorough is None else bool(thorough)
    free = model_free_checks(result, X, thorough, alpha, rng, progress)
    return FitReport(
        answer=(test._headline, *free.lines, guarantee),
        notes=(test._explanation, *free.notes, certified, _coverage_note(residuals, test)),
        _shape=data.shape,
        covered=False if test.rejected or result.adjustments else None,
        theorem=None,
        conditions=_undefined(result)
        if result.adjustments
        else _judge(result.family, residuals, certificate),
        _is_adjusted=bool(result.adjustments),
        lack_of_fit=test,
        certificate=certificate,
        optimality=free.optimality,
        row_confidence=free.confidence.get("rows"),
        column_confidence=free.confidence.get("columns"),
    )


def _certify(
    result: Biclustering,
    residuals: Residuals,
    test: LackOfFit,
    sigma: float | None,
    interval: Any,
    alpha: float,
) -> tuple[Certificate | None, str, str]:
    """The certificate, if it applies; the line on what it guarantees; and a paragraph on why."""
    line = "The error against true classes has no bound: the certificate {}.".format
    if residuals.fit:
        why = "The certificate assumes one mean in each block, so it does not cover effects."
        return None, line("does not apply"), why
    if cause := source_of_dependence(result):
        why = f"The certificate assumes independent cells, which {cause} rules out."
        return None, line("does not apply"), why
    try:
        scale = noise_scale(residuals.data, sigma, interval)
        certificate = make_certificate(residuals, test, scale, alpha)
    except AssumptionError as refusal:
        if sigma is not None or interval is not None:
            raise
        why = sentence(refusal)
        if not (test.rejected or residuals.data.has_missing):
            why += " For Gaussian or Poisson cells, theory.certify_holdout needs no σ."
        return None, line("does not apply"), why
    source = f"{certificate.theorem} ({DERIVED})"
    if certificate.doubts:
        why = f"The certificate of {source} guarantees nothing: {' and '.join(certificate.doubts)}."
        return certificate, line("does not apply"), why
    why = (
        f"{certificate.sentence} That is {source}; it assumes "
        f"{'; '.join(certificate.assumptions)}; and noise that is {certificate.noise}."
    )
    sides = {"rows": certificate.row_details, "columns": certificate.column_details}
    if shown := [(name, side.share) for name, side in sides.items() if not side.vacuous]:
        return certificate, f"Guarantee ({percent(1 - alpha)}): {shares_text(shown)}.", why
    return certificate, line("is vacuous"), why


def _coverage_note(residuals: Residuals, test: LackOfFit) -> str:
    if residuals.fit:
        return (
            "The conditions of the consistency theorems do not cover effects, but "
            "check_conditions can judge a design that has them."
        )
    if test.rejected:
        return (
            "The consistency theorems assume exact blocks and independent cells, so they do not "
            "cover these data. Their conditions follow, for the figures."
        )
    note = "One matrix cannot show that a theorem about limits applies, so it decides little below."
    if residuals.data.has_missing:
        note += (
            f" The paper's theorem does not allow missing cells. Lemma 5 ({DERIVED}) does, if they "
            "are missing by chance alone, which the data cannot show."
        )
    return note


def _not_covered(result: Biclustering) -> FitReport:
    return FitReport(
        answer=(f"The checks of a fit do not cover {listed(result.adjustments)}.",),
        notes=(
            "They all assume that the cells count alike. The fit may well be good, and "
            "stability() shows how firm its labels are.",
        ),
        covered=False,
        theorem=None,
        conditions=_undefined(result),
        _is_adjusted=True,
        lack_of_fit=None,
        certificate=None,
    )


def _undefined(result: Biclustering) -> dict[str, Condition]:
    reason = f"It concerns a fit without {listed(result.adjustments)}."
    return dict.fromkeys(TITLES, Condition("undecided", math.nan, reason))


def _judge(
    family: expfam.Family, residuals: Residuals, certificate: Certificate | None
) -> dict[str, Condition]:
    data, means = residuals.data, residuals.data.block_means()
    return {
        "C1": _judge_c1(data, means, certificate),
        **_judge_c2_c3(family, means[~np.isnan(means)]),
        **_judge_c4_to_c6(data, residuals),
    }


def _judge_c1(data: LabelledData, means: Floats, certificate: Certificate | None) -> Condition:
    if means.size == 1:
        return Condition("undecided", math.inf, "The fit has one cluster on each side.")
    if np.isnan(means).any():
        return Condition("undecided", math.nan, "A block has no observed cell.")
    apart = separations(means, *(size / size.sum() for size in data.cluster_sizes))
    reason = f"{separation_text(apart)}. Even pure noise makes these positive."
    if certificate and not (
        certificate.doubts or certificate.rows_vacuous or certificate.columns_vacuous
    ):
        reason += " The certificate shows C1, but only under its own assumptions."
    return Condition("undecided", apart.least, reason)


def _judge_c2_c3(family: expfam.Family, means: Floats) -> dict[str, Condition]:
    found = smoothness(family, means)
    if family._is_location:
        return found
    for name, c in found.items():
        fitted = "It fails for the fitted means, which need not be the true ones."
        opening = fitted if c.status == "fails" else "The true means are unknown."
        found[name] = Condition("undecided", c.value, f"{opening} {c.reason}")
    return found


def _judge_c4_to_c6(data: LabelledData, residuals: Residuals) -> dict[str, Condition]:
    variance = residuals.sum_of_squares / residuals.cells
    heaviest = residuals.largest_square / residuals.sum_of_squares if variance else 0.0
    m, n = data.shape
    level, scale = 1.0, "with ρ = 1,"
    if data.value_range[0] >= 0 and not np.nansum(data.stored % 1):
        level, scale = data.block_totals()[0].sum() / residuals.cells, "with the mean count for ρ,"
    cells, per_item = float(level * math.sqrt(m * n)), float(level * min(m, n))
    found = {
        "C4": (variance, f"The mean squared residual is {variance:.4g}; fitting biases it low."),
        "C5": (cells, f"ρ cannot be identified; {scale} ρ√(mn) = {cells:.4g}."),
        "C5′": (per_item, f"ρ cannot be identified; {scale} ρ·min(m, n) = {per_item:.4g}."),
        "C6": (heaviest, f"The largest squared residual is {heaviest:.3g} of their sum."),
    }
    return {name: Condition("undecided", *figure) for name, figure in found.items()}

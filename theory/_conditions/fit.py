"""The conditions for a fit and its data."""

import math
from typing import Any

import numpy as np

from plbicl import Biclustering, check_matrix, expfam
from plbicl._utils.types import Floats
from theory._conditions.figures import separation_text
from theory._conditions.report import TITLES, Condition, FitReport
from theory._conditions.smoothness import smoothness
from theory._core.arguments import AssumptionError, between
from theory._core.data import LabelledData
from theory._core.guarantee import DERIVED, listed, percent, shares_text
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
) -> FitReport:
    """What the data say about the conditions, the block model and the error of a fit.

    One matrix decides few of the conditions, so most come back undecided, with their
    figures. The test of lack of fit can decide against the model.

    Parameters
    ----------
    result : Biclustering
        The fit.
    X : matrix
        Its data.
    sigma, alpha, interval
        For the certificate, as in `certify`. 0/1 data need none of them.
    rng : int or numpy.random.Generator, default 0
        For the random halves in the test of lack of fit.

    Returns
    -------
    FitReport
        The conditions, as from `check_conditions`. ``lack_of_fit`` has ``statistic``,
        ``pvalue`` and ``rejected``. ``certificate`` is None outside its assumptions.
        Neither covers a fit with weights, exposure or effects, for which both are None.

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
    alpha = between("alpha", alpha, 0, 1)
    if set(result.adjustments) - {"effects"}:
        check_matrix(X, like=result)
        return _not_covered(result, None)
    residuals = Residuals.of(result, X)
    test = lack_of_fit(residuals, alpha, rng)
    if result.adjustments:
        return _not_covered(result, test)
    data, means = residuals.data, residuals.data.block_means()
    try:
        scale = noise_scale(data, sigma, interval)
        certificate = make_certificate(residuals, test, scale, alpha)
        line = _certificate_line(certificate)
        certified = (
            f"{certificate.sentence} That is {certificate.theorem} ({DERIVED}); it assumes "
            f"{'; '.join(certificate.assumptions)}; and noise that is {certificate.noise}."
        )
    except AssumptionError as refusal:
        if sigma is not None or interval is not None:
            raise
        line = "There is no guarantee: the certificate does not apply."
        certificate, certified = None, f"There is no bound on the error, since {refusal}."
    opening = "Undecided: one matrix cannot show that a theorem about limits applies."
    tested = f"The test of the block model finds no lack of fit (p = {test.pvalue:.2g})."
    notes = [test.sentence, certified]
    if test.rejected:
        opening = "No: the theorems assume a block model with independent cells."
        tested = f"The fitted blocks do not describe these data (p = {test.pvalue:.2g})."
    elif data.has_missing:
        notes.append(
            f"The paper's theorem does not allow missing cells. Lemma 5 ({DERIVED}) does, if they "
            "are missing by chance alone, which the data cannot show."
        )
    return FitReport(
        answer=(opening, tested, line),
        notes=tuple(notes),
        _shape=data.shape,
        covered=False if test.rejected else None,
        theorem=None,
        conditions={
            "C1": _judge_c1(data, means, certificate),
            **_judge_c2_c3(result.family, means[~np.isnan(means)]),
            **_judge_c4_to_c6(data, residuals),
        },
        lack_of_fit=test,
        certificate=certificate,
    )


def _certificate_line(certificate: Certificate) -> str:
    if certificate.doubts:
        return "There is no guarantee: the data contradict what the certificate assumes."
    sides = {"rows": certificate.row_details, "columns": certificate.column_details}
    if shown := [(name, side.share) for name, side in sides.items() if not side.vacuous]:
        return f"Guarantee ({percent(1 - certificate.alpha)}): {shares_text(shown)}."
    return "There is no guarantee: the certificate rules out no error."


def _not_covered(result: Biclustering, test: LackOfFit | None) -> FitReport:
    adjustments = listed(result.adjustments)
    unknown = Condition("undecided", math.nan, f"It concerns a fit without {adjustments}.")
    advice = (
        " check_conditions can judge a design with effects." if "effects" in adjustments else ""
    )
    return FitReport(
        answer=(f"No: the checks of a fit do not cover {adjustments}.",),
        notes=(
            "There is no bound on the error and no test of the model, since both assume cells of "
            "equal weight that share one mean in each block. The fit may well be good, and "
            f"stability() shows how firm its labels are.{advice}",
        ),
        covered=False,
        theorem=None,
        conditions=dict.fromkeys(TITLES, unknown),
        lack_of_fit=test,
        certificate=None,
    )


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

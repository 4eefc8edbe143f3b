"""The figures behind the conditions at a few sizes, and what their trends suggest."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from plbicl import BlockModel
from theory._conditions.coverage import Coverage
from theory._conditions.figures import REQUIREMENTS, noise_figures
from theory._conditions.report import Condition
from theory._core.arguments import AssumptionError, Shape
from theory._core.curvature import distance_to_edge, largest_derivative, least_curvature
from theory._core.guarantee import DERIVED
from theory._core.model import Criterion, contrasts, criterion_for, proportions
from theory._core.noise import has_degree_effects
from theory._lemmas.distances import class_distances
from theory._lemmas.separations import model_separations, require_distinct
from theory._theorems.one_labelling import labelling_chance
from theory._theorems.within_interval import Lemma5

# A log-log slope nearer to 0 than this decides nothing, since a logarithm can cause it.
_CLEAR_SLOPE = 0.05


def trend_table(
    models: Mapping[int, BlockModel], scales: list[float], r: float, criterion: Criterion
) -> pd.DataFrame:
    records = []
    for (n, model), rho in zip(models.items(), scales, strict=True):
        family, (m, _) = criterion_for(model, criterion), _shape(n, r)
        means = model.means / rho if family._is_scale_invariant else model.means
        edge, span = distance_to_edge(family, means), (means.min(), means.max())
        unit = 1.0 if has_degree_effects(model) else rho  # such effects absorb ρ
        records.append(
            {
                "n/m": n / m,
                "ρ": rho,
                "Δ²/ρ²": model_separations(model, contrasts(model) / unit).least,
                "distance to edge": edge,
                "min f″": least_curvature(family, *span) if edge >= 0 else math.nan,
                "max |f‴|": largest_derivative(family, *span, 3),
                **noise_figures(model, (m, n), rho),
            }
        )
    return pd.DataFrame(records, index=pd.Index(list(models), name="n"))


def conditions_by_trend(trends: pd.DataFrame) -> dict[str, Condition]:
    conditions = {}
    for name, (figure, need) in REQUIREMENTS.items():
        values = trends[figure]
        slope = _slope(values)
        trend = f"has the log-log slope {slope:.3g}"
        if values.isna().all():
            trend = "is not known"
        elif values.nunique() == 1:
            trend = f"is {values.iloc[0]:.4g} at every size"
        elif math.isnan(slope):
            trend = f"goes from {values.iloc[0]:.4g} to {values.iloc[-1]:.4g}"
        conditions[name] = Condition("undecided", slope, f"{figure} {trend}, and must {need}.")
    return conditions


def coverage_by_trend(models: Mapping[int, BlockModel], r: float, criterion: Criterion) -> Coverage:
    """For a growing K or missing cells: whether the bound on the error falls as n grows."""
    slopes, refusal = {}, None
    for theorem in ("Theorem E", "Lemma 5"):
        try:
            bounds = {
                n: _relative_bound(theorem, model, _shape(n, r), criterion)
                for n, model in models.items()
            }
        except AssumptionError as error:
            refusal = error
            continue
        slopes[theorem] = _slope(pd.Series(bounds).clip(lower=1e-300))
        if slopes[theorem] < -_CLEAR_SLOPE:
            break
    if not slopes:
        why = f"The results for missing cells and a growing K do not apply: {refusal}."
        return Coverage(False, None, "No: no theorem covers this limit.", why)
    theorem = min(slopes, key=slopes.__getitem__)
    why = (
        f"By {theorem} ({DERIVED}), the error tends to 0 if its bound does, as a share of the "
        f"smallest class. From n = {min(models):,} to {max(models):,} that share goes as "
        f"n^{slopes[theorem]:.2g}. No list of sizes can prove that a trend continues."
    )
    if theorem == "Lemma 5":
        why += " The lemma covers fits whose block means lie in an interval fixed in advance."
    if slopes[theorem] < -_CLEAR_SLOPE:
        verdict = f"Yes, if the trend continues: {theorem} (not peer reviewed) covers this limit."
        return Coverage(True, theorem, verdict, why)
    if slopes[theorem] > _CLEAR_SLOPE:
        return Coverage(
            False, None, "No, if the trend continues: the bound on the error grows with n.", why
        )
    return Coverage(None, None, "Undecided: the bound on the error shows no clear trend.", why)


def _relative_bound(theorem: str, model: BlockModel, shape: Shape, criterion: Criterion) -> float:
    """2Γ_α / min w, which bounds the number of wrong items, over the size of the smallest class."""
    require_distinct(model, "the bound", shape)
    if theorem == "Lemma 5":
        Lemma5(criterion).check(model)
        chance = Lemma5(criterion).labelling_chance(model, shape, 0.05)
    else:
        chance = labelling_chance(model, criterion_for(model, criterion))
    sides = class_distances(chance.means, proportions(model), shape)
    return (
        2 * chance.largest_gap(shape, 0.05) / min(float(s.w.min() * s.sizes.min()) for s in sides)
    )


def _shape(n: int, r: float) -> Shape:
    return max(1, round(n**r)), n


def _slope(values: pd.Series) -> float:
    """The slope of the logarithm against that of n, or NaN if there is no logarithm."""
    if len(values) < 2 or not ((values > 0) & np.isfinite(values)).all():
        return math.nan
    return round(float(np.polyfit(np.log(values.index), np.log(values), 1)[0]), 6) + 0.0

"""The conditions for a sequence of models."""

import math

import numpy as np
import pandas as pd

from plbicl import BlockModel
from theory._conditions.coverage import Regime
from theory._conditions.figures import REQUIREMENTS, infinite_variance, noise_figures, range_note
from theory._conditions.report import Condition, RegimeReport
from theory._core.arguments import between, decimal
from theory._core.curvature import distance_to_edge, largest_derivative, least_curvature
from theory._core.model import Criterion, Models, criterion_for, model_at, scaled
from theory._lemmas.separations import model_separations

_SIZES = (10**3, 10**4, 10**5, 10**6)


def check_regime(
    model: Models,
    *,
    rho_exponent: float = 0.0,
    shape_exponent: float = 1.0,
    criterion: Criterion = None,
) -> RegimeReport:
    """Whether a theorem gives consistency as the matrix grows.

    Parameters
    ----------
    model : BlockModel, or a function from n to one
        The limit M₀, with the proportions and the noise. A function gives only trends, with
        ρ taken as the largest |mean|, since no list of sizes decides a limit.
    rho_exponent : float, default 0
        The means are n^−rho_exponent times the model's. σ, or the noise, stays fixed.
    shape_exponent : float, default 1
        m grows as n^shape_exponent.
    criterion : str or Family, optional
        The family to fit with. By default, the data's.

    Returns
    -------
    RegimeReport
        As from `check_conditions`. The ``value`` of C4, C5 and C5′ is the power of n at which
        its figure grows; for a function, every value is such a slope, fitted to ``trends``.

    Examples
    --------
    The paper's sparse Poisson design:

    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("poisson", n=1)
    >>> report = theory.check_regime(model, rho_exponent=0.5)
    >>> report.theorem, {report[name].status for name in report}
    ('Theorem 1', {'holds'})
    >>> theory.check_regime(model, rho_exponent=1).failed
    ['C5', 'C5′']
    """
    a = between("rho_exponent", rho_exponent, 0, 10, from_low=True)
    r = between("shape_exponent", shape_exponent, 0, 10)
    if callable(model):
        if a:
            raise ValueError("a function of n gives its own means; leave rho_exponent out")
        return _from_trends([model_at(model, n) for n in _SIZES], r, criterion)
    model = model_at(model, 0)
    limit, family = Regime(model, decimal(a), decimal(r)), criterion_for(model, criterion)
    means = f"means that shrink as n^-{a:g}" if a else "fixed means"
    rows = "in proportion to n" if r == 1 else f"as n^{r:g}"
    covered, theorem, text = limit.coverage(family, f"{means} and m growing {rows}")
    scales = [n**-a for n in _SIZES]
    return RegimeReport(
        answer=(text, *range_note(scaled(model, scales[-1]), family)),
        covered=covered,
        theorem=theorem,
        conditions=limit.conditions(family),
        trends=_trends([scaled(model, rho) for rho in scales], scales, r, criterion),
    )


def _from_trends(models: list[BlockModel], r: float, criterion: Criterion) -> RegimeReport:
    scales = [float(abs(model.means).max()) or 1.0 for model in models]
    trends, conditions = _trends(models, scales, r, criterion), {}
    for name, (figure, need) in REQUIREMENTS.items():
        values = trends[figure].to_numpy()
        slope, trend = math.nan, f"goes from {values[0]:.4g} to {values[-1]:.4g}"
        if (values > 0).all() and np.isfinite(values).all():
            slope = round(float(np.polyfit(np.log(_SIZES), np.log(values), 1)[0]), 6) + 0.0
            trend = f"has the log-log slope {slope:.3g}"
        reason = f"A trend only: {figure} {trend}, and must {need}."
        conditions[name] = Condition("undecided", slope, reason)
    heavy = infinite_variance(models[-1])
    answer = (
        "Undecided: a function of n shows only trends. To decide the conditions, give one model "
        "with rho_exponent and shape_exponent."
    )
    return RegimeReport(
        answer=("No: the noise has no finite variance, so C4 fails." if heavy else answer,),
        covered=False if heavy else None,
        theorem=None,
        conditions=conditions | heavy,
        trends=trends,
    )


def _trends(
    models: list[BlockModel], scales: list[float], r: float, criterion: Criterion
) -> pd.DataFrame:
    records = []
    for n, model, rho in zip(_SIZES, models, scales, strict=True):
        family, m = criterion_for(model, criterion), max(1, round(n**r))
        means = model.means / rho if family._is_scale_invariant else model.means
        edge, span = distance_to_edge(family, means), (means.min(), means.max())
        records.append(
            {
                "n/m": n / m,
                "ρ": rho,
                "Δ²/ρ²": model_separations(model, model.means / rho).least,
                "distance to edge": edge,
                "min f″": least_curvature(family, *span) if edge >= 0 else math.nan,
                "max |f‴|": largest_derivative(family, *span, 3),
                **noise_figures(model, (m, n), rho),
            }
        )
    return pd.DataFrame(records, index=pd.Index(_SIZES, name="n"))

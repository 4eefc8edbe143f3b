"""The conditions for a sequence of models."""

import numpy as np

from theory._conditions.coverage import Coverage, coverage
from theory._conditions.figures import infinite_variance, range_note
from theory._conditions.limit import Regime
from theory._conditions.report import RegimeReport
from theory._conditions.trends import conditions_by_trend, coverage_by_trend, trend_table
from theory._core.arguments import Shape, between, decimal
from theory._core.growth import LARGE_SIZE, follow
from theory._core.model import Criterion, Models, criterion_for, model_at, scaled
from theory._lemmas.population import check_clusters

_SIZES = (10**3, 10**4, 10**5, 10**6)


def check_regime(
    model: Models,
    *,
    rho_exponent: float = 0.0,
    shape_exponent: float = 1.0,
    criterion: Criterion = None,
    classes_exponent: float = 0.0,
    n_clusters: int | Shape | None = None,
) -> RegimeReport:
    """Whether a theorem gives consistency as the matrix grows.

    Parameters
    ----------
    model : BlockModel, or a function from n to one
        The limit M₀, with the proportions and the noise. A function gives only trends, with
        ρ taken as the largest |mean|, since no list of sizes decides a limit. If its classes grow
        in number, or it has missing cells, the verdict follows the trend of the bound on the error.
    rho_exponent : float, default 0
        The means are n^−rho_exponent times the model's. σ, or the noise, stays fixed.
    shape_exponent : float, default 1
        m grows as n^shape_exponent.
    criterion : str or Family, optional
        The family to fit with. By default, the data's.
    classes_exponent : float, default 0
        K and L grow as n^classes_exponent. The classes are taken to have shares of the order 1/K,
        and to keep the distances Δ² that they have in the model.
    n_clusters : (int, int) or int, optional
        The K and L of the fit; by default the true ones.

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
    growth = between("classes_exponent", classes_exponent, 0, 10, from_low=True)
    fitted = None if n_clusters is None else check_clusters(n_clusters)
    if callable(model):
        if a or growth:
            name = "rho_exponent" if a else "classes_exponent"
            raise ValueError(f"a function of n gives its own means and classes; leave {name} out")
        return _from_trends(model, r, criterion, fitted)
    model = model_at(model, 0)
    limit = Regime(model, decimal(a), decimal(r), decimal(growth))
    family, scales = criterion_for(model, criterion), [n**-a for n in _SIZES]
    conditions = limit.conditions(family)
    verdict = coverage(limit, family, conditions, "this limit", fitted)
    means = f"the means shrink as n^-{a:g}" if a else "the means stay fixed"
    classes = f", K and L grow as n^{growth:.3g}," if growth else ""
    rows = "in proportion to n" if r == 1 else f"as n^{r:g}"
    rates = f"In this limit {means}{classes} and m grows {rows}. {verdict.explanation}"
    models = {n: scaled(model, rho) for n, rho in zip(_SIZES, scales, strict=True)}
    return RegimeReport(
        answer=(verdict.verdict,),
        notes=(rates.strip(), *range_note(models[_SIZES[-1]], family)),
        covered=verdict.covered,
        theorem=verdict.theorem,
        conditions=conditions,
        trends=trend_table(models, scales, r, criterion),
    )


def _from_trends(
    function: Models, r: float, criterion: Criterion, fitted: Shape | None
) -> RegimeReport:
    seen = follow(function)
    sizes = (
        _SIZES
        if seen.last == LARGE_SIZE
        else np.geomspace(max(seen.first, seen.last / 100), seen.last, 4).round()
    )
    models = {int(n): model_at(function, int(n)) for n in sizes}
    scales = [float(abs(model.means).max()) or 1.0 for model in models.values()]
    trends, last = trend_table(models, scales, r, criterion), seen.last_model
    heavy = infinite_variance(last)
    conditions = conditions_by_trend(trends) | heavy
    if fitted not in (None, last.means.shape):
        verdict = coverage(Regime(last), criterion_for(last, criterion), conditions, "", fitted)
    elif heavy:
        why = "The noise has no finite variance."
        verdict = Coverage(False, None, "No: no theorem covers this limit, as C4 and C6 fail.", why)
    elif seen.grows or last.missing:
        verdict = coverage_by_trend(models, r, criterion)
    else:
        why = "To decide the conditions, give one model with rho_exponent and shape_exponent."
        verdict = Coverage(None, None, "Undecided: a function of n shows only trends.", why)
    return RegimeReport(
        answer=(verdict.verdict,),
        notes=(verdict.explanation,),
        covered=verdict.covered,
        theorem=verdict.theorem,
        conditions=conditions,
        trends=trends,
    )

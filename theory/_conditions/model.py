"""The conditions for one model at one size."""

import math

from plbicl import BlockModel, expfam
from theory._conditions import outlook
from theory._conditions.coverage import Coverage, coverage
from theory._conditions.figures import REQUIREMENTS, infinite_variance, noise_figures, range_note
from theory._conditions.limit import Regime
from theory._conditions.report import Condition, ModelReport
from theory._core.arguments import AssumptionError, Shape, between, check_interval, check_shape
from theory._core.guarantee import DERIVED
from theory._core.model import Criterion, check_model, criterion_for, smallest_class
from theory._lemmas.population import check_clusters
from theory._theorems.one_labelling import has_own_likelihood, labelling_chance
from theory._theorems.sharpest import Sharpest


def check_conditions(
    model: BlockModel,
    shape: Shape,
    *,
    criterion: Criterion = None,
    alpha: float = 0.05,
    epsilon: float | None = None,
    n_clusters: int | Shape | None = None,
    interval: tuple[float, float] | None = None,
) -> ModelReport:
    r"""Whether a theorem covers this model, what error to expect, and what is guaranteed.

    C4 to C6 describe limits, so one size leaves them undecided, unless the variance is
    infinite. `check_regime` decides them. ρ is 1 here.

    Parameters
    ----------
    model : BlockModel
        The design. If it has effects, the fit is taken to have them too.
    shape : (int, int)
        m and n.
    criterion : str or Family, optional
        The family to fit with, which may be a `plbicl.expfam.Custom`. By default, the data's.
    alpha : float, default 0.05
        The level of the bound.
    epsilon : float, optional
        The ``min_proportion`` of the fit, which must be below every class proportion. Theorem 1
        needs it above 0.
    n_clusters : (int, int) or int, optional
        The K and L of the fit; by default the true ones.
    interval : (float, float), optional
        For the bound, as in `misclassification_bound`.

    Returns
    -------
    ModelReport
        ``report["C1"]`` to ``report["C6"]`` and ``report["C5'"]`` each have a ``status``
        ("holds", "fails" or "undecided"), a ``value`` and a ``reason``. ``require()`` raises
        AssertionError if one fails, and ``require(max_error)`` also unless the bound shows that
        error. ``covered`` and ``theorem`` concern the limit in which the model stays fixed.
        ``prediction``, ``bound`` and ``oracle`` concern this size, and are None where they do not
        apply. ``to_frame()`` gives the conditions as a table.

    Examples
    --------
    >>> import plbicl, theory
    >>> report = theory.check_conditions(plbicl.BlockModel.from_paper("gaussian"), (400, 400))
    >>> report["C1"].status, report["C4"].status, report.theorem
    ('holds', 'undecided', 'Theorem 1')
    >>> print(*report.answer, sep="\n")
    Yes: the paper's Theorem 1 covers this design.
    At 400 × 400, expect under 0.01% of the rows and under 0.01% of the columns wrong.
    Guarantee (95%): no rows and no columns are wrong.
    """
    family, shape = criterion_for(check_model(model), criterion), check_shape(shape)
    alpha = between("alpha", alpha, 0, 1)
    epsilon = None if epsilon is None else between("epsilon", epsilon, 0, 1, from_low=True)
    interval = None if interval is None else check_interval(interval)
    n_clusters = model.means.shape if n_clusters is None else check_clusters(n_clusters)
    limit = Regime(model)
    conditions = limit.conditions(family)
    verdict = coverage(limit, family, conditions, "this design", n_clusters)
    expected = outlook.expectation(model, shape, family, n_clusters, epsilon)
    if n_clusters != model.means.shape:
        assured = outlook.assurance_at_wrong_clusters(
            model, shape, family, n_clusters, alpha, epsilon
        )
    elif epsilon is not None and epsilon >= smallest_class(model):
        why = (
            f"the true classes are not among the labellings searched, since ε = {epsilon:g} is not "
            f"below the smallest class proportion, {smallest_class(model):g}"
        )
        verdict = Coverage(
            False, None, f"No: min_proportion = {epsilon:g} rules out the true classes."
        )
        assured = outlook.no_assurance(why)
    else:
        if epsilon == 0 and (verdict.theorem or "").startswith("Theorem 1"):
            verdict = _without_min_proportion(model, family)
        assured = outlook.assurance(
            model, shape, Sharpest(family, epsilon, interval=interval), alpha, expected.prediction
        )
    notes = verdict.explanation, *range_note(model, family), *expected.notes, *assured.notes
    return ModelReport(
        answer=(verdict.verdict, expected.line, assured.line),
        notes=tuple(filter(None, notes)),
        covered=verdict.covered,
        theorem=verdict.theorem,
        conditions=conditions | _at_one_size(model, shape) | infinite_variance(model),
        prediction=expected.prediction,
        oracle=expected.oracle,
        bound=assured.bound,
        why_no_bound=assured.why_no_bound,
        bound_in_doubt=assured.is_in_doubt,
    )


def _without_min_proportion(model: BlockModel, family: expfam.Family) -> Coverage:
    try:
        labelling_chance(model, family)
    except AssumptionError:
        verdict = "No: no theorem covers this design without a min_proportion."
        return Coverage(False, None, verdict, "With a small ε above 0, Theorem 1 does.")
    name = "Theorem B" + ", through Theorem D" * has_own_likelihood(model, family)
    why = f"That result is {DERIVED}. The paper's Theorem 1 needs ε above 0."
    return Coverage(True, name, f"Yes: {name} covers this design.", why)


def _at_one_size(model: BlockModel, shape: Shape) -> dict[str, Condition]:
    """C4 to C6, which one size leaves undecided, with their figures."""
    figures = noise_figures(model, shape, 1.0)
    values = {name: figures[REQUIREMENTS[name][0]] for name in ("C4", "C5", "C5′", "C6")}
    beyond = (
        f"Noise beyond √(mn)/10 = {values['C5'] / 10:.4g} adds {values['C6']:.3g} to that variance."
    )
    reasons = {
        "C4": f"The average variance of a cell is {values['C4']:.4g}.",
        "C5": f"√(mn) is {values['C5']:.4g}.",
        "C5′": f"The shorter side has the length {values['C5′']:.6g}.",
        "C6": "The variance in the tails is not known." if math.isnan(values["C6"]) else beyond,
    }
    reasons["C6"] += " C4 to C6 concern limits, and hold if this model stays fixed."
    return {name: Condition("undecided", values[name], reasons[name]) for name in values}

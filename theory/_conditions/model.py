"""The conditions for one model at one size."""

import math

from plbicl import BlockModel, expfam
from theory._conditions.coverage import Regime
from theory._conditions.figures import REQUIREMENTS, infinite_variance, noise_figures, range_note
from theory._conditions.report import Condition, ModelReport
from theory._core.arguments import LARGEST_SIZE, SIDES, AssumptionError, Shape, between, check_shape
from theory._core.guarantee import percent, size_text
from theory._core.model import Criterion, check_model, criterion_for, proportions, smallest_class
from theory._core.noise import sub_gaussian_sigma
from theory._lemmas.separations import model_separations
from theory._theorems.bounds import MisclassificationBound, misclassification_bound
from theory._theorems.oracle import OracleError, oracle_error


def check_conditions(
    model: BlockModel,
    shape: Shape,
    *,
    criterion: Criterion = None,
    alpha: float = 0.05,
    epsilon: float | None = None,
) -> ModelReport:
    """Whether a theorem covers this model, and what error to expect at this size.

    C4 to C6 describe limits, so one size leaves them undecided, unless the variance is
    infinite. `check_regime` decides them. ρ is 1 here.

    Parameters
    ----------
    model : BlockModel
        The design.
    shape : (int, int)
        m and n.
    criterion : str or Family, optional
        The family to fit with, which may be a `plbicl.expfam.Custom`. By default, the data's.
    alpha : float, default 0.05
        The level of the bound.
    epsilon : float, optional
        The ``min_proportion`` of the fit, which must be below every class proportion. Theorem 1
        needs it above 0.

    Returns
    -------
    ModelReport
        ``report["C1"]`` to ``report["C6"]`` and ``report["C5'"]`` each have a ``status``
        ("holds", "fails" or "undecided"), a ``value`` and a ``reason``. ``require()`` raises
        AssertionError if one fails. ``covered`` and ``theorem`` concern the limit in which
        the model stays fixed. ``oracle`` and ``bound`` concern this size.

    Examples
    --------
    >>> import plbicl, theory
    >>> report = theory.check_conditions(plbicl.BlockModel.from_paper("gaussian"), (400, 400))
    >>> report["C1"].status, report["C4"].status, report.theorem, report.bound.rows
    ('holds', 'undecided', 'Theorem 1', 0.02)
    """
    family, shape = criterion_for(check_model(model), criterion), check_shape(shape)
    alpha = between("alpha", alpha, 0, 1)
    limit, figures = Regime(model), noise_figures(model, shape, 1.0)
    covered, theorem, text = limit.coverage(family, "this design, held fixed as the matrix grows")
    oracle, expected = _expected_error(model, shape, figures["v̄/ρ"])
    bound, guaranteed = _guarantee(model, shape, family, alpha)
    smallest = smallest_class(model)
    if epsilon is not None and between("epsilon", epsilon, 0, 1, from_low=True) >= smallest:
        covered, theorem, bound = False, None, None
        text = (
            f"No: ε = {epsilon:g} is not below the smallest class proportion, "
            f"{smallest:g}, so the true classes are not among the labellings searched."
        )
        guaranteed = "No finite-sample bound applies either."
    elif epsilon == 0 and (theorem or "").startswith("Theorem 1"):
        free = _guarantee(model, (LARGEST_SIZE, LARGEST_SIZE), family, alpha)[0]
        covered, theorem = free is not None, free.theorem if free else None
        text = (
            f"Yes: {free._source} covers this design. Theorem 1 needs ε above 0."
            if free
            else "No: no theorem covers ε = 0 here. With a small ε above 0, Theorem 1 does."
        )
    return ModelReport(
        answer=(text, f"At {size_text(shape)}, {expected}", guaranteed, *range_note(model, family)),
        covered=covered,
        theorem=theorem,
        conditions=limit.conditions(family) | _at_one_size(figures) | infinite_variance(model),
        oracle=oracle,
        bound=bound,
    )


def _at_one_size(figures: dict[str, float]) -> dict[str, Condition]:
    """C4 to C6, which one size leaves undecided, with their figures."""
    extras = {"C5′": f" and ν = {figures['ν']:.3g}"}
    if figures["Lyap(2)"] < math.inf:
        extras["C6"] = f" and Lyap(2) = {figures['Lyap(2)']:.3g}"
    found = {}
    for name, digits in ("C4", 4), ("C5", 4), ("C5′", 4), ("C6", 3):
        figure = REQUIREMENTS[name][0]
        value = figures[figure]
        text = "is not known" if math.isnan(value) else f"= {value:.{digits}g}"
        reason = f"Here {figure} {text}{extras.get(name, '')}; it holds if the model stays fixed."
        found[name] = Condition("undecided", value, reason)
    return found


def _expected_error(
    model: BlockModel, shape: Shape, variance: float
) -> tuple[OracleError | None, str]:
    if variance == math.inf or model.family._stabilised(model.means) is None:
        return None, "only a simulation can tell the error: see theory.error_curves."
    try:
        oracle = oracle_error(model, shape)
        rows, columns = oracle.rows, oracle.columns
        who = "even an oracle that knows the means and the other side's classes gets"
    except AssumptionError:
        oracle, (rows, columns) = None, normal_approximation(model, shape)
        # This is no lower bound for all methods: with other noise, sums are not sufficient.
        who = "by a normal approximation, judging each line by its sums and the true means gets"
    text = (
        f"{who} {percent(rows)} of the rows and {percent(columns)} of the columns wrong on "
        "average. Expect about that, or more"
    )
    renamed = max(rows, columns) > 0.25
    text += "; labels so near to guesses gain a little by their best renaming." if renamed else "."
    if variance > 0 and model.means.size > 1:
        apart, (m, n) = model_separations(model), shape
        ratios = (
            f"{math.sqrt(size * gap / variance):.3g} for a {side}"
            for size, gap, side in ((n, apart.rows, "row"), (m, apart.columns, "column"))
            if gap < math.inf
        )
        text += f" The signal-to-noise ratio √(nΔ²/v̄) is {' and '.join(ratios)}."
    if model.family._is_location and sub_gaussian_sigma(model) is None:
        text += (
            " With heavy tails, the best fit may spend its clusters on one extreme cell; "
            "min_proportion guards against that."
        )
    return oracle, text


def _guarantee(
    model: BlockModel, shape: Shape, family: expfam.Family, alpha: float
) -> tuple[MisclassificationBound | None, str]:
    try:
        bound = misclassification_bound(model, shape, alpha=alpha, criterion=family)
    except AssumptionError as refusal:
        return None, f"No finite-sample bound applies: {refusal}."
    text = (
        f"By {bound._source}, if the class sizes are in the given proportions, then "
        f"with {bound._claim}"
    )
    for side, p, size in zip(SIDES, proportions(model), shape, strict=True):
        empty = float(1 - p.min()) ** size
        if empty > alpha / 10 and not bound.vacuous:
            text += (
                f" If the {side} draw their classes at random, the smallest is empty with "
                f"probability {percent(empty)}, and the bound does not cover that."
            )
    return bound, text

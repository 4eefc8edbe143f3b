"""The public bounds on the error of the maximiser, each from the sharpest theorem that applies."""

from typing import Any, Literal

from plbicl import BlockModel
from theory._core.arguments import SIDES, Shape, between, check_interval, check_shape, choice
from theory._core.guarantee import Basis, Guarantee, ProbabilityBound, percent, shares_text
from theory._core.interval import assumes_interval
from theory._core.model import Criterion, check_model, criterion_for
from theory._lemmas.separations import most_wrong
from theory._theorems.sharpest import Sharpest


class MisclassificationBound(Guarantee):
    """Upper bounds on the misclassified shares, each of which fails with probability ``alpha``."""

    rows: float
    columns: float
    rows_vacuous: bool
    columns_vacuous: bool
    alpha: float

    @property
    def vacuous(self) -> bool:
        return self.rows_vacuous and self.columns_vacuous

    @property
    def _claim(self) -> str:
        """What is shown with probability 1 − α, if the bound is not vacuous."""
        sides = (
            ("rows", self.rows, self.rows_vacuous),
            ("columns", self.columns, self.columns_vacuous),
        )
        return shares_text([(side, share) for side, share, vacuous in sides if not vacuous])

    def _findings(self) -> list[str]:
        if self.vacuous:
            return ["At this size the bound is vacuous: it rules out no error on either side."]
        level = f"With probability {percent(1 - self.alpha)} or more"
        if not (self.rows_vacuous or self.columns_vacuous):
            return [f"{level} for each side, {self._claim}."]
        side = "rows" if self.rows_vacuous else "columns"
        return [
            f"{level}, {self._claim}. For the {side} the bound is vacuous: it rules out no error."
        ]


def misclassification_bound(
    model: BlockModel,
    shape: Shape,
    *,
    alpha: float = 0.05,
    criterion: Criterion = None,
    closed_form: bool = False,
    interval: tuple[float, float] | None = None,
    theorem: str | None = None,
) -> MisclassificationBound:
    """How many rows and columns the maximiser of F can get wrong at this size.

    The result is the sharpest that applies, and it prints its name and what it assumes. It
    concerns labels that score at least as high as the truth, which a local optimum need not do.

    Least squares with Gaussian or bounded noise is covered outright, and so are complete Poisson
    and Bernoulli data under their own likelihood. For every other family, criterion and missing
    share, the bound covers only a fit whose block means lie in ``interval``.

    Parameters
    ----------
    model : BlockModel
        With distinct classes. Effects are covered only if they are added to complete data.
    shape : (int, int)
        m and n.
    alpha : float, default 0.05
        The chance that the row bound fails, and likewise the column bound. Halve it to
        claim both at once.
    criterion : str or Family, optional
        By default the model's own family.
    closed_form : bool, default False
        Use Theorem A, a simple formula. This is the same as ``theorem="A"``.
    interval : (float, float), optional
        Limits on the fitted block means, chosen before the data are seen. By default they lie a
        quarter of the range of the true means beyond those, but at most halfway to the edge of
        the domain, and they are assumed only where no bound does without them.
    theorem : str, optional
        The result to use: ``"A"``, ``"B"``, ``"E"``, ``"E, closed form"``, ``"E, fine"``,
        ``"Lemma 5"`` or ``"finite variance"``. The fine form of Theorem E does not cover a fit
        with ``min_proportion``; the closed form does, if the truth obeys that limit.

    Returns
    -------
    MisclassificationBound
        ``rows`` and ``columns`` are shares. ``rows_vacuous`` and ``columns_vacuous`` say
        whether every labelling meets them.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("gaussian")
    >>> bound = theory.misclassification_bound(model, (200, 200))
    >>> bound.rows, bound.columns, bound.theorem
    (0.0, 0.02, 'Theorem E, fine')
    >>> bound = theory.misclassification_bound(model, (400, 400), theorem="B")
    >>> bound.rows, bound.columns_vacuous
    (0.02, True)
    """
    if closed_form and theorem is not None:
        raise ValueError('closed_form=True means theorem="A"; give only one of them')
    sharpest = _sharpest(model, criterion, interval, "A" if closed_form else theorem)
    return bound_by(sharpest, model, check_shape(shape), between("alpha", alpha, 0, 1))


def bound_by(
    sharpest: Sharpest, model: BlockModel, shape: Shape, alpha: float
) -> MisclassificationBound:
    (rows, columns), basis = sharpest.shares(model, shape, alpha)
    (m, n), (K, L) = shape, model.means.shape
    return MisclassificationBound(
        rows=rows,
        columns=columns,
        rows_vacuous=K > 1 and rows >= most_wrong(m, K) / m * (1 - 1e-15),
        columns_vacuous=L > 1 and columns >= most_wrong(n, L) / n * (1 - 1e-15),
        alpha=alpha,
        **basis,
    )


def exact_recovery_bound(
    model: BlockModel,
    shape: Shape,
    *,
    criterion: Criterion = None,
    interval: tuple[float, float] | None = None,
    theorem: str | None = None,
) -> ProbabilityBound:
    """The chance that exact recovery fails: that the truth is not the only maximiser of F.

    Parameters
    ----------
    model, shape, criterion, interval, theorem
        As in `misclassification_bound`.

    Returns
    -------
    ProbabilityBound
        An upper bound on the chance of *failure*: ``log_probability``, ``probability`` and
        ``vacuous``.

    Examples
    --------
    >>> import plbicl, theory
    >>> bound = theory.exact_recovery_bound(plbicl.BlockModel.from_paper("gaussian"), (1000, 1000))
    >>> round(bound.log_probability, 2)
    -15.55
    """
    sharpest = _sharpest(model, criterion, interval, theorem)
    log_probability, basis = sharpest.chance(model, check_shape(shape), 0.0, (0, 1))
    return _probability_bound("any row or column", log_probability, basis)


def error_tail_bound(
    model: BlockModel,
    shape: Shape,
    *,
    error: float,
    side: Literal["rows", "columns"] = "rows",
    criterion: Criterion = None,
    interval: tuple[float, float] | None = None,
    theorem: str | None = None,
) -> ProbabilityBound:
    """The chance that the maximiser of F gets more than a given share of one side wrong.

    Parameters
    ----------
    model, shape, criterion, interval, theorem
        As in `misclassification_bound`.
    error : float
        The share, read as an exact decimal.
    side : {"rows", "columns"}
        Which side.

    Returns
    -------
    ProbabilityBound
        With ``log_probability``, ``probability`` and ``vacuous``.

    Examples
    --------
    >>> import plbicl, theory
    >>> model = plbicl.BlockModel.from_paper("gaussian")
    >>> bound = theory.error_tail_bound(model, (280, 280), error=0.05, side="columns")
    >>> bound.probability < 1e-5
    True
    """
    choice("side", side, SIDES)
    sharpest = _sharpest(model, criterion, interval, theorem)
    shape, error = check_shape(shape), between("error", error, 0, 1, from_low=True)
    log_probability, basis = sharpest.chance(model, shape, error, (SIDES.index(side),))
    return _probability_bound(f"more than {percent(error)} of the {side}", log_probability, basis)


def _sharpest(
    model: BlockModel, criterion: Criterion, interval: Any, theorem: str | None
) -> Sharpest:
    interval = None if interval is None else check_interval(interval)
    return Sharpest(
        criterion_for(check_model(model), criterion), interval=interval, theorem=theorem
    )


def _probability_bound(wrong: str, log_probability: float, basis: Basis) -> ProbabilityBound:
    within = (
        " has its block means in the interval and" if assumes_interval(basis["assumptions"]) else ""
    )
    event = f"the maximiser{within} gets {wrong} wrong"
    return ProbabilityBound(event=event, log_probability=log_probability, **basis)

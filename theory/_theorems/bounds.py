"""The public bounds on the error of the maximiser, each computed by a theorem of the table."""

from typing import Literal

from plbicl import BlockModel
from theory._core.arguments import SIDES, AssumptionError, Shape, between, check_shape, choice
from theory._core.guarantee import Basis, Guarantee, ProbabilityBound, percent, share_text
from theory._core.model import Criterion, check_model, criterion_for
from theory._lemmas.separations import most_wrong
from theory._theorems.base import Theorem
from theory._theorems.table import THEOREMS
from theory._theorems.theorem_a import TheoremA
from theory._theorems.theorem_b import TheoremB, UnionSum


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
        rows = share_text("rows", self.rows, self.rows_vacuous)
        columns = share_text("columns", self.columns, self.columns_vacuous)
        return f"probability {percent(1 - self.alpha)} or more for each: {rows}; {columns}."

    def _findings(self) -> list[str]:
        return [f"With {self._claim}"]


def misclassification_bound(
    model: BlockModel,
    shape: Shape,
    *,
    alpha: float = 0.05,
    criterion: Criterion = None,
    closed_form: bool = False,
) -> MisclassificationBound:
    """How many rows and columns the maximiser of F can get wrong at this size.

    The bound covers least squares with Gaussian or bounded noise, and Poisson and Bernoulli
    data under their own likelihood. It holds for every labelling that scores at least as
    high as the truth, which a local optimum need not do.

    Parameters
    ----------
    model : BlockModel
        With distinct classes and no missing cells.
    shape : (int, int)
        m and n.
    alpha : float, default 0.05
        The chance that the row bound fails, and likewise the column bound. Halve it to
        claim both at once.
    criterion : str or Family, optional
        By default the model's own family.
    closed_form : bool, default False
        Use Theorem A, a simple formula, in place of the sharper Theorem B.

    Returns
    -------
    MisclassificationBound
        ``rows`` and ``columns`` are shares. ``rows_vacuous`` and ``columns_vacuous`` say
        whether every labelling meets them.

    Examples
    --------
    >>> import plbicl, theory
    >>> bound = theory.misclassification_bound(plbicl.BlockModel.from_paper("gaussian"), (400, 400))
    >>> bound.rows, bound.columns_vacuous
    (0.02, True)
    """
    family, shape = criterion_for(check_model(model), criterion), check_shape(shape)
    guarantees = [theorem for theorem in THEOREMS.values() if theorem.is_guarantee]
    refusals = []
    for theorem in [TheoremA] if closed_form else guarantees:
        try:
            return _bound_by(theorem(family), model, shape, alpha)
        except AssumptionError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def exact_recovery_bound(
    model: BlockModel, shape: Shape, *, criterion: Criterion = None
) -> ProbabilityBound:
    """The chance that exact recovery fails: that the truth is not the only maximiser of F.

    Parameters
    ----------
    model, shape, criterion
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
    >>> round(bound.log_probability, 4)
    -11.3433
    """
    total, basis = _theorem_b(model, shape, criterion)
    return ProbabilityBound(
        event="the maximiser gets any row or column wrong",
        log_probability=total.log_failure(),
        **basis,
    )


def error_tail_bound(
    model: BlockModel,
    shape: Shape,
    *,
    error: float,
    side: Literal["rows", "columns"] = "rows",
    criterion: Criterion = None,
) -> ProbabilityBound:
    """The chance that the maximiser of F gets more than a given share of one side wrong.

    Parameters
    ----------
    model, shape, criterion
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
    >>> round(theory.error_tail_bound(model, (400, 400), error=0.05).log_probability, 4)
    -570.6112
    """
    choice("side", side, SIDES)
    total, basis = _theorem_b(model, shape, criterion)
    error = between("error", error, 0, 1, from_low=True)
    return ProbabilityBound(
        event=f"the maximiser gets more than {percent(error)} of the {side} wrong",
        log_probability=total.log_tail(SIDES.index(side), error),
        **basis,
    )


def _bound_by(
    theorem: Theorem, model: BlockModel, shape: Shape, alpha: float
) -> MisclassificationBound:
    theorem.check(model)
    basis, alpha = theorem.basis(model, shape), between("alpha", alpha, 0, 1)
    rows, columns = theorem.error(model, shape, alpha)
    (m, n), (K, L) = shape, model.means.shape
    return MisclassificationBound(
        rows=rows,
        columns=columns,
        rows_vacuous=K > 1 and rows >= most_wrong(m, K) / m,
        columns_vacuous=L > 1 and columns >= most_wrong(n, L) / n,
        alpha=alpha,
        **basis,
    )


def _theorem_b(model: BlockModel, shape: Shape, criterion: Criterion) -> tuple[UnionSum, Basis]:
    theorem, shape = TheoremB(criterion_for(check_model(model), criterion)), check_shape(shape)
    theorem.check(model)
    return UnionSum(*theorem.constants(model, shape)), theorem.basis(model, shape)
